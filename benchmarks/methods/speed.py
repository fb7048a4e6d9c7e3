"""The published methods against other implementations: at equal settings, from samples to samples, in one run.

Reading files and compiling are left out. The others get the transform that ours uses. pyroomacoustics keeps the single
precision that it is given, and ssspy's floors need double.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pyroomacoustics
from ssspy.bss.mnmf import GaussMNMF

from benchmarks import harness
from benchmarks.methods.arrays import load_scene, separate
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.stft import Stft

ITERATIONS, MNMF_ITERATIONS, BASES = 30, 10, 10
STAGE_S, TALK_S = 12, 4  # on whole scenes the others take minutes


def by_pyroomacoustics(function: Callable, recording: ArrayRecording, **options: int) -> np.ndarray:
    stft = Stft(8192, 2048)
    spectra = np.ascontiguousarray(stft.analyse(_levelled(recording)).transpose(1, 2, 0))
    return stft.synthesise(function(spectra, n_iter=ITERATIONS, **options).transpose(2, 0, 1), recording.n_samples)


def by_ssspy(recording: ArrayRecording) -> np.ndarray:
    stft = Stft(1024, 512, "hamming")
    solver = GaussMNMF(BASES, record_loss=False, rng=np.random.default_rng(0))
    separated = solver(stft.analyse(_levelled(recording)).mT.astype(complex), n_iter=MNMF_ITERATIONS)
    return stft.synthesise(separated.mT, recording.n_samples)


def races() -> dict[str, tuple[str, ArrayRecording, dict, Callable]]:
    """Return for each method the rival's name, the recording, our parameters and the rival."""
    stage, talk = _opening("stage", STAGE_S), _opening("talk", TALK_S)
    demixing = {"window_ms": 186, "iterations": ITERATIONS}
    auxiva = partial(by_pyroomacoustics, pyroomacoustics.bss.auxiva)
    ilrma = partial(by_pyroomacoustics, pyroomacoustics.bss.ilrma, n_components=BASES)
    mnmf = {"window_ms": 64, "iterations": MNMF_ITERATIONS, "bases": BASES, "warm_up": 0, "start": "blind"}
    return {
        "auxiva": ("pyroomacoustics", stage, demixing, auxiva),
        "ilrma": ("pyroomacoustics", stage, demixing | {"bases": BASES}, ilrma),
        "mnmf": ("ssspy", talk, mnmf, by_ssspy),
    }


def main() -> None:
    """Time each method beside another implementation of it."""
    rows = []
    for name, (rival_name, recording, parameters, rival) in races().items():
        separate(name, recording, **parameters | {"iterations": 1})
        ours, theirs = _seconds(separate, name, recording, **parameters), _seconds(rival, recording)
        rows.append([f"`{name}`", rival_name, ours[0], theirs[0], *(theirs / ours)])
    header = ["Method", "Against", "Time, s", "Its time, s", "Times as fast", "The same in processor time"]
    harness.table("methods_speed", header, rows)


def _opening(scene: str, seconds: int) -> ArrayRecording:
    recording = load_scene(scene)[0]
    return ArrayRecording(recording.read(0, seconds * recording.sample_rate), recording.sample_rate)


def _seconds(function: Callable, *arguments: object, **keywords: object) -> np.ndarray:
    """Return the time on the clock, and on all cores together."""
    began = np.array([time.perf_counter(), time.process_time()])
    function(*arguments, **keywords)
    return np.array([time.perf_counter(), time.process_time()]) - began


def _levelled(recording: ArrayRecording) -> np.ndarray:
    return recording.samples / recording.samples.std(axis=1, keepdims=True)

"""The published methods against other implementations: at equal settings, from samples to samples, in one run.

Reading files and compiling are left out. The others get the transform that ours uses, except the study, which has its
own. pyroomacoustics keeps the single precision that it is given; ssspy's floors need double.
"""

import sys
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from unittest.mock import patch

import numba
import numpy as np
import pyroomacoustics
from ssspy.bss.mnmf import GaussMNMF

from benchmarks.harness import CACHE, SHARED, verdict
from benchmarks.methods_shared import load_scene, separate
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.stft import Stft

ITERATIONS, MNMF_ITERATIONS, BASES = 30, 10, 10
STAGE_S, TALK_S = 12, 4  # on whole scenes the others take minutes


def study_tcnmf(recording: ArrayRecording) -> np.ndarray:
    return _study().gamma_tcnmf(_levelled(recording), recording.sample_rate, 1.25, 0.6, 0.006)


def by_pyroomacoustics(function: Callable, recording: ArrayRecording, **options: int) -> np.ndarray:
    stft = Stft(8192, 2048)
    spectra = np.ascontiguousarray(stft.analyse(_levelled(recording)).transpose(1, 2, 0))
    return stft.synthesise(function(spectra, n_iter=ITERATIONS, **options).transpose(2, 0, 1), recording.n_samples)


def by_ssspy(recording: ArrayRecording) -> np.ndarray:
    stft = Stft(1024, 512, "hamming")
    solver = GaussMNMF(BASES, record_loss=False, rng=np.random.default_rng(0))
    separated = solver(stft.analyse(_levelled(recording)).mT.astype(complex), n_iter=MNMF_ITERATIONS)
    return stft.synthesise(separated.mT, recording.n_samples)


def races() -> dict[str, tuple[str, int, ArrayRecording, dict, Callable]]:
    """Return for each method the rival's name, the speed-up wanted, the recording, our parameters and the rival."""
    paper, stage, talk = load_scene("paper")[0], _opening("stage", STAGE_S), _opening("talk", TALK_S)
    demixing = {"window_ms": 186, "iterations": ITERATIONS}
    auxiva = partial(by_pyroomacoustics, pyroomacoustics.bss.auxiva)
    ilrma = partial(by_pyroomacoustics, pyroomacoustics.bss.ilrma, n_components=BASES)
    mnmf = {"window_ms": 64, "iterations": MNMF_ITERATIONS, "bases": BASES, "warm_up": 0, "start": "blind"}
    return {
        "gamma-tcnmf": ("the study", 5, paper, {"preset": "simulated"}, study_tcnmf),
        "auxiva": ("pyroomacoustics", 3, stage, demixing, auxiva),
        "ilrma": ("pyroomacoustics", 3, stage, demixing | {"bases": BASES}, ilrma),
        "mnmf": ("ssspy", 3, talk, mnmf, by_ssspy),
    }


def main(*only: str) -> bool:
    _study()
    print(f"{'method':13}{'ours, s':>9}{'theirs, s':>11}{'ratio':>7}{'ratio of CPU time':>19}")
    results = []
    for name, (rival_name, wanted, recording, parameters, rival) in races().items():
        if only and name not in only:
            continue
        separate(name, recording, **parameters | {"iterations": 1})
        ours, theirs = _seconds(separate, name, recording, **parameters), _seconds(rival, recording)
        ratio, cpu_ratio = theirs / ours
        print(f"{name:13}{ours[0]:9.2f}{theirs[0]:11.2f}{ratio:7.1f}{cpu_ratio:19.1f}", flush=True)
        results.append((f"{name} is {wanted} times as fast as {rival_name}", ratio >= wanted))
    met = [verdict(*result) for result in results]
    return all(met)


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


@cache
def _study() -> ModuleType:
    sys.path.append(str(SHARED / "study"))
    # Its own folder is read-only, so neither Python nor numba may keep anything there.
    with (
        patch.object(sys, "dont_write_bytecode", True),
        patch.object(numba.config, "CACHE_DIR", str(CACHE / "study-kernels")),
    ):
        return import_module("study")

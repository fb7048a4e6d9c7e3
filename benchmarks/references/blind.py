"""Clean a song with pyroomacoustics' AuxIVA or ILRMA: `python -m benchmarks.references.blind METHOD SONG [TRUTH]`.

A blind method returns its sources in any order and at any scale. Each microphone gets one source, projected back onto
it by least squares. With a truth, the sources are given out in the order that scores best, which favours the method.
"""

import sys
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile as sf
from scipy.optimize import linear_sum_assignment

from benchmarks.references import stft

WINDOW_SAMPLES, ITERATIONS = 8192, 30


def separate(method: str, recorded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return for each microphone the source that is nearest to its row of `wanted`. A row of zeros takes any."""
    levels = recorded.std(axis=1, keepdims=True)
    mixtures = stft.analyse(recorded / levels, WINDOW_SAMPLES)
    np.random.seed(0)  # noqa: NPY002 (ILRMA draws its start from NumPy's global state)
    demix = getattr(pyroomacoustics.bss, method)
    sources = demix(np.ascontiguousarray(mixtures.transpose(1, 2, 0)), n_iter=ITERATIONS, proj_back=False)
    sources = sources.transpose(1, 0, 2)  # (bins, frames, sources)

    energies = (abs(sources) ** 2).sum(axis=1, keepdims=True) + np.finfo(np.float32).tiny
    scales = mixtures.transpose(2, 0, 1) @ sources.conj() / energies  # (bins, microphones, sources)
    products = stft.analyse(wanted / levels, WINDOW_SAMPLES).transpose(2, 0, 1) @ sources.conj()
    errors = (abs(scales) ** 2 * energies - 2 * (scales.conj() * products).real).sum(axis=0)  # less a constant a row
    microphones, chosen = linear_sum_assignment(errors * wanted.any(axis=1, keepdims=True))
    images = sources[:, :, chosen] * scales[:, None, microphones, chosen]
    return levels * stft.synthesise(images.transpose(2, 1, 0), recorded.shape[1])


def clean(method: str, song: Path, truth: Path | None = None) -> None:
    """Write the song's `cleaned` folder. Its tracks must be mono."""
    paths = sorted(song.glob("*.wav"))
    recorded = np.array([sf.read(path, dtype="float32")[0] for path in paths])
    wanted = recorded.copy()
    for row, path in zip(wanted, paths if truth else (), strict=False):
        row[:] = sf.read(truth / path.name)[0] if (truth / path.name).exists() else 0
    (song / "cleaned").mkdir(exist_ok=True)
    for path, track in zip(paths, separate(method, recorded, wanted), strict=True):
        sf.write(song / "cleaned" / path.name, track, sf.info(path).samplerate, "FLOAT")


if __name__ == "__main__":
    clean(sys.argv[1], *map(Path, sys.argv[2:]))

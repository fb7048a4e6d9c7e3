"""One pass over a song and its bleed, which gathers the energies that every figure is made from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft, power, window_samples
from bleedflow.progress import Progress
from bleedflow.report.doubt import KINDS, doubts

FRAME_S = 0.1
MAX_CELLS = 16_384  # a longer song gets longer cells, so memory does not grow
BLOCK_SAMPLES = 2_000_000  # over all channels
BLOCKS_PER_ROUND = 32
FULL_SCALE = 0.9999
# The nominal third-octave bands. Those under 50 Hz are narrower than a frame can tell apart.
_BANDS_HZ = tuple(step * decade for decade in (1, 10, 100) for step in (50, 63, 80, 100, 125, 160, 200, 250, 315, 400))


@dataclass(frozen=True, eq=False)
class Readings:
    """Energies, as sums of squared samples. The first axis of two of them is: original, cleaned, removed.

    Attributes
    ----------
    over_time : ndarray, shape (3, channels, cells)
    by_frequency : ndarray, shape (3, channels, bands)
    overlap : ndarray, shape (channels, cells)
        How much of what was kept and what was removed lay in the same band at the same time.
    doubt : ndarray, shape (kinds, channels, cells)
        How much of the cleaned sound may be wrong, in each of the ways that `doubt.py` tells apart.
    clipped : ndarray, shape (channels,)
        Samples of the original that sit flat at full scale.
    """

    span: range
    cell_samples: int
    bands_hz: tuple[int, ...]
    over_time: NDArray[np.float64]
    by_frequency: NDArray[np.float64]
    overlap: NDArray[np.float64]
    doubt: NDArray[np.float64]
    clipped: NDArray[np.int64]


def take_readings(recorded: Recording, bleed: Recording, span: range, progress: Progress) -> Readings:
    """Measure the samples in `span`, on all cores. Both recordings are read from several threads."""
    channels, size = recorded.channels, window_samples(FRAME_S, recorded.sample_rate)
    cell_samples = size * max(1, -(-len(span) // (size * MAX_CELLS)))
    cells = -(-len(span) // cell_samples)
    bands = _Bands(size, recorded.sample_rate)
    over_time, overlap = np.zeros((3, channels, cells)), np.zeros((channels, cells))
    doubt = np.zeros((len(KINDS), channels, cells))
    by_frequency, clipped = np.zeros((3, channels, len(bands.centres_hz))), np.zeros(channels, np.int64)
    block_cells = max(1, BLOCK_SAMPLES // (max(channels, 4) * cell_samples))

    def read_block(first: int) -> tuple[NDArray[np.float64], list[int]]:
        last = min(first + block_cells, cells)
        start, stop = span.start + first * cell_samples, span.start + last * cell_samples
        originals, removed = (_read(part, start, stop, span.stop) for part in (recorded, bleed))
        spectra = np.zeros_like(by_frequency)
        for row, (original, taken) in enumerate(zip(originals, removed, strict=True)):
            for part, samples in enumerate((original, original - taken, taken)):
                in_cells = samples.reshape(-1, cell_samples)
                over_time[part, row, first:last] = np.einsum("cf,cf->c", in_cells, in_cells)
            energies = bands.energies(original, taken)  # (3, frames, bands)
            spectra[:, row] = energies.sum(axis=1)
            overlap[row, first:last] = np.minimum(energies[1], energies[2]).reshape(last - first, -1).sum(axis=1)
            if taken.any():
                doubt[:, row, first:last] = doubts(energies).reshape(len(KINDS), last - first, -1).sum(axis=2)
        return spectra, [_count_clipped(original) for original in originals]

    firsts = range(0, cells if channels else 0, block_cells)
    for at in range(0, len(firsts), BLOCKS_PER_ROUND):  # progress is told from the caller's thread
        progress("Measuring", at / len(firsts))
        for spectra, counts in in_parallel(read_block, firsts[at : at + BLOCKS_PER_ROUND]):
            by_frequency += spectra
            clipped += counts
    return Readings(span, cell_samples, bands.centres_hz, over_time, by_frequency, overlap, doubt, clipped)


def _read(recording: Recording, start: int, stop: int, end: int) -> Floats:
    block = recording.read(start, stop)
    block[:, end - start :] = 0
    return block


def _count_clipped(samples: Floats) -> int:
    """Count samples at full scale that equal the two before. A float file may pass full scale unharmed."""
    if samples.max() < FULL_SCALE and samples.min() > -FULL_SCALE:
        return 0
    flat = (samples[2:] == samples[1:-1]) & (samples[1:-1] == samples[:-2])
    return int(np.count_nonzero(flat & (np.abs(samples[2:]) >= FULL_SCALE)))


class _Bands:
    """Third-octave energies of frames that do not overlap, which is half the work and enough for an average."""

    def __init__(self, size: int, sample_rate: int) -> None:
        self.centres_hz = tuple(hz for hz in _BANDS_HZ if hz <= min(20_000, 0.46 * sample_rate))
        edges_hz = 1000 * 10 ** ((np.arange(len(self.centres_hz) + 1) - 13.5) / 10)
        self._edges = np.ceil(edges_hz * size / sample_rate).astype(np.intp).clip(0, size // 2)
        window = Stft(size, size // 2).analysis_window
        self._window = window * np.float32(np.sqrt(2 / np.sum(window**2)))  # so that the bins add up to the energy

    def energies(self, original: Floats, removed: Floats) -> Floats:
        """Return the original's, the cleaned and the removed energy, as (3, frames, bands)."""
        whole = self._spectra(original)
        if not removed.any():
            kept = self._summed(whole)
            return np.stack([kept, kept, np.zeros_like(kept)])
        taken = self._spectra(removed)
        return np.stack([self._summed(whole), self._summed(whole - taken), self._summed(taken)])

    def _spectra(self, samples: Floats) -> Complexes:
        spectra: Complexes = fft.rfft(samples.reshape(-1, len(self._window)) * self._window)
        return spectra[:, : self._edges[-1]]

    def _summed(self, spectra: Complexes) -> Floats:
        return np.add.reduceat(power(spectra), self._edges[:-1], axis=1)

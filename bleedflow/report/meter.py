"""One pass over a song and its bleed, which gathers the energies that every figure is made from.

    energy in a cell = sum over its samples of x(t)^2
    energy in a band = 2 / sum of w(t)^2 * sum over its bins of |X(f)|^2

X is the spectrum of one frame under a Hann window w. By Parseval's theorem the bands add up, on average, to the frame's
energy. They are the base-ten third octaves of IEC 61260, with centres at 1000 * 10^(n / 10) Hz.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.analysis.blocks import Block, measure_blocks
from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft, window_samples
from bleedflow.progress import Progress
from bleedflow.report.doubt import KINDS, doubts

FRAME_S = 0.1  # its bins are about as wide as the lowest band
MAX_CELLS = 16_384  # a longer song gets longer cells, so that the readings do not grow with it
BLOCK_SAMPLES = 2_000_000  # over all channels: 8 MB, which stays in the processor's last cache
FULL_SCALE = 0.9999  # just under the highest 16-bit sample
HIGHEST_SHARE = 0.46  # of the sample rate. Above it, a converter's filter falls away
# The bands' nominal centres. Those under 50 Hz are narrower than a frame can tell apart.
_BANDS_HZ = tuple(step * decade for decade in (1, 10, 100) for step in (50, 63, 80, 100, 125, 160, 200, 250, 315, 400))


@dataclass(frozen=True, eq=False)
class Readings:
    """Energies, as sums of squared samples. An axis of 3 holds the original, cleaned and removed sound.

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


def take_readings(
    recorded: Recording,
    bleed: Recording,
    span: range,
    progress: Progress,
    alongside: Callable[[Block], None] = lambda block: None,
) -> Readings:
    """Measure the samples in `span`, on all cores. Both recordings are read from several threads.

    `alongside` is given each block too, so that what it measures needs no pass of its own.
    """
    channels, size = recorded.channels, window_samples(FRAME_S, recorded.sample_rate)
    cell_samples = size * max(1, -(-len(span) // (size * MAX_CELLS)))
    cells = -(-len(span) // cell_samples)
    bands = _Bands(size, recorded.sample_rate)
    over_time, overlap = np.zeros((3, channels, cells)), np.zeros((channels, cells))
    doubt = np.zeros((len(KINDS), channels, cells))
    by_frequency, clipped = np.zeros((3, channels, len(bands.centres_hz))), np.zeros(channels, np.int64)
    block_cells = max(1, BLOCK_SAMPLES // (max(channels, 4) * cell_samples))

    def read_block(block: Block) -> tuple[Floats, list[int]]:
        alongside(block)
        first = (block.span.start - span.start) // cell_samples
        last = min(first + block_cells, cells)
        originals, removed = (_read(block, part, (last - first) * cell_samples) for part in (recorded, bleed))
        energies = np.empty((3, channels, originals.shape[1] // size, len(bands.centres_hz)), np.float32)
        in_frames = np.empty(energies.shape[:3], np.float32)
        for row, (original, taken) in enumerate(zip(originals, removed, strict=True)):
            whole, gone = original.reshape(-1, size), taken.reshape(-1, size)
            in_frames[:, row] = [np.vecdot(frames, frames) for frames in (whole, whole - gone, gone)]
            energies[:, row] = bands.energies(whole, gone if taken.any() else None)

        def in_cells(values: Floats) -> Floats:
            return np.asarray(values.reshape(*values.shape[:-1], last - first, -1).sum(axis=-1))

        over_time[..., first:last] = in_cells(in_frames)
        overlap[:, first:last] = in_cells(np.minimum(energies[1], energies[2]).sum(axis=2))
        doubt[..., first:last] = in_cells(doubts(energies))
        return energies.sum(axis=2), [_count_clipped(original) for original in originals]

    heard, show_share = span if channels else range(0), partial(progress, "Measuring")
    with closing(measure_blocks(read_block, heard, block_cells * cell_samples, show_share)) as measured:
        for spectra, counts in measured:
            by_frequency += spectra
            clipped += counts
    return Readings(span, cell_samples, bands.centres_hz, over_time, by_frequency, overlap, doubt, clipped)


def _read(block: Block, recording: Recording, n_samples: int) -> Floats:
    """Return the block's samples, with zeros to fill up the song's last cell."""
    samples, missing = block.read(recording, block.span.start, block.span.stop), n_samples - len(block.span)
    return np.pad(samples, ((0, 0), (0, missing))) if missing else samples


def _count_clipped(samples: Floats) -> int:
    """Count samples at full scale that equal the two before. A float file may pass full scale unharmed."""
    if samples.max() < FULL_SCALE and samples.min() > -FULL_SCALE:
        return 0
    flat = (samples[2:] == samples[1:-1]) & (samples[1:-1] == samples[:-2])
    return int(np.count_nonzero(flat & (np.abs(samples[2:]) >= FULL_SCALE)))


class _Bands:
    """Third-octave energies of frames that do not overlap, which is half the work and enough for an average."""

    def __init__(self, size: int, sample_rate: int) -> None:
        self.centres_hz = tuple(hz for hz in _BANDS_HZ if hz <= min(20_000, HIGHEST_SHARE * sample_rate))
        edges_hz = 1000 * 10 ** ((np.arange(len(self.centres_hz) + 1) - 13.5) / 10)  # 50 Hz is n = -13
        self._edges = np.ceil(edges_hz * size / sample_rate).astype(np.intp).clip(0, size // 2)
        window = Stft(size, size // 2).analysis_window
        self._window = window * np.float32(np.sqrt(2 / np.sum(window**2)))  # so that the bins add up to the energy

    def energies(self, original: Floats, removed: Floats | None) -> Floats:
        """Turn frames, as (frames, samples), into the original, cleaned and removed energy: (3, frames, bands)."""
        spectra = np.empty((3, len(original), self._edges[-1]), np.complex64)
        spectra[0] = self._spectra(original)
        spectra[2] = 0 if removed is None else self._spectra(removed)
        np.subtract(spectra[0], spectra[2], out=spectra[1])
        # Real and imaginary parts are squared where they lie, and only added once they are summed into bands.
        np.square(parts := spectra.view(np.float32), out=parts)
        sums: Complexes = np.add.reduceat(spectra, self._edges[:-1], axis=2)
        return sums.real + sums.imag

    def _spectra(self, frames: Floats) -> Complexes:
        spectra: Complexes = fft.rfft(frames * self._window)
        return spectra[:, : self._edges[-1]]

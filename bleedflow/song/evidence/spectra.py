"""The spectra of the excerpts, laid out so that a sum over frames for every pair of channels is a matrix product."""

from collections.abc import Callable

import numpy as np

from bleedflow.dsp.arrays import Complexes
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft
from bleedflow.song.evidence.excerpts import Excerpts

HUM_BINS = 8  # the lowest bins of each transform are left out, as rumble and hum are no sound of a player
FLOOR = 1e-9  # keeps a ratio finite. The excerpts have a power of 1, so any sound is far above it

_SILENT_CELL = np.float32(1e-3)  # a magnitude about 90 dB below a mean cell. Its phase is rounding noise
_BATCH_ROWS = 256  # the channels times excerpts whose spectra are held at once: 140 MB
_BLOCK_CELLS = 1 << 16  # 512 kB, which stays in a core's cache


def phase_transform(spectra: Complexes) -> Complexes:
    """Return X / |X|, the weighting of GCC-PHAT, for a signal with a power of 1. Silent cells stay near 0."""
    return spectra * (1 / (np.abs(spectra) + _SILENT_CELL))


def for_blocks(excerpts: Excerpts, stft: Stft, bins: range, work: Callable[[Complexes, slice, slice], None]) -> None:
    """Call `work(cells, bins, excerpts)` until all of `bins` have been seen in all the excerpts.

    `cells` is (bins, channels, frames), with the frames of those excerpts end to end. Calls that run at the same time
    have different bins.
    """
    count, frames = len(excerpts.samples), stft.frames(excerpts.samples.shape[2])
    batches = min(count, -(-count * excerpts.channels // _BATCH_ROWS))
    for numbers in np.array_split(np.arange(count), batches):
        batch = slice(numbers[0], numbers[-1] + 1)
        spectra = np.empty((excerpts.channels, len(numbers), frames, stft.bins), np.complex64)

        def analyse(row: int, spectra: Complexes = spectra, batch: slice = batch) -> None:
            spectra[row] = stft.analyse(excerpts.samples[batch, row])

        def visit(block: range, spectra: Complexes = spectra, batch: slice = batch) -> None:
            cells = np.ascontiguousarray(np.moveaxis(spectra[..., block.start : block.stop], -1, 0))
            work(cells.reshape(len(block), excerpts.channels, -1), slice(block.start, block.stop), batch)

        in_parallel(analyse, range(excerpts.channels))
        width = max(1, _BLOCK_CELLS // spectra[..., 0].size)
        in_parallel(visit, [bins[first : first + width] for first in range(0, len(bins), width)])

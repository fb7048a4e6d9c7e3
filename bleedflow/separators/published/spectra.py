"""Spectra as the published methods hold them: (bins, channels, frames), with whole groups of `LANES` frames."""

import math
from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft

Result = TypeVar("Result")
Matrices = NDArray[np.complex128]

POWER_FLOOR = 1e-10  # against a mean power of 1: part of every model, so that no silence divides by zero
BAND_CELLS = 120_000  # few enough that a band's temporaries stay in the cache
PARTS = 16  # partial sums: enough to keep the cores busy, and fixed, so that rounding does not depend on their number


def analyse(stft: Stft, samples: Floats, gains: Floats) -> Complexes:
    """Return the spectra of (channels, samples), each channel times its gain, filled up with silent frames."""
    frames = stft.frames(samples.shape[1])
    spectra = np.zeros((stft.bins, len(samples), whole_groups(frames)), np.complex64)

    def fill(channel: int) -> None:
        spectra[:, channel, :frames] = stft.analyse(samples[channel] * gains[channel]).T

    in_parallel(fill, np.flatnonzero(gains).tolist())
    return spectra


def whole_groups(frames: int) -> int:
    """Round a number of frames up to a multiple of `LANES`."""
    return -(-frames // LANES) * LANES


def over_bands(work: Callable[[slice], Result], shape: tuple[int, ...], breadth: int = 1) -> list[Result]:
    """Return `work(band)` for each band of bins of an array of `shape`. The bands do not depend on the cores.

    A band holds `breadth` times `BAND_CELLS`.
    """
    return in_parallel(work, _bands(shape, breadth))


def sum_over_bands(work: Callable[[slice], Floats], shape: tuple[int, ...], breadth: int = 1) -> Floats:
    """Return the sum of `over_bands`, holding only a few of its terms at a time."""

    def add_up(bands: list[slice]) -> Floats:
        return reduce(np.add, map(work, bands))

    bands = _bands(shape, breadth)
    return reduce(np.add, in_parallel(add_up, [bands[part::PARTS] for part in range(min(PARTS, len(bands)))]))


def _bands(shape: tuple[int, ...], breadth: int) -> list[slice]:
    width = max(1, breadth * BAND_CELLS // math.prod(shape[1:]))
    return [slice(first, first + width) for first in range(0, shape[0], width)]


def aligned_empty(*shape: int) -> Floats:
    """As `aligned_zeros`, for an array that a kernel is about to fill."""
    count = math.prod(shape)
    spare = np.empty(count + LANES, np.float32)
    skip = -spare.ctypes.data % (LANES * spare.itemsize) // spare.itemsize
    return spare[skip : skip + count].reshape(shape)


def grouped(values: Floats) -> Floats:
    """View (..., frames) as real lanes: (..., groups, LANES)."""
    return values.reshape(*values.shape[:-1], -1, LANES)


def as_complex_lanes(spectra: Complexes) -> Floats:
    """Copy (..., frames) to complex lanes: (..., groups, 2, LANES)."""
    lanes = aligned_zeros(*spectra.shape[:-1], spectra.shape[-1] // LANES, 2, LANES)
    lanes[..., 0, :], lanes[..., 1, :] = grouped(spectra.real), grouped(spectra.imag)
    return lanes


def from_complex_lanes(lanes: Floats) -> Complexes:
    """Undo `as_complex_lanes`."""
    spectra: Complexes = lanes[..., 0, :] + np.complex64(1j) * lanes[..., 1, :]
    return spectra.reshape(*lanes.shape[:-3], -1)

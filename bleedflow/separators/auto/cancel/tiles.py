"""Spectrograms cut into tiles of sixteen bins, so that all the samples of all the channels of a tile stay in cache."""

import math
from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES, aligned_empty

HIGHEST_HZ = 22050  # nothing above it is touched
BATCH_BYTES = 190_000_000  # of spectra. Each further batch costs one more STFT, there and back


def tile_count(stft: LaneStft, sample_rate: int) -> int:
    """Return how many tiles cover the audible bins."""
    return int(min(stft.size // 2, HIGHEST_HZ * stft.size // sample_rate) // LANES)


def centres_hz(tiles: int, bin_hz: float) -> Floats:
    """Return the frequency in the middle of each tile."""
    return np.asarray((np.arange(tiles) + 0.5) * LANES * bin_hz, np.float32)


@dataclass(frozen=True, eq=False)
class Tiled:
    """The `spectra`, (tiles, channels, frames, 2, LANES), of the tiles with these rising `numbers`."""

    numbers: Indices
    spectra: Floats

    @property
    def frames(self) -> int:
        return int(self.spectra.shape[2])

    def __getitem__(self, number: int) -> Floats:
        return np.asarray(self.spectra[np.searchsorted(self.numbers, number)])

    def energies(self) -> Floats:
        """Return the energy of each tile and channel."""
        return np.asarray(np.einsum("fctpl,fctpl->fc", self.spectra, self.spectra))

    def during(self, frames: slice) -> "Tiled":
        return Tiled(self.numbers, self.spectra[:, :, frames])


def in_batches(tiles: Indices, channels: int, frames: int) -> list[Indices]:
    """Return `tiles` in as few batches as memory allows, and at least one."""
    return np.array_split(tiles, max(1, math.ceil(len(tiles) * channels * frames * 8 * LANES / BATCH_BYTES)))


def to_tiles(samples: Floats, stft: LaneStft, tiles: Indices, scale: Floats | None = None) -> Tiled:
    """Return these `tiles` of (channels, samples), each channel multiplied by its `scale`."""
    tiled = aligned_empty(len(tiles), len(samples), stft.frames(samples.shape[1]), 2, LANES)
    gains = np.ones(len(samples)) if scale is None else scale
    in_parallel(lambda m: stft.fill_tiles(samples[m], gains[m], tiled, tiles, m), range(len(samples)))
    return Tiled(tiles, tiled)

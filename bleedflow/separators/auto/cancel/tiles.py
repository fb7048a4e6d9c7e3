"""Spectrograms cut into tiles of sixteen bins, so that all the samples of all the channels of a tile stay in cache."""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel, kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft

HIGHEST_HZ = 22050  # nothing above it is touched


def tile_count(stft: Stft, sample_rate: int) -> int:
    """Return how many tiles cover the audible bins."""
    return int(min(stft.size // 2, HIGHEST_HZ * stft.size // sample_rate) // LANES)


def to_tiles(samples: Floats, stft: Stft, tiles: int, scale: Floats | None = None) -> Floats:
    """Turn (channels, samples), each multiplied by its `scale`, into (tiles, channels, frames, 2, LANES)."""
    tiled = aligned_zeros(tiles, len(samples), stft.frames(samples.shape[1]), 2, LANES)

    def transform(channel: int) -> None:
        _scatter(stft.analyse(samples[channel] if scale is None else samples[channel] * scale[channel]), tiled, channel)

    in_parallel(transform, range(len(samples)))
    return tiled


def from_tiles(tiled: Floats, channel: int, stft: Stft, n_samples: int) -> Floats:
    """Return the samples of one channel."""
    spectra = np.zeros((tiled.shape[2], stft.bins), np.complex64)
    _gather(tiled, channel, spectra)
    return stft.synthesise(spectra, n_samples)


@kernel
def _scatter(spectra: Complexes, tiled: Floats, channel: int) -> None:
    for first in range(0, len(spectra), 16):  # a few frames at a time, so that both sides stay in cache
        for tile in range(len(tiled)):
            for t in range(first, min(first + 16, len(spectra))):
                for lane in range(LANES):
                    tiled[tile, channel, t, 0, lane] = spectra[t, tile * LANES + lane].real
                    tiled[tile, channel, t, 1, lane] = spectra[t, tile * LANES + lane].imag


@kernel
def _gather(tiled: Floats, channel: int, spectra: Complexes) -> None:
    for first in range(0, len(spectra), 16):
        for tile in range(len(tiled)):
            for t in range(first, min(first + 16, len(spectra))):
                for lane in range(LANES):
                    parts = tiled[tile, channel, t, 0, lane], tiled[tile, channel, t, 1, lane]
                    spectra[t, tile * LANES + lane] = complex(parts[0], parts[1])

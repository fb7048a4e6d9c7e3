"""Spectrograms cut into tiles of sixteen bins, so that all the samples of all the channels of a tile stay in cache."""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import in_parallel, lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft

HIGHEST_HZ = 22050  # nothing above it is touched


def tile_count(stft: Stft, sample_rate: int) -> int:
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


def to_tiles(samples: Floats, stft: Stft, tiles: Indices, scale: Floats | None = None) -> Tiled:
    """Return these `tiles` of (channels, samples), each channel multiplied by its `scale`."""
    tiled = aligned_zeros(len(tiles), len(samples), stft.frames(samples.shape[1]), 2, LANES)

    def transform(channel: int) -> None:
        levelled = samples[channel] if scale is None else samples[channel] * scale[channel]
        for piece in stft.pieces(len(levelled)):
            _copy(stft.analyse(levelled, piece).view(np.float32), tiles, tiled, channel, piece.start, True)

    in_parallel(transform, range(len(samples)))
    return Tiled(tiles, tiled)


def add_tiles(tiled: Tiled, channel: int, stft: Stft, samples: Floats) -> None:
    """Add to `samples` the sound of one channel of `tiled`."""
    pieces = stft.pieces(len(samples))
    spectra = np.zeros((pieces[0].stop, stft.bins), np.complex64)
    for piece in pieces:
        part = spectra[: piece.stop - piece.start]
        _copy(part.view(np.float32), tiled.numbers, tiled.spectra, channel, piece.start, False)
        stft.add_piece(part, piece, samples)


@lean_kernel
def _copy(spectra: Floats, tiles: Indices, tiled: Floats, channel: int, first: int, into_tiles: bool) -> None:
    """Copy between `spectra`, in which real and imaginary parts take turns, and `tiled` from frame `first` on."""
    for place in range(len(tiles)):
        for t in range(len(spectra)):
            bins, lanes = spectra[t, 2 * LANES * tiles[place] :], tiled[place, channel, first + t]
            if into_tiles:
                for lane in range(LANES):
                    lanes[0, lane], lanes[1, lane] = bins[2 * lane], bins[2 * lane + 1]
            else:
                for lane in range(LANES):
                    bins[2 * lane], bins[2 * lane + 1] = lanes[0, lane], lanes[1, lane]

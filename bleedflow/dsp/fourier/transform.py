"""Lay out the arrays that the FFT's kernels work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.fourier import kernels
from bleedflow.dsp.lanes import LANES, aligned_empty
from bleedflow.dsp.stft import Stft


class Layout(NamedTuple):
    """Where the spectra lie, as the kernels take it."""

    tiles: Indices
    places: Indices
    step: int
    apart: bool
    spectra: Floats


@dataclass(frozen=True)
class LaneStft(Stft):
    """For one channel at a time. `size` is a power of two, and `hop` at least `LANES`.

    A store of `tiles` is (tiles, channels, frames, 2, LANES), and its `numbers` rise.
    """

    def analyse(self, samples: Floats, frames: slice | None = None, bins: int | None = None) -> Complexes:
        """As in `Stft`. With `bins`, a multiple of `LANES`, only the lowest are worked out."""
        frames = frames or slice(0, self.frames(len(samples)))
        spectra = np.empty((frames.stop - frames.start, bins or self.bins), np.complex64)
        highest = self._analyse(samples, frames, 1.0, self._side_by_side(spectra))
        if bins is None:
            spectra[:, -1] = highest
        return spectra

    def synthesise(self, spectra: Complexes, n_samples: int) -> Floats:
        samples = np.zeros(n_samples, np.float32)
        self.add_piece(spectra, slice(0, len(spectra)), samples)
        return samples

    def add_piece(self, spectra: Complexes, frames: slice, samples: Floats) -> None:
        """As in `Stft`, for any `frames`. Spectra with fewer `bins` end in zeros, and further ones are ignored."""
        spectra = np.ascontiguousarray(spectra, np.complex64)
        highest = (
            spectra[:, self.bins - 1].real if spectra.shape[1] >= self.bins else np.zeros(len(spectra), np.float32)
        )
        self._synthesise(samples, frames, highest, self._side_by_side(spectra))

    def fill_tiles(self, samples: Floats, gain: float, tiles: Floats, numbers: Indices, channel: int) -> None:
        """Put the spectra of `samples` times `gain` into one `channel` of `tiles`."""
        self._analyse(samples, slice(0, tiles.shape[2]), gain, _tiled(tiles, numbers, channel))

    def add_tiles(self, tiles: Floats, numbers: Indices, channel: int, samples: Floats) -> None:
        """Add to `samples` the sound of one `channel` of `tiles`."""
        frames = tiles.shape[2]
        self._synthesise(samples, slice(0, frames), np.zeros(frames, np.float32), _tiled(tiles, numbers, channel))

    def _side_by_side(self, spectra: Complexes) -> Layout:
        tiles = np.arange(min(spectra.shape[1], self.bins) // LANES)
        return Layout(tiles, tiles * kernels.PAIR, 2 * spectra.shape[1], False, spectra.view(np.float32).reshape(-1))

    def _analyse(self, samples: Floats, frames: slice, gain: float, layout: Layout) -> Floats:
        highest, (work, covered) = np.empty(frames.stop - frames.start, np.float32), self._workspace()
        framing = self._samples_of(frames)[0], self.hop, len(highest), self.analysis_window * np.float32(gain / 2)
        samples = np.require(samples, np.float32, ["C", "W"])
        arguments = *framing, *self._tables, *layout, highest, work, covered.reshape(-1)
        kernels.analyse(samples, *arguments)
        return highest

    def _synthesise(self, samples: Floats, frames: slice, highest: Floats, layout: Layout) -> None:
        framing = self._samples_of(frames)[0], self.hop, len(highest), self.synthesis_window / np.float32(self.size)
        arguments = *framing, *self._tables, *layout, highest.copy(), *self._workspace()
        kernels.synthesise(samples, *arguments)

    def _workspace(self) -> tuple[Floats, Floats]:
        return aligned_empty(self.size // 2 + LANES, 2, LANES), aligned_empty(self.hop + self.size // LANES, LANES)

    @cached_property
    def _tables(self) -> tuple[Floats, Indices]:
        turns = np.exp(-2j * np.pi * np.arange(self.size) / self.size).astype(np.complex64)
        bits = (2,) * (self.size.bit_length() - 2)
        return turns.view(np.float32).reshape(-1, 2), np.arange(self.size // 2).reshape(bits).T.ravel()


def _tiled(tiles: Floats, numbers: Indices, channel: int) -> Layout:
    places = (np.arange(len(numbers)) * tiles.shape[1] + channel) * tiles.shape[2] * kernels.PAIR
    return Layout(np.ascontiguousarray(numbers, np.intp), places, kernels.PAIR, True, tiles.reshape(-1))

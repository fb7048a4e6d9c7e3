"""The short-time Fourier transform that every method shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats

PIECE_SAMPLES = 1 << 17  # in all the windows of a piece: half a megabyte, as a second-level cache holds
_COSINE_TERMS = {"hann": (0.5, -0.5), "hamming": (0.54, -0.46), "blackman": (0.42, -0.5, 0.08)}


def window_samples(seconds: float, sample_rate: int) -> int:
    """Return the power of two that is nearest to `seconds` of audio."""
    return int(2 ** max(4, round(np.log2(seconds * sample_rate))))


def power(spectrum: Complexes) -> Floats:
    """Return the squared magnitude."""
    return spectrum.real**2 + spectrum.imag**2


@dataclass(frozen=True)
class Stft:
    """A transform with exact reconstruction. `hop` divides `size`, and is at most half of it.

    Frame t ends at sample (t + 1) * hop. So two blocks that start a multiple of `hop` apart share their frames.
    """

    size: int
    hop: int
    window: str = "hann"

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    def frames(self, n_samples: int) -> int:
        """Return how many frames cover `n_samples` samples."""
        return -(-n_samples // self.hop) + self.size // self.hop - 1

    @cached_property
    def analysis_window(self) -> Floats:
        phase = 2 * np.pi * np.arange(self.size) / self.size
        terms = [weight * np.cos(k * phase) for k, weight in enumerate(_COSINE_TERMS[self.window])]
        return np.asarray(np.sum(terms, axis=0), np.float32)

    @cached_property
    def synthesis_window(self) -> Floats:
        parts = self.analysis_window.reshape(-1, self.hop)
        return np.asarray((parts / (parts**2).sum(axis=0)).ravel(), np.float32)

    def analyse(self, samples: Floats, frames: slice | None = None) -> Complexes:
        """Turn (..., samples) into (..., frames, bins): all the frames, or one of the `pieces`."""
        n_samples = samples.shape[-1]
        start, stop = self._samples_of(frames or slice(0, self.frames(n_samples)))
        covered = samples[..., max(start, 0) : stop]
        if covered.shape[-1] < stop - start or samples.dtype != np.float32:
            padded = np.zeros((*samples.shape[:-1], stop - start), np.float32)
            padded[..., max(-start, 0) :][..., : covered.shape[-1]] = covered
            covered = padded
        windows = np.lib.stride_tricks.sliding_window_view(covered, self.size, axis=-1)[..., :: self.hop, :]
        spectra: Complexes = fft.rfft(windows * self.analysis_window)
        return spectra

    def synthesise(self, spectra: Complexes, n_samples: int) -> Floats:
        """Turn (..., frames, bins) back into (..., samples)."""
        lead = self.size - self.hop
        return self._overlap_add(spectra)[..., lead : lead + n_samples]

    def pieces(self, n_samples: int) -> list[slice]:
        """Return all the frames, in runs that are short enough to stay in the cache while they are worked on."""
        frames, step = self.frames(n_samples), max(PIECE_SAMPLES // self.size, 16)
        return [slice(first, min(first + step, frames)) for first in range(0, frames, step)]

    def add_piece(self, spectra: Complexes, frames: slice, samples: Floats) -> None:
        """Add to `samples` the sound of one of its `pieces`."""
        start, stop = self._samples_of(frames)
        covered = samples[max(start, 0) : stop]
        covered += self._overlap_add(spectra)[max(-start, 0) :][: len(covered)]

    def _samples_of(self, frames: slice) -> tuple[int, int]:
        return (frames.start + 1) * self.hop - self.size, frames.stop * self.hop

    def _overlap_add(self, spectra: Complexes) -> Floats:
        *outer, frames, _ = spectra.shape
        overlap = self.size // self.hop
        windows = fft.irfft(spectra, self.size)
        windows *= self.synthesis_window
        parts = windows.reshape(*outer, frames, overlap, self.hop)
        summed = np.zeros((*outer, frames + overlap - 1, self.hop), np.float32)
        for part in range(overlap):
            summed[..., part : part + frames, :] += parts[..., part, :]
        return summed.reshape(*outer, -1)

"""The short-time Fourier transform that every method shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats

_COSINE_TERMS = {"hann": (0.5, -0.5), "hamming": (0.54, -0.46), "blackman": (0.42, -0.5, 0.08)}


def window_frames(seconds: float, sample_rate: int) -> int:
    """Return the power of two that is nearest to `seconds` of audio."""
    return int(2 ** max(4, round(np.log2(seconds * sample_rate))))


def power(spectrum: Complexes) -> Floats:
    """Return the squared magnitude."""
    return spectrum.real**2 + spectrum.imag**2


@dataclass(frozen=True)
class Stft:
    """A transform with exact reconstruction. `hop` divides `size`, and is at most half of it.

    Slice t ends at sample (t + 1) * hop. So two blocks that start a multiple of `hop` apart share their slices.
    """

    size: int
    hop: int
    window: str = "hann"

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    def slices(self, frames: int) -> int:
        """Return how many slices cover `frames` samples."""
        return -(-frames // self.hop) + self.size // self.hop - 1

    @cached_property
    def analysis_window(self) -> Floats:
        phase = 2 * np.pi * np.arange(self.size) / self.size
        terms = [weight * np.cos(k * phase) for k, weight in enumerate(_COSINE_TERMS[self.window])]
        return np.asarray(np.sum(terms, axis=0), np.float32)

    @cached_property
    def synthesis_window(self) -> Floats:
        parts = self.analysis_window.reshape(-1, self.hop)
        return np.asarray((parts / (parts**2).sum(axis=0)).ravel(), np.float32)

    def analyse(self, samples: Floats) -> Complexes:
        """Turn (..., frames) into (..., slices, bins)."""
        frames, lead = samples.shape[-1], self.size - self.hop
        padded = np.zeros((*samples.shape[:-1], self.slices(frames) * self.hop + lead), np.float32)
        padded[..., lead : lead + frames] = samples
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :]
        spectra: Complexes = fft.rfft(windows * self.analysis_window)
        return spectra

    def synthesise(self, spectra: Complexes, frames: int) -> Floats:
        """Turn (..., slices, bins) back into (..., frames)."""
        *outer, slices, _ = spectra.shape
        overlap = self.size // self.hop
        windows = fft.irfft(spectra, self.size)
        windows *= self.synthesis_window
        parts = windows.reshape(*outer, slices, overlap, self.hop)
        summed = np.zeros((*outer, slices + overlap - 1, self.hop), np.float32)
        for part in range(overlap):
            summed[..., part : part + slices, :] += parts[..., part, :]
        lead = self.size - self.hop
        return summed.reshape(*outer, -1)[..., lead : lead + frames]

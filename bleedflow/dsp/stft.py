"""The short-time Fourier transform that every method shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats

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

    def analyse(self, samples: Floats) -> Complexes:
        """Turn (..., samples) into (..., frames, bins)."""
        n_samples, lead = samples.shape[-1], self.size - self.hop
        padded = np.zeros((*samples.shape[:-1], self.frames(n_samples) * self.hop + lead), np.float32)
        padded[..., lead : lead + n_samples] = samples
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.size, axis=-1)[..., :: self.hop, :]
        spectra: Complexes = fft.rfft(windows * self.analysis_window)
        return spectra

    def synthesise(self, spectra: Complexes, n_samples: int) -> Floats:
        """Turn (..., frames, bins) back into (..., samples)."""
        *outer, frames, _ = spectra.shape
        overlap = self.size // self.hop
        windows = fft.irfft(spectra, self.size)
        windows *= self.synthesis_window
        parts = windows.reshape(*outer, frames, overlap, self.hop)
        summed = np.zeros((*outer, frames + overlap - 1, self.hop), np.float32)
        for part in range(overlap):
            summed[..., part : part + frames, :] += parts[..., part, :]
        lead = self.size - self.hop
        return summed.reshape(*outer, -1)[..., lead : lead + n_samples]

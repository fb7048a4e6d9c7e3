"""A plain STFT with a Hann window and a hop of a quarter, so that the references do not change with the product."""

import numpy as np
from scipy import fft

OVERLAP = 4
_SUMMED_SQUARES = 1.5  # of Hann windows at this overlap


def analyse(samples: np.ndarray, size: int) -> np.ndarray:
    """Turn (channels, samples) into (channels, frames, bins)."""
    hop = size // OVERLAP
    padded = np.pad(samples, ((0, 0), (size - hop, size - hop + -samples.shape[1] % hop)))
    return fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop] * _hann(size))


def synthesise(spectra: np.ndarray, n_samples: int) -> np.ndarray:
    """Turn (channels, frames, bins) back into (channels, samples)."""
    frames = fft.irfft(spectra)
    channels, n_frames, size = frames.shape
    frames *= _hann(size) / _SUMMED_SQUARES
    parts = frames.reshape(channels, n_frames, OVERLAP, -1)
    summed = np.zeros((channels, n_frames + OVERLAP - 1, size // OVERLAP), frames.dtype)
    for part in range(OVERLAP):
        summed[:, part : part + n_frames] += parts[:, :, part]
    return summed[:, OVERLAP - 1 :].reshape(channels, -1)[:, :n_samples]


def _hann(size: int) -> np.ndarray:
    return (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)

"""The transform reconstructs exactly, and blocks on its grid share their frames."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.stft import Stft, power, window_samples


@pytest.fixture(params=range(12))
def case(request):
    """A transform, and samples of any shape and length."""
    rng = np.random.default_rng(request.param)
    size = int(2 ** rng.integers(4, 10))
    stft = Stft(size, size // int(rng.choice([2, 4, 8])), ("hann", "hamming", "blackman")[request.param % 3])
    n_samples = (1, stft.hop, size - 1, int(rng.integers(size, 9 * size)))[request.param % 4]
    return stft, rng.standard_normal((*rng.integers(1, 4, rng.integers(3)), n_samples), np.float32)


def test_samples_come_back_from_the_first_to_the_last(case):
    stft, samples = case
    spectra = stft.analyse(samples)
    assert (spectra.shape, spectra.dtype) == ((*samples.shape[:-1], stft.frames(samples.shape[-1]), stft.bins), "c8")
    kept = spectra.copy()
    again = stft.synthesise(spectra, samples.shape[-1])
    np.testing.assert_allclose(again, samples, atol=1e-5, strict=True)
    np.testing.assert_array_equal(spectra, kept)


def test_a_frame_is_the_spectrum_of_the_window_that_ends_with_its_hop(case):
    stft, samples = case
    padded = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(stft.size, stft.size)])
    spectra, window = stft.analyse(samples), signal.get_window(stft.window, stft.size)
    for t in range(spectra.shape[-2]):
        start = (t + 1) * stft.hop
        expected = np.fft.rfft(padded[..., start : start + stft.size] * window)
        np.testing.assert_allclose(spectra[..., t, :], expected, atol=1e-4)


def test_a_block_that_starts_on_the_grid_has_the_same_frames():
    stft, samples = Stft(64, 16), np.random.default_rng(0).standard_normal(1000, np.float32)
    np.testing.assert_allclose(stft.analyse(samples[5 * 16 :])[3:], stft.analyse(samples)[5 + 3 :], atol=1e-5)


@pytest.mark.parametrize(
    ("seconds", "rate", "n_samples"),
    [(0.186, 8000, 2048), (0.186, 44100, 8192), (0.186, 48000, 8192), (0.186, 192000, 32768), (1e-5, 8000, 16)],
)
def test_a_window_is_the_nearest_power_of_two(seconds, rate, n_samples):
    assert window_samples(seconds, rate) == n_samples


def test_power_is_the_squared_magnitude():
    np.testing.assert_array_equal(power(np.complex64([3 - 4j, 0, -2j])), np.float32([25, 0, 4]), strict=True)

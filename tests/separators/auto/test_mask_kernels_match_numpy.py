"""The kernels that measure, explain and mask band powers agree with plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from bleedflow.dsp.lanes import LANES
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.bands import BANDS, band_blur, band_edges, band_means, blurred, scale_bands, smoothed
from bleedflow.separators.auto.legacy.handmade import keep_bleed
from bleedflow.separators.auto.legacy.sustain import held
from bleedflow.separators.auto.suppress.band_powers import describe, from_fine, to_fine
from bleedflow.separators.auto.suppress.basis import PARTIAL_BINS, folded, unfolded, weighted_sums
from bleedflow.separators.auto.suppress.features import level
from bleedflow.separators.auto.suppress.mask import change_bands
from bleedflow.separators.auto.suppress.power_fit import OUTLIER, fit_weights
from tests.support.tiles import assert_close, floats

BINS = 257
EDGES = band_edges(BINS, 48000)  # which end below the last bin


def random_spectra(rng, frames):
    return np.complex64(rng.lognormal(size=(frames, BINS)) * np.exp(2j * np.pi * rng.random((frames, BINS))))


def test_band_means(rng, frames):
    a, b = random_spectra(rng, frames), random_spectra(rng, frames)
    bands = np.split((a * b.conj()).real, EDGES, axis=1)[1:-1]
    assert_close(band_means(a, b, EDGES), np.stack([band.mean(axis=1) for band in bands], axis=1))


def test_blurred(rng, frames):
    values = floats(rng.lognormal(size=(frames, BANDS)))
    assert_close(blurred(values, 10), values @ band_blur(10))


def test_describe(rng, frames):
    y, d = (random_spectra(rng, frames)[:, : EDGES[-1]].copy() for _ in range(2))

    def mean(values):
        return np.add.reduceat(values, EDGES[:-1], axis=1) / np.diff(EDGES)

    yy, dd, above = mean(abs(y) ** 2), mean(abs(d) ** 2), np.column_stack([y[:, 1:], y[:, -1]])
    late = (mean((above * y.conj()).imag) / yy).clip(-1, 1)
    expected = yy, dd, mean((y * d.conj()).real), late, mean(abs(y) ** 4) / yy**2, mean(abs(y * d)) / np.sqrt(yy * dd)
    for found, row in zip(describe(y, d, EDGES), expected, strict=True):
        assert_close(found, row)


def test_weighted_sums(rng, frames):
    basis, channels = floats(rng.random((5, 3, frames, BANDS))), np.array([4, 0, 2])
    weights = floats(rng.random((2, 3, 3, BANDS)) * (rng.random((2, 3, 3, 1)) < 0.7))
    assert_close(weighted_sums(basis, channels, weights), np.einsum("ockb,cktb->otb", weights, basis[channels]))


def test_levels(rng):
    ratios = floats([0, np.inf, *np.exp(rng.uniform(-15, 15, 1001))])
    np.testing.assert_allclose(level(ratios), 0.3 * np.log(np.float64(ratios).clip(1e-5, 1e5)), atol=5e-7)


def test_smoothing(rng, frames):
    values = floats(rng.random((frames, 5)))
    assert_close(smoothed(values, 2), ndimage.correlate1d(values, np.array([1, 4, 6, 4, 1]) / 16, axis=0))


def test_scale_bands(rng, frames):
    spectra, gains = floats(rng.normal(size=(frames, 2 * BINS))), floats(rng.random((frames, BANDS)))
    expected = spectra.copy()
    expected[:, : 2 * EDGES[-1]] *= np.repeat(gains, 2 * np.diff(EDGES), axis=1)
    scale_bands(spectra, gains, EDGES)
    assert_close(spectra, expected)


def test_fit_weights(rng, frames):
    basis, weights = floats(rng.lognormal(size=(2, frames, 3, LANES))), floats(rng.random((2, 3, LANES)))
    seen, own = floats(basis.sum(axis=2) * rng.lognormal(size=(2, 2, frames, LANES)))
    expected, found_model = np.float64(weights), np.empty_like(seen)
    for _ in range(5):
        model = (basis * expected[:, None]).sum(axis=2)
        weight = 1 / (model + own)
        up, down = (
            (basis * part[:, :, None]).sum(axis=1) for part in (weight * (weight * seen).clip(0, OUTLIER), weight)
        )
        expected *= up / down
    fit_weights(seen, own, basis, 5, weights, found_model, np.empty((2, 3 + 4, LANES), np.float32))
    assert_close(weights, expected, 1e-3)
    assert_close(found_model, model, 1e-3)


def test_change_bands(rng, frames):
    left, removed, gains = (
        random_spectra(rng, frames),
        random_spectra(rng, frames),
        floats(rng.random((2, frames, BANDS))),
    )
    cut, restore = np.pad(np.repeat(gains, np.diff(EDGES), axis=2), ((0, 0), (0, 0), (0, BINS - EDGES[-1])))
    expected = cut * left - restore * removed
    change_bands(left.view(np.float32), removed.view(np.float32), *gains, EDGES)
    assert_close(left, expected)


def test_held(rng, frames):
    values = floats(rng.lognormal(size=(frames, BANDS)))
    assert_close(held(values, 4.0), ndimage.gaussian_filter1d(values, 4.0, axis=0, mode="nearest", truncate=2.5))


def test_keep_bleed(rng, frames):
    spectra, band = random_spectra(rng, frames), np.repeat(np.arange(BANDS), np.diff(EDGES))
    threshold, least = floats(rng.lognormal(1, 1, (frames, BANDS))), floats(0.5 * rng.random((frames, BANDS)))
    noise, colour = floats(rng.lognormal(-1, 1, BANDS)), floats(rng.uniform(0.5, 2, len(band)))
    heard = spectra[:, : len(band)]
    local = ndimage.convolve(abs(heard) ** 2 / colour, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    covered, sustained = floats(rng.lognormal(size=(frames, BANDS))), floats(rng.random(frames))
    subtracting, wiener = np.maximum(1 - threshold[:, band] / local, 0), 1 / (1 + covered[:, band] * colour)
    blend = subtracting + sustained[:, None] * (wiener - subtracting)
    gain = np.max([blend, least[:, band], np.sqrt(noise[band] / local)], axis=0)
    expected = np.pad(heard * (1 - np.minimum(gain, 1)), ((0, 0), (0, BINS - len(band))))
    keep_bleed(spectra, threshold, covered, sustained, least, noise, colour, band)
    assert_close(spectra, expected)


@pytest.mark.parametrize("size", [128, 512, 1024])
def test_the_fine_view_is_the_song_on_a_longer_window_and_gives_it_back(size):
    rng, short = np.random.default_rng(size), Stft(size, size // 2)
    bins, time = rng.uniform(2, 50, (5, 1)), np.arange(rng.integers(20, 40) * size + 7)
    samples = np.float32(np.hanning(len(time)) * np.sin(2 * np.pi * bins * time / size).sum(axis=0))
    spectra, long = short.analyse(samples), Stft(4 * size, 2 * size).analyse(samples)[:, :240]
    fine = to_fine(spectra)
    np.testing.assert_allclose(fine[: len(long), :240], long, atol=1e-3 * abs(long).max())
    np.testing.assert_allclose(from_fine(fine, len(spectra))[:, :60], spectra[:, :60], atol=1e-3 * abs(spectra).max())


def test_neighbouring_partials_are_folded_into_one_band(rng, frames):
    values = floats(rng.random((frames, PARTIAL_BINS)))
    np.testing.assert_array_equal(folded(values)[:6, 1], values[0, 6:12])
    np.testing.assert_array_equal(unfolded(folded(values)), values)

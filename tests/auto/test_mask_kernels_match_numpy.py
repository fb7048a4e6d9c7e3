"""The kernels that measure, explain and mask band powers agree with plain NumPy."""

import numpy as np
from scipy import ndimage

from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.bands import BANDS, band_edges, band_means
from bleedflow.separators.auto.power_fit import add_terms, fit_amounts
from bleedflow.separators.auto.suppressor import keep_bleed
from bleedflow.separators.auto.sustain import held
from tests.support.tiles import assert_close, floats

BINS = 257
EDGES = band_edges(BINS, 48000)  # which end below the last bin


def random_spectra(rng, slices):
    return np.complex64(rng.lognormal(size=(slices, BINS)) * np.exp(2j * np.pi * rng.random((slices, BINS))))


def test_band_means(rng, slices):
    a, b = random_spectra(rng, slices), random_spectra(rng, slices)
    bands = np.split((a * b.conj()).real, EDGES, axis=1)[1:-1]
    assert_close(band_means(a, b, EDGES), np.stack([band.mean(axis=1) for band in bands], axis=1))


def test_add_terms(rng, slices):
    terms, amounts = floats(rng.random((6, slices, 4, LANES))), floats(rng.random((5, 4, LANES)))
    rows, summed = np.array([4, 0, 4]), floats(rng.random((slices, 4, LANES)))
    expected = summed + (amounts[:3, None] * terms[rows]).sum(axis=0)
    add_terms(terms, rows, amounts, summed)
    assert_close(summed, expected)


def test_fit_amounts(rng, slices):
    terms, amounts = floats(rng.lognormal(size=(2, slices, 3, LANES))), floats(rng.random((2, 3, LANES)))
    seen, outlier = (
        floats(terms.sum(axis=2) * rng.lognormal(size=(2, slices, LANES))),
        floats(rng.uniform(4, 9, slices)),
    )
    most, expected = floats([0.3, 1, 1e9]), np.float64(amounts)
    for _ in range(5):
        model = (terms * expected[:, None]).sum(axis=2)
        weight = model**-0.5 / (1 + (seen / model / outlier[:, None]) ** 2)
        up, down = ((terms * part[:, :, None]).sum(axis=1) for part in (weight * seen / model, weight))
        expected = np.minimum(expected * up / down, most[:, None])
    fit_amounts(seen, terms, most, outlier, 5, amounts)
    assert_close(amounts, expected, 1e-3)


def test_held(rng, slices):
    values = floats(rng.lognormal(size=(slices, BANDS)))
    assert_close(held(values, 4.0), ndimage.gaussian_filter1d(values, 4.0, axis=0, mode="nearest", truncate=2.5))


def test_keep_bleed(rng, slices):
    spectra, band = random_spectra(rng, slices), np.repeat(np.arange(BANDS), np.diff(EDGES))
    threshold, least = floats(rng.lognormal(1, 1, (slices, BANDS))), floats(0.5 * rng.random((slices, BANDS)))
    noise, colour = floats(rng.lognormal(-1, 1, BANDS)), floats(rng.uniform(0.5, 2, len(band)))
    heard = spectra[:, : len(band)]
    local = ndimage.convolve(abs(heard) ** 2 / colour, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    covered, sustained = floats(rng.lognormal(size=(slices, BANDS))), floats(rng.random(slices))
    subtracting, wiener = np.maximum(1 - threshold[:, band] / local, 0), 1 / (1 + covered[:, band] * colour)
    blend = subtracting + sustained[:, None] * (wiener - subtracting)
    gain = np.max([blend, least[:, band], np.sqrt(noise[band] / local)], axis=0)
    expected = np.pad(heard * (1 - np.minimum(gain, 1)), ((0, 0), (0, BINS - len(band))))
    keep_bleed(spectra, threshold, covered, sustained, least, noise, colour, band)
    assert_close(spectra, expected)

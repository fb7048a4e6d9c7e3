"""The kernels that lay out tiles and run filters over them agree with plain NumPy."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.cancel.filtering import PAST, TAP_GROUP, clean_channel, compare_paths, subtract, weigh
from bleedflow.separators.auto.cancel.gates import DECAY, apply_gates
from bleedflow.separators.auto.cancel.tiles import from_tiles, to_tiles
from tests.support.tiles import assert_close, filtered, floats, packed, random_spectra, unpacked, weights_of, working

TARGET = 1
SOURCE, CONTROL = np.array([2, 0, 3, 2]), np.array([1, 1, 2, 3])


@pytest.fixture
def paths(rng, frames):
    """Four channels, filters of several lengths from `SOURCE`, and what each of those predicts."""
    spectra, filters = random_spectra(rng, 4, frames), random_spectra(rng, 4, PAST)
    taps = rng.permutation([0, TAP_GROUP, 3 * TAP_GROUP, PAST])
    predicted = np.array([filtered(spectra[n], h[:count]) for n, h, count in zip(SOURCE, filters, taps, strict=True)])
    return spectra, packed(filters), taps, predicted


def test_scatter_and_gather(rng, frames):
    stft, tiles = Stft(128, 32), int(rng.integers(1, 5))
    samples = rng.standard_normal((3, 32 * frames), np.float32)
    spectra = stft.analyse(samples)
    tiled = to_tiles(samples, stft, tiles)
    assert_close(unpacked(tiled), np.stack(np.split(spectra[..., : tiles * LANES], tiles, axis=-1)))
    spectra[..., tiles * LANES :] = 0
    assert_close(from_tiles(tiled, 2, stft, 32 * frames), stft.synthesise(spectra[2], 32 * frames))


def test_subtract(rng, frames, paths):
    spectra, filters, taps, predicted = paths
    for p, source in enumerate(SOURCE):
        residual, gain = working(spectra[TARGET]), floats(rng.normal(size=frames))
        subtract(residual, working(spectra[source]), filters[p], taps[p], gain)
        assert_close(residual, working(spectra[TARGET] - gain[:, None] * predicted[p]))


def test_clean_channel(rng, frames, paths):
    spectra, filters, taps, predicted = paths
    recorded, gains, cleaned = random_spectra(rng, frames), floats(rng.normal(size=(4, frames))), working(spectra)
    clean_channel(packed(recorded), cleaned, TARGET, SOURCE, filters, taps, gains)
    spectra[TARGET] = recorded - (gains[:, :, None] * predicted).sum(axis=0)
    assert_close(cleaned, working(spectra))


@pytest.mark.parametrize("floor_share", [0.0, 0.3])
def test_weigh(rng, frames, floor_share):
    residual, usable = random_spectra(rng, frames) * rng.lognormal(size=(frames, 1)), floats(rng.random(frames) < 0.8)
    weights = aligned_zeros(frames, LANES)
    weigh(working(residual), usable, floor_share, weights)
    assert_close(weights, weights_of(residual, usable, floor_share))


def test_compare_paths(rng, frames, paths):
    spectra, filters, taps, predicted = paths
    weights, sums = floats(rng.random((frames, LANES))), floats(rng.normal(size=(3, 4, frames)))
    gains = floats(rng.random((4, frames)))
    predicted = gains[:, :, None] * predicted
    together = np.array([predicted[np.equal(CONTROL, control)].sum(axis=0) for control in range(4)])
    energy = abs(together) ** 2
    expected = sums + np.sum([weights * (together.conj() * spectra[TARGET]).real, weights * energy, energy], axis=-1)
    scratch = working(0 * spectra[0])
    compare_paths(working(spectra), TARGET, SOURCE, filters, taps, gains, CONTROL, weights, scratch, sums)
    assert_close(sums, expected)
    assert not scratch.any()


def test_apply_gates(rng, frames, paths):
    spectra, _, taps, _ = paths
    recorded, leftover, gains = random_spectra(rng, frames), floats(rng.random(4)), floats(rng.normal(size=(4, frames)))
    own, heard = (signal.lfilter([1], [1, -DECAY], (abs(x) ** 2).sum(axis=-1)) for x in (recorded, spectra[SOURCE]))
    expected = gains * np.maximum(1 - (leftover * (taps > 0))[:, None] * own / heard, 0)
    apply_gates(packed(recorded), working(spectra), SOURCE, taps, leftover, gains)
    assert_close(gains, expected)

"""The kernels that lay out tiles and run filters over them agree with plain NumPy."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.adapt.tracking import control_sums
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.cleaning import ROUGH_TAPS, Cleaning
from bleedflow.separators.auto.cancel.filtering import PAST, TAP_GROUP, discount_held_notes, subtract, weigh
from bleedflow.separators.auto.cancel.gates import DECAY
from bleedflow.separators.auto.cancel.tiles import Tiled, to_tiles
from tests.support.tiles import (
    assert_close,
    filtered,
    floats,
    frames_held,
    packed,
    random_spectra,
    unpacked,
    weights_of,
    working,
)

TARGET, SOURCE, CONTROL = np.array([[1, 1, 1, 3, 3], [2, 0, 3, 2, 1], [0, 0, 1, 2, 3]])


class Paths:
    """Four channels, with gated filters of several lengths between them."""

    def __init__(self, rng, frames, older):
        self.spectra, self.filters = random_spectra(rng, 4, frames), 0.2 * random_spectra(rng, 5, PAST)
        self.taps = rng.permutation([0, TAP_GROUP, 3 * TAP_GROUP, 5 * TAP_GROUP, PAST])
        self.residual, self.gains = floats(rng.random(5) * [1, 0, 1, 1, 1]), floats(rng.normal(size=(4, frames)))
        self.tile = Tile(packed(self.filters), self.taps, 3, 1, self.residual)
        self.canceller = Canceller(
            48000, 1024, 4, TARGET, SOURCE, CONTROL, np.zeros(5, bool), (self.tile,), older=older
        )

    def predicted(self, p, cleaned, most_taps=PAST):
        own, heard = (
            signal.lfilter([1], [1, -DECAY], (abs(x) ** 2).sum(axis=-1))
            for x in ((self.spectra if self.canceller.older else cleaned)[TARGET[p]], cleaned[SOURCE[p]])
        )
        gate = np.maximum(1 - self.residual[p] * own / heard, 0)
        return gate[:, None] * filtered(cleaned[SOURCE[p]], self.filters[p, : min(self.taps[p], most_taps)])

    def cleaned(self, rounds):
        cleaned = self.spectra.copy()
        for most_taps in [ROUGH_TAPS, PAST, PAST][:rounds]:
            for m in (1, 3):
                into = np.flatnonzero(m == TARGET)
                parts = (self.gains[CONTROL[p], :, None] * self.predicted(p, cleaned, most_taps) for p in into)
                cleaned[m] = self.spectra[m] - sum(parts)
        return cleaned


@pytest.fixture(params=[False, True], ids=["present", "older"])
def paths(request, rng, frames):
    return Paths(rng, frames, request.param)


def test_to_tiles_and_back(rng, frames):
    stft, numbers = Stft(128, 32), np.sort(rng.permutation(4)[: rng.integers(1, 5)])
    samples = rng.standard_normal((3, 32 * frames + 5), np.float32)
    spectra, tiled = stft.analyse(samples), to_tiles(samples, LaneStft(128, 32), numbers)
    assert_close(unpacked(tiled.spectra), np.stack(np.split(spectra[..., : 4 * LANES], 4, axis=-1))[numbers])
    spectra[..., ~np.isin(np.arange(stft.bins) // LANES, numbers)] = 0
    added = samples[0].copy()
    LaneStft(128, 32).add_tiles(tiled.spectra, numbers, 2, added)
    assert_close(added, samples[0] + stft.synthesise(spectra[2], len(added)))


def test_subtract(rng, frames, paths):
    for filter_, taps in zip(paths.filters, paths.taps, strict=True):
        residual, gain = working(paths.spectra[0]), floats(rng.normal(size=frames))
        subtract(residual, working(paths.spectra[1]), packed(filter_), taps, gain)
        assert_close(residual, working(paths.spectra[0] - gain[:, None] * filtered(paths.spectra[1], filter_[:taps])))


def test_cleaning(paths):
    cleaning = Cleaning(paths.canceller, paths.tile, packed(paths.spectra), paths.gains)
    cleaning.run()
    assert_close(cleaning.cleaned, working(paths.cleaned(3)), 1e-3)


@pytest.mark.parametrize("floor_share", [0.0, 0.3])
def test_weigh(rng, frames, floor_share):
    residual, usable = random_spectra(rng, frames) * rng.lognormal(size=(frames, 1)), floats(rng.random(frames) < 0.8)
    weights = aligned_zeros(frames, LANES)
    weigh(working(residual), usable, floor_share, weights)
    assert_close(weights, weights_of(residual, usable, floor_share))


def test_discount_held_notes(rng, frames):
    residual = 0.1 * random_spectra(rng, frames) + np.exp(1j * np.outer(np.arange(frames), rng.random(LANES)))
    residual[:, ::2] = random_spectra(rng, frames)[:, ::2]
    weights = floats(np.ones((frames, LANES)))
    discount_held_notes(working(residual), weights)
    assert_close(weights, 1 / frames_held(residual), 1e-3)
    assert frames < 40 or np.median(weights[:, 1::2]) < 0.1 < 1 < np.median(weights[:, ::2])


def test_control_sums(frames, paths):
    cleaned, expected = paths.cleaned(2), np.zeros((3, 4, frames))
    for control in range(4):
        members = np.flatnonzero(control == CONTROL)
        left, together = cleaned[TARGET[members[0]]], sum(paths.predicted(p, cleaned) for p in members)
        weights, energy = weights_of(left, np.ones(frames), 0), abs(together) ** 2
        expected[:, control] = np.sum([weights * (together.conj() * left).real, weights * energy, energy], axis=-1)
    tiled = Tiled(np.arange(1), packed(paths.spectra)[None])
    assert_close(control_sums(paths.canceller, tiled, paths.gains, tiled.numbers), expected[:2], 1e-3)
    assert_close(control_sums(paths.canceller, tiled, paths.gains, tiled.numbers, weighted=False)[1], expected[2], 1e-3)


def test_a_tile_keeps_each_filter_when_it_is_resized_or_reordered(rng, paths):
    padded = packed(paths.filters * (np.arange(PAST) < paths.taps[:, None])[..., None])
    order, taps = rng.integers(5, size=7), TAP_GROUP * rng.integers(PAST // TAP_GROUP + 1, size=5)
    np.testing.assert_array_equal(paths.tile.with_paths(order).padded(PAST), padded[order])
    kept = (np.arange(PAST) < taps[:, None])[..., None, None]
    np.testing.assert_array_equal(paths.tile.resized(taps).padded(PAST), padded * kept)

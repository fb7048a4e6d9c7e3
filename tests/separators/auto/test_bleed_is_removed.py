"""Bleed goes, from the tracks that the routing names, at any level and wherever the files begin."""

import numpy as np
import pytest

import bleedflow
from bleedflow.separators.base import Routing
from tests.support.auto import RATE, clean, during, level_db
from tests.support.band import band, gain_db, leak, player


def test_every_track_of_a_band_gains(trio):
    assert trio.gain_db().min() > 18


@pytest.mark.parametrize(("seed", "tracks", "bleed_db"), [(1, 2, -8), (2, 5, -14), (3, 3, -30)])
def test_other_bands_gain_with_no_settings(seed, tracks, bleed_db):
    recorded, truth = band(seed, tracks, seconds=16, bleed_db=bleed_db)  # long enough for everyone to rest
    assert gain_db(truth, recorded, bleedflow.separate(recorded, RATE)).min() > 10


def test_the_leaks_are_reported_at_their_true_level(trio):
    leak_db = trio.fit[0].model.leak_db
    assert np.isneginf(np.diag(leak_db)).all()
    np.testing.assert_allclose(leak_db[~np.eye(3, dtype=bool)], -14.3, atol=2)


def test_preamp_gain_does_not_matter(trio):
    preamps = np.float32([[0.003], [1], [17]])
    louder = clean(trio.recorded * preamps, trio.truth * preamps)
    assert (level_db(louder.bleed / preamps - trio.bleed) - level_db(trio.bleed)).max() < -40


def test_only_what_the_routing_allows_is_taken_out(trio):
    may_leak = np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0]], bool)
    take = clean(trio.recorded, trio.truth, Routing(np.arange(3), np.zeros(3, bool), may_leak))
    np.testing.assert_array_equal(np.isfinite(take.fit[0].model.leak_db), may_leak)
    assert not take.bleed[2].any()
    assert 1.5 < take.gain_db()[0] < 5  # one of its two equal leaks
    assert take.gain_db()[1] > 10


@pytest.mark.parametrize(
    ("missing", "there"),
    [(during(0, 3), during(3, 12)), (during(9, 12), during(0, 9))],
    ids=["starts late", "ends early"],
)
def test_a_short_file_is_cleaned_as_if_the_song_were_as_short(trio, missing, there):
    recorded, truth = trio.recorded.copy(), trio.truth.copy()
    recorded[1, missing] = truth[1, missing] = 0
    take, cut = clean(recorded, truth), clean(recorded[:, there], truth[:, there])
    assert not take.cleaned[1, missing].any()
    assert take.gain_db(there)[1] > 6
    assert (cut.gain_db() - take.gain_db(there)).max() < 3
    assert gain_db(truth[::2, missing], recorded[::2, missing], take.cleaned[::2, missing]).min() > 0


def test_a_long_silence_on_every_track_costs_nothing(trio):
    recorded, truth = (np.pad(tracks, ((0, 0), (30 * RATE, 0))) for tracks in (trio.recorded, trio.truth))
    assert (clean(recorded, truth).gain_db() - trio.gain_db()).min() > -3


def test_a_player_heard_only_briefly_in_a_long_song_is_taken_out():
    rng = np.random.default_rng(4)
    solo = during(131, 137)
    truth = 2e-5 * rng.normal(size=(2, 170 * RATE))
    truth[0] += player(rng, 170 * RATE, RATE)
    truth[1, solo] += player(rng, 6 * RATE, RATE)
    recorded = truth + [leak(rng, other, RATE, -14) for other in truth[::-1]]
    take = clean(recorded, truth)
    assert take.gain_db(solo).min() > 12
    assert take.gain_db().min() > 12

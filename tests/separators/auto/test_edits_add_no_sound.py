"""Bleed that an edit took away is not subtracted, as that would put its negative into the track."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support.auto import RATE, bleed_of, clean, during, level_db, levels_db
from tests.support.band import band, player

EDIT, BEFORE, AFTER = during(6, 9), during(0, 5.5), during(9.5, 14)


@pytest.fixture
def song():
    return band(8, seconds=14)


def overdub():
    rng = np.random.default_rng(9)
    return player(rng, 3 * RATE, RATE) + 2e-5 * rng.normal(size=3 * RATE)


def assert_the_rest_is_cleaned(take):
    assert min(take.gain_db(BEFORE).min(), take.gain_db(AFTER).min()) > 14


def test_silence_stripped_to_zeros_stays_zero(song):
    recorded, truth = song
    stripped = ndimage.maximum_filter1d(abs(truth[0]), RATE // 10) < 1e-3
    recorded[0, stripped] = truth[0, stripped] = 0
    take = clean(recorded, truth)
    assert 0.15 < stripped.mean() < 0.6
    assert not take.cleaned[0, stripped].any()
    assert take.gain_db()[0] > 1.5  # little can be learnt, as every rest is gone
    assert take.gain_db()[1:].min() > 14


def test_silence_stripped_to_dither_stays_silent(song):
    recorded, truth = song
    recorded[0, EDIT] = truth[0, EDIT] = np.random.default_rng(0).triangular(-1, 0, 1, 3 * RATE).round() / 2**15
    take = clean(recorded, truth)
    left_db = levels_db(take.cleaned[0, EDIT], 0.05)
    assert left_db[1:-1].max() < level_db(recorded[0, EDIT]) + 6, left_db.round()
    assert left_db.max() < level_db(recorded[0] - truth[0]) - 20, left_db.round()  # nor a burst at either cut
    assert_the_rest_is_cleaned(take)


def test_a_punch_in_gets_no_bleed_put_into_it(song):
    recorded, truth = song
    bleed_db = level_db((recorded - truth)[0, EDIT])
    recorded[0, EDIT] = truth[0, EDIT] = overdub()
    take = clean(recorded, truth)
    assert level_db(take.bleed[0, EDIT]) < bleed_db - 15
    assert level_db(take.bleed[0, during(6.3, 8.7)]) < bleed_db - 25
    assert_the_rest_is_cleaned(take)


def test_a_punch_in_is_not_put_into_the_other_tracks(song):
    """They hold the take that was replaced, which can no longer be removed. The new one must not join it."""
    recorded, truth = song
    recorded[0, EDIT] = truth[0, EDIT] = overdub()
    take = clean(recorded.copy(), truth)
    recorded[0, EDIT] *= -1  # so that what comes of the overdub changes sign, and nothing else does
    added = (take.bleed - bleed_of(take.fit, recorded))[1:, EDIT] / 2
    assert (level_db(added) - level_db((recorded - truth)[1:, EDIT])).max() < -15
    assert_the_rest_is_cleaned(take)


def test_a_fader_ride_is_followed(song):
    fader = np.ones((3, 14 * RATE))
    fader[0] = 10 ** (np.interp(np.arange(14 * RATE) / RATE, (5.5, 6.5, 8.5, 9.5), (0, -12, -12, 0)) / 20)
    take = clean(*(fader * tracks for tracks in song))
    assert take.gain_db(EDIT).min() > 8
    assert_the_rest_is_cleaned(take)


def test_a_fade_out_gets_no_louder_and_costs_the_rest_nothing(song):
    fader = np.ones((3, 14 * RATE))
    fader[0] = 10 ** (np.interp(np.arange(14 * RATE) / RATE, (10, 14), (0, -60)) / 20)
    take = clean(*(fader * tracks for tracks in song))
    louder_db = levels_db(take.cleaned[0], 0.25) - levels_db(take.recorded[0], 0.25)
    assert louder_db.max() < 1, louder_db.round(1)
    assert take.gain_db(during(0, 10)).min() > 14


def test_a_compressed_track_is_cleaned_and_cleans_the_others(song):
    recorded, truth = song
    loudness = ndimage.uniform_filter1d(np.float64(recorded[0]) ** 2, RATE // 10, origin=RATE // 20 - 1)
    turned = np.maximum(loudness / 0.025**2, 1) ** (-0.75 / 2)  # 4:1 above -32 dBFS
    assert turned.min() < 0.4
    recorded[0] *= turned
    truth[0] *= turned
    take = clean(recorded, truth)
    assert take.fit[0].model.canceller.riding.tolist() == [0]
    assert take.gain_db().min() > 12
    assert (levels_db(take.cleaned[0], 0.25) - levels_db(recorded[0], 0.25)).max() < 1

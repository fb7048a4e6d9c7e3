"""The treble is fitted from scouts, and a tap is kept only if it is worth its work. Neither may miss real bleed."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.separators.auto.cancel.schedule import LOW_HZ, leading_tiles, plan_at, probe_tiles
from bleedflow.separators.auto.cancel.tiles import centres_hz
from bleedflow.separators.auto.suppress.residual import MOST_SOURCES, Sources
from tests.support.auto import RATE, clean
from tests.support.band import band, gain_db, leak, player


def treble(samples):
    return signal.sosfilt(signal.butter(8, 3500, "highpass", fs=RATE, output="sos"), samples)


def treble_gain_db(take):
    return gain_db(*(treble(each[0]) for each in (take.truth, take.recorded, take.cleaned)))


@pytest.mark.parametrize(("tiles", "bin_hz"), [(1, 7.8), (16, 7.8), (128, 3.9), (235, 5.86), (256, 5.38)])
def test_the_leading_tiles_hold_the_bass_and_the_probes_and_leave_no_wide_gap(tiles, bin_hz):
    hertz = centres_hz(tiles, bin_hz)
    leading = leading_tiles(hertz)
    assert {*np.flatnonzero(hertz < LOW_HZ), *probe_tiles(hertz)} <= set(leading) <= set(range(tiles))
    assert abs(np.log2(hertz[:, None] / hertz[leading])).min(axis=1).max() < 0.2


def test_a_filter_ends_where_its_taps_stop_paying():
    plan = plan_at(1000, paths=12)
    benefit = plan.tap_cost * np.array([[9, 9, 2, 2, 0.5, 0.5], [0.5] * 6, [0, 0, 0, 0, 0, 7]])
    assert plan.worthwhile_taps(benefit).tolist() == [4, 0, 6]


def test_a_source_that_is_all_treble_is_cancelled_and_gets_no_taps_in_the_bass():
    rng = np.random.default_rng(0)
    voice, shaker = (player(rng, 12 * RATE, RATE) for _ in range(2))
    truth = np.array([voice, treble(treble(shaker))]) + 2e-5 * rng.standard_normal((2, len(voice)))
    take = clean(truth + np.array([leak(rng, truth[1], RATE, -6), 0 * voice]), truth).with_suppression(0)
    assert treble_gain_db(take) > 15
    canceller = take.fit[0].model.canceller
    taps = np.array([tile.taps[canceller.target == 0].sum() for tile in canceller.tiles])
    assert taps[canceller.tile_hz < 1500].mean() < taps[canceller.tile_hz > 4000].mean() / 4


def test_a_bell_s_partial_between_two_scouts_is_cancelled(trio):
    rng, hertz = np.random.default_rng(1), trio.fit[0].model.canceller.tile_hz
    partial_hz = hertz[leading_tiles(hertz)[-3:-1]].mean()
    voice, strikes = (player(rng, 12 * RATE, RATE) for _ in range(2))
    partial = signal.sosfilt(signal.butter(6, partial_hz + np.array([-40, 40]), "band", fs=RATE, output="sos"), strikes)
    bell = signal.sosfilt(signal.butter(16, 2000, fs=RATE, output="sos"), strikes) + 20 * partial
    truth = np.array([voice, bell]) + 2e-5 * rng.standard_normal((2, len(voice)))
    take = clean(truth + np.array([leak(rng, bell, RATE, -6), 0 * voice]), truth).with_suppression(0)
    assert treble_gain_db(take) > 15


def test_it_hardly_matters_how_many_followers_fit_in_memory(trio, monkeypatch):
    monkeypatch.setattr("bleedflow.separators.auto.cancel.tiles.BATCH_BYTES", 2_000_000)
    take = clean(*band(0, seconds=12))
    assert not np.array_equal(take.bleed, trio.bleed)
    np.testing.assert_allclose(treble_gain_db(take), treble_gain_db(trio), atol=0.3)


def test_some_frames_of_a_long_song_teach_about_as_much_as_all(monkeypatch):
    song = band(0, tracks=2, seconds=100)
    half = clean(*song).with_suppression(0)
    monkeypatch.setattr("bleedflow.separators.auto.cancel.schedule.Plan.frame_step", lambda *_: 1)
    whole = clean(*song).with_suppression(0)
    assert not np.array_equal(half.bleed, whole.bleed)
    np.testing.assert_allclose(half.gain_db(), whole.gain_db(), atol=0.5)


def test_a_mask_among_many_tracks_keeps_the_overheads_and_the_loudest_leaks():
    channels, leak_db = np.arange(1, 40), np.float32(np.random.default_rng(0).permutation(40) - 50)
    leak_db[7] = -np.inf
    later = np.repeat(np.float32(channels)[:, None], 64, axis=1)
    kept = Sources(0, channels, channels == 7, later, plays=True).loudest(leak_db)
    assert kept.channels.tolist() == sorted([7, *channels[np.argsort(leak_db[1:])[1 - MOST_SOURCES :]]])
    assert kept.channels[kept.ambient].tolist() == [7]
    np.testing.assert_array_equal(kept.later[:, 0], kept.channels)

"""Each figure has the value that its definition gives, on signals for which that is known."""

import numpy as np
import pytest

from benchmarks.scoring import over_seeds, score_track, summarise

RATE = 16000
TIME_S = np.arange(4 * RATE) / RATE
OWN = np.sin(2 * np.pi * 200 * TIME_S) * (TIME_S < 2)  # it rests for the second half
LOW, HIGH = (0.01 * np.sin(2 * np.pi * hertz * TIME_S) for hertz in (300, 7000))


def test_a_tenth_of_the_bleed_is_20_db_in_every_figure():
    figures = score_track(OWN, OWN + LOW + HIGH, OWN + 0.1 * (LOW + HIGH), RATE)
    assert figures == pytest.approx(
        {"input": 10 * np.log10(2500), "gain": 20, "treble": 20, "pauses": 20, "damage": -20, "harm": 0}
    )


def test_treble_counts_only_the_treble():
    figures = score_track(OWN, OWN + LOW + HIGH, OWN + LOW + 0.1 * HIGH, RATE)
    assert (figures["gain"], figures["treble"]) == pytest.approx((2.97, 20), abs=0.1)


def test_muting_the_own_sound_is_harm_however_quiet_the_pauses_become():
    figures = score_track(OWN, OWN + LOW, OWN * (TIME_S >= 0.5), RATE)
    assert (figures["harm"], figures["pauses"]) == (25, 90)
    assert figures["gain"] < -30


def test_one_changed_sample_shows_in_a_track_without_bleed():
    assert score_track(OWN, OWN, OWN, RATE) == {"untouched": 90}
    assert score_track(OWN, OWN, OWN + 2.0**-23 * (TIME_S == 1), RATE) == {"untouched": 89}


def test_scenes_and_seeds_show_their_mean_and_their_worst():
    first = {"a": {"gain": 10, "harm": 1}, "b": {"gain": 2, "harm": 3}, "click": {"untouched": 90}}
    second = {"a": {"gain": 12, "harm": 5}, "b": {"gain": 4, "harm": 0}}
    assert summarise(first) == {"gain": 6, "worst": 2, "harm": 3, "untouched": 90}
    assert over_seeds([first, second]) == {"gain": 7, "worst seed": 6, "worst": 2, "harm": 5, "untouched": 90}

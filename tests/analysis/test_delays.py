"""Microphones on one source get the delay and polarity that line them up, and no others get any."""

import numpy as np
import pytest

from tests.support.analysis import analysis_of, delayed
from tests.support.band import leak, player
from tests.support.scenes import RATE, kit


def found_in(folder, recorded, **settings):
    alignments = analysis_of(folder, recorded, {}, **settings).alignments
    return {(*(track.name for track in each.tracks), each.reference.name): each.delay for each in alignments}


@pytest.mark.parametrize("seed", range(6))
def test_any_delay_and_polarity_is_found_to_a_tenth_of_a_sample(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sound, lag_samples, sign = player(rng, 6 * RATE, RATE), rng.uniform(0, 120), (-1) ** seed
    amp = sign * np.tanh(8 * delayed(sound, lag_samples)) / 8 + leak(rng, sound, RATE, -15)
    found = found_in(tmp_path, {"Amp": amp, "Box": sound}, same_source=[["Amp", "Box"]])
    assert found["Amp", "Box"].lag_samples == pytest.approx(lag_samples, abs=0.1)
    assert found["Amp", "Box"].inverted == (sign < 0)


def test_overheads_move_as_one_against_the_snare_and_a_room_stays(tmp_path):
    _, (kick, snare, tom, _), _ = kit(bars=4)
    rng = np.random.default_rng(0)
    left, right = (delayed(snare, 40.3) + leak(rng, kick + tom, RATE, 0) + leak(rng, snare, RATE, -10) for _ in "LR")
    tracks = {"Kick": kick, "Snare": snare, "OH 1": left, "OH 2": right, "Room": delayed(left, 100)}
    found = found_in(tmp_path, tracks, tracks={"OH*": {"role": "overhead"}, "Room": {"role": "room"}})
    assert list(found) == [("OH 1", "OH 2", "Snare")]
    assert found["OH 1", "OH 2", "Snare"].lag_samples == pytest.approx(40.3, abs=0.1)


def test_the_sides_of_a_pair_are_not_lined_up_with_each_other(tmp_path):
    sound = player(np.random.default_rng(0), 4 * RATE, RATE)
    tracks = {"07 Piano L": sound, "08 Piano R": delayed(sound, 9)}
    assert found_in(tmp_path, tracks, same_source=["*Piano*"]) == {}


@pytest.mark.parametrize("other", ["another player", "moved half way", "too short"])
def test_with_no_one_delay_there_is_no_answer(tmp_path, other):
    rng = np.random.default_rng(0)
    sound = player(rng, RATE // 2 if other == "too short" else 8 * RATE, RATE)
    second = {
        "another player": player(rng, len(sound), RATE),
        "moved half way": np.where(np.arange(len(sound)) < 4 * RATE, delayed(sound, 10), delayed(sound, 30)),
        "too short": delayed(sound, 10),
    }[other]
    assert found_in(tmp_path, {"A": sound, "B": second}, same_source=[["A", "B"]]) == {("B", "A"): None}

"""Two people in a stereo file are two microphones, and a real pair is one source, whatever else is in the folder."""

import numpy as np
import pytest
from scipy import signal

from tests.support.band import leak
from tests.support.songs import RATE, Stage, delayed, hits, load, may_leak, named, roles, timecode

SECONDS = 8


def notes(rng):
    """Yield the place on the keyboard, from -1 to 1, and the sound of each note of a piano piece."""
    time_s = np.arange(RATE) / RATE
    for start in range(0, (SECONDS - 1) * RATE, RATE // 6):
        key = rng.choice([rng.integers(33, 50), rng.integers(66, 88)])
        pitch_hz = 440 * 2 ** ((key - 69) / 12)
        sound = sum(np.sin(2 * np.pi * k * pitch_hz * time_s) / k * np.exp(-(3 + k) * time_s) for k in range(1, 6))
        yield (key - 60) / 28, 0.1 * np.pad(sound, (start, (SECONDS - 1) * RATE - start))


def spaced(rng, sources, height_m):
    """Return what two microphones hear, which hang a metre apart above (place, sound)."""
    sides = np.zeros((2, SECONDS * RATE))
    for place, sound in sources:
        for side, at_m in zip(sides, (-0.5, 0.5), strict=True):
            far_m = np.hypot(0.7 * place - at_m, height_m)
            side += height_m / far_m * delayed(sound, far_m / 343)
    return [side + leak(rng, sides.sum(axis=0), RATE, -20) for side in sides]


def pair_of(kind, rng):
    if kind == "piano":
        return spaced(rng, notes(rng), 0.2)
    if kind == "overheads":
        beats = np.arange(0.1, SECONDS, 0.25)
        drums = {-0.9: (beats, (4000, 7500)), -0.2: (beats[2::4], (150, 3000)), 0.9: (beats[7::8], (80, 400))}
        return spaced(rng, [(at, hits(rng, when, SECONDS, hz, 0.05)) for at, (when, hz) in drums.items()], 0.8)
    places, sounds = map(np.array, zip(*notes(rng), strict=True))
    if kind == "keys":
        return np.array([1 - places, 1 + places]) @ sounds / 2
    turn = np.pi / 4 * (1 + np.sin(2 * np.pi * 4 * np.arange(SECONDS * RATE) / RATE))
    return [np.cos(turn) * sounds.sum(axis=0), np.sin(turn) * sounds.sum(axis=0)]


@pytest.mark.parametrize("kind", ["piano", "overheads", "keys", "tremolo"])
def test_a_real_pair_is_one_source_alone_and_in_company(tmp_path, kind):
    stage = Stage(players=1, seconds=SECONDS)
    pair = np.array(pair_of(kind, stage.rng))
    assert not load(tmp_path, {"Audio 1": pair}).routing.may_leak.any()
    pair += [leak(stage.rng, stage.dry[0], RATE, -20) for _ in pair]
    song = load(tmp_path, {"Audio 1": pair, "Vox": stage.dry[0] + leak(stage.rng, pair.sum(axis=0), RATE, -20)})
    assert song.routing.may_leak.astype(int).tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize("company", ["a third person", "their sum", "a safety copy", "two more people"])
def test_two_people_are_two_microphones_in_any_company(tmp_path, company):
    a, b, c, d = Stage(players=4, seconds=SECONDS, bleed_db=-18).tracks.values()
    other, its_roles = {
        "a third person": (c, {"X": "close"}),
        "their sum": (a + 0.3 * b, {"X": "mix"}),
        "a safety copy": ([0.25 * a, 0.075 * b], {"X": "duplicate"}),
        "two more people": ([c, d], {"X 1": "close", "X 2": "close"}),
    }[company]
    song = load(tmp_path, {"Gespräch": [a, 0.3 * b], "X": other})
    assert roles(song) == {"Gespräch 1": "close", "Gespräch 2": "close"} | its_roles
    assert np.array_equal(song.routing.may_leak, ~np.eye(song.channels, dtype=bool))


def test_a_bounce_with_one_person_on_each_side_stays_a_mix(tmp_path):
    a, b = Stage(players=2, seconds=SECONDS).tracks.values()
    song = load(tmp_path, {"A": a, "B": b, "X": [0.5 * a, 0.5 * b]})
    assert roles(song) == {"A": "close", "B": "close", "X": "mix"}
    assert not named(song)["X"].bleed_rows


def test_timecode_on_one_side_is_set_apart(tmp_path):
    stage = Stage(players=2, seconds=SECONDS)
    camera = [stage.tracks["B"], timecode(stage.rng, SECONDS, 25, RATE)]
    assert list(roles(load(tmp_path, {"A": stage.tracks["A"], "Cam": camera})).values()) == [
        "close",
        "close",
        "timecode",
    ]


def test_in_doubt_a_pair_is_kept_and_the_setting_decides(tmp_path):
    a, b, c = Stage(seconds=SECONDS, bleed_db=-7).tracks.values()
    song = load(tmp_path, {"Duo": [a, b], "Solo": c})
    assert list(named(song)) == ["Duo", "Solo"]
    assert any(note.startswith("Duo may hold two microphones") and "sides: apart" in note for note in song.notes)
    song = load(tmp_path, tracks={"Duo": {"sides": "apart"}})
    assert np.array_equal(song.routing.may_leak, ~np.eye(3, dtype=bool))
    assert not song.notes


def test_the_setting_keeps_two_people_together_and_a_pair_apart(tmp_path):
    stage = Stage(players=2, seconds=SECONDS)
    assert not load(tmp_path, {"X": list(stage.tracks.values())}, sides="pair").routing.may_leak.any()
    piano = signal.lfilter([0.5], [1, -0.5], pair_of("overheads", stage.rng))
    assert "set sides: apart" in load(tmp_path, {"X": piano}).notes[0]
    assert may_leak(load(tmp_path, sides="apart"), "X 1", "X 2")


def test_settings_that_name_a_stereo_track_still_reach_it(tmp_path):
    a, b, c = Stage(seconds=SECONDS).tracks.values()
    song = load(tmp_path, {"Duo": [a, b], "Solo": c}, tracks={"Duo": {"clean": False}})
    assert song.routing.may_leak.astype(int).tolist() == [[0, 0, 0], [0, 0, 0], [1, 1, 0]]
    song = load(tmp_path, tracks={"Duo": {"clean": False, "sides": "apart"}})
    assert song.notes == (
        "Duo is split into Duo 1 and Duo 2. Its other settings hold only if they are given for those names.",
    )


def test_a_track_that_is_cleaned_from_a_stereo_track_by_name_keeps_it_whole(tmp_path):
    a, b, c = Stage(seconds=4).tracks.values()
    assert may_leak(load(tmp_path, {"Duo": [a, b], "Solo": c}, tracks={"Solo": {"clean_from": ["Duo"]}}), "Solo", "Duo")
    assert list(named(load(tmp_path, tracks={"Solo": {"clean_from": ["Duo*"]}}))) == ["Duo 1", "Duo 2", "Solo"]


def test_sides_with_no_bleed_between_them_stay_one_track(tmp_path):
    a, b, c = Stage(seed=1, seconds=SECONDS).dry
    assert list(named(load(tmp_path, {"Doubles": [a, b], "Solo": c}))) == ["Doubles", "Solo"]

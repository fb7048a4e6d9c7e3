"""A telling name decides a role and a group, and a setting overrules both."""

import numpy as np
import pytest

import bleedflow
from bleedflow.song.roles.decision import Candidate
from bleedflow.song.roles.same_source import SURELY, named_odds
from bleedflow.track_names import read_names
from tests.support.band import gain_db, player
from tests.support.songs import RATE, Stage, delayed, groups, hits, load, may_leak, named, roles
from tests.support.steering import read

NAMES = {
    "close": "01_Kick,kickin,SnareUp,T2,Floor Tom,HiHat,ElecGtr1,AcGtr,Trombone,Tbn 2,Tenor Sax,Vln 1,LeadVox,BV1,"
    "Cajon,Bass Drum,bassamp,Lav 2,RF01,Guest,ghatam",
    "overhead": "Overheads,OHL,oh_r,Drums OH,Cymbals",
    "room": "Room,DrumsRoom,Vocal Room,Amb L,Audience,Decca C,Front",
    "boom": "Boom,Boom 2,Shotgun",
    "di": "BassDI,bassdi,Gtr1DI,Bass D.I.",
    None: "Audio 3,TRK08,Mic 1,Heidi,Ohio,Didier,Tombola,Kim lead",
}


@pytest.mark.parametrize("role", NAMES)
def test_what_a_name_says(role):
    names = NAMES[role].split(",")
    assert {name: read_names([name, "Audio 1"])[0].role for name in names} == dict.fromkeys(names, role)


@pytest.mark.parametrize(
    ("song", "said"),
    [
        ("Tom,Ann", [("close", ""), (None, "")]),
        ("Tom,Kick", [("close", "tom"), ("close", "kick")]),
        ("Tom 1,Tom 2,Tom 3", [("close", "tom")] * 3),
        ("Drums,Bass", [("close", "kit"), ("close", "bass")]),
        ("Drums,Kick", [("overhead", "kit"), ("close", "kick")]),
        ("Drums 1,Drums 2,Bass", [(None, ""), (None, ""), ("close", "bass")]),
        ("Piano Man Vox,Piano Man 2,Piano Man OH", [("close", "voice"), (None, ""), ("overhead", "")]),
    ],
)
def test_the_other_names_count(song, said):
    assert [(name.role, name.instrument) for name in read_names(song.split(","))] == said


PAIRS = {
    "one": "Kick in/Kick out,SnareUp/SnareDown,08_BassDI/09_BassAmp,Gtr1Mic1/Gtr1Mic2,Tom 1 top/Tom 1 btm,OH L/OH R,"
    "Piano Hi/Piano Lo,Gtr/Gtr Room,Cajon front/Cajon back,Bass Gtr DI/Bass Amp,Acoustic DI/Acoustic Gtr Mic",
    "two": "Tom1/Tom2,Tom hi/Tom lo,Rack/Floor,Snare/Tom,BassDI/Percussion,Trumpet/Trombone,Host/Guest",
    "the audio decides": "Gtr 1/Gtr 2,Vox L/Vox R,Vocal mic 1/Vocal mic 2,Kick D112/BD 47,Audio 1/Audio 2,Snare/OH",
}


@pytest.mark.parametrize("verdict", PAIRS)
def test_what_two_names_say(verdict):
    for names in (pair.split("/") for pair in PAIRS[verdict].split(",")):
        odds = named_odds(*(Candidate(name, (), says) for name, says in zip(names, read_names(names), strict=True)))
        assert {SURELY: "one", -np.inf: "two"}.get(odds, "the audio decides") == verdict, names


def two_toms():
    """Both hold the same loud snare, and one hit of their own."""
    rng = np.random.default_rng(0)
    snare = hits(rng, np.arange(0.1, 8, 0.5), 8, (150, 900), 0.03)
    toms = [delayed(snare, 0.002) + 0.3 * hits(rng, [at_s], 8, (80, 300), 0.1) for at_s in (2.3, 5.3)]
    return [*toms, player(rng, 8 * RATE, RATE)]


def test_names_part_two_toms_that_the_audio_would_join_and_so_does_a_setting(tmp_path):
    assert not groups(load(tmp_path / "named", dict(zip(("Tom 1", "Tom 2", "C"), two_toms(), strict=True))))
    assert groups(load(tmp_path / "plain", dict(zip("ABC", two_toms(), strict=True)))) == {frozenset("AB")}
    assert not groups(load(tmp_path / "plain", different_sources=[["A", "B"]]))


def test_different_sources_hold_through_a_third_microphone_and_on_arrays(tmp_path):
    stage = Stage(players=2, seconds=6)
    more = {name: stage.microphone(0, delayed(stage.dry[0], late_s)) for name, late_s in (("C", 4e-4), ("D", 8e-4))}
    assert groups(load(tmp_path, stage.tracks | more)) == {frozenset("ACD")}
    assert may_leak(load(tmp_path, different_sources=["A", "D"]), "A", "D")
    pair = np.array([stage.tracks["A"], more["C"]])
    np.testing.assert_array_equal(bleedflow.separate(pair, RATE), pair)
    assert not np.array_equal(bleedflow.separate(pair, RATE, roles=["close"] * 2, different_sources=[[0, 1]]), pair)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"same_source": ["A", "B"], "different_sources": ["A", "B"]}, "A and B stay one source"),
        ({"different_sources": ["A", "Copy"]}, "different_sources has no effect on Copy, as its role is duplicate"),
        ({"different_sources": ["A", "Z"]}, "there is no track 'Z'"),
        ({"same_source": ["A", "B"], "tracks": {"A": {"clean_from": ["B"]}}}, "A is not cleaned from B"),
        ({"tracks": {"B": {"role": "room", "suppress": 2}}}, "its role is room, so suppress cannot take effect"),
        ({"tracks": {"B": {"role": "room", "drum": "tom"}}}, "B is no drum in the MIDI file"),
    ],
)
def test_a_setting_that_cannot_take_effect_gets_a_note(tmp_path, settings, note):
    tracks = Stage(seconds=3).tracks
    (said,) = load(tmp_path, tracks | {"Copy": tracks["C"]}, **settings).notes
    assert note in said


def test_a_buried_player_and_leading_cymbals_keep_the_roles_that_they_are_named(tmp_path):
    stage = Stage(seconds=8)
    a, b, c = stage.tracks.values()
    tracks = {"Kick": a, "Overheads": b, "Bass DI": c, "Trombone": stage.distant()}
    assert roles(load(tmp_path, tracks)) == {
        "Kick": "close",
        "Overheads": "overhead",
        "Bass DI": "di",
        "Trombone": "close",
    }


def test_a_boom_is_cleaned_only_on_request_and_is_never_said_to_hear_cymbals(tmp_path):
    stage = Stage(players=2, seconds=8)
    boom = stage.distant()
    song = load(tmp_path / "named", stage.tracks | {"Boom": boom})
    assert (named(song)["Boom"].role, may_leak(song, "Boom", "A"), may_leak(song, "A", "Boom")) == ("boom", False, True)
    assert may_leak(load(tmp_path / "named", tracks={"Boom": {"clean": True}}), "Boom", "A")
    unnamed = named(load(tmp_path / "plain", stage.tracks | {"X": boom}))["X"]
    assert (unnamed.role, unnamed.doubtful) == ("room", True)
    assert "a boom or another distant microphone" in unnamed.reason


def test_a_dual_mono_copy_loses_its_bleed_and_a_spare_microphone_loses_its_own(tmp_path):
    stage = Stage(players=2, seconds=8, bleed_db=-26)
    a, b = stage.tracks.values()
    spare = stage.dry[0] + stage.distant(stage.dry[1:], -26)
    song = load(tmp_path, {"A": a, "B": b, "C": a, "D": spare})
    assert roles(song) == {"A": "close", "B": "close", "C": "duplicate", "D": "close"}
    assert groups(song) == {frozenset("AD")}
    bleedflow.clean(tmp_path)
    cleaned = [read(tmp_path / "cleaned" / f"{name}.wav") for name in "CD"]
    assert gain_db(stage.dry[0], np.array([a, spare]), np.array(cleaned)).min() > 10


def test_each_figure_comes_with_its_error_and_a_shorter_song_is_less_sure(tmp_path):
    def error(seconds):
        tracks = load(tmp_path / str(seconds), Stage(players=5, seconds=seconds).tracks).tracks
        return np.mean([track.evidence["odds"].error for track in tracks])

    assert 0 < error(24) < error(3)

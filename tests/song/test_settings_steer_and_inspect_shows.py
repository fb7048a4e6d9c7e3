"""Settings overrule what is detected, and `bleedflow inspect` shows the result without writing anything."""

import json

import numpy as np
import pytest

from tests.support.commands import bleedflow, contents
from tests.support.songs import RATE, Stage, groups, load, may_leak, named, roles, write


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    stage = Stage(seconds=8)
    a, b, c = stage.tracks.values()
    return write(
        tmp_path_factory.mktemp("song"), {"Gtr 1": a, "Gtr 2": b, "Vox": c, "Amb": stage.distant(), "Sum": a + b + c}
    )


def cleaned(song):
    return {track.name for track in song.tracks if song.routing.may_leak[list(track.channels)].any()}


def test_a_role_that_is_set_wins(folder):
    song = load(folder, tracks={"vox": {"role": "return"}, "Amb": {"role": "close"}})
    assert (roles(song)["Vox"], roles(song)["Amb"]) == ("return", "close")
    assert named(song)["Vox"].channels == ()
    assert may_leak(song, "Amb", "Gtr 1")


def test_a_same_source_pattern(folder):
    song = load(folder, same_source=[["Gtr *"]])
    assert groups(song) == {frozenset({"Gtr 1", "Gtr 2"})}
    assert not may_leak(song, "Gtr 1", "Gtr 2")


def test_a_track_that_is_not_cleaned_still_helps(folder):
    song = load(folder, tracks={"Gtr 1": {"clean": False}})
    assert cleaned(song) == {"Gtr 2", "Vox"}
    assert may_leak(song, "Vox", "Gtr 1")


def test_only_a_track_that_is_picked_out_is_cleaned_against_its_role(folder):
    assert cleaned(load(folder, clean=True)) == {"Gtr 1", "Gtr 2", "Vox"}
    song = load(folder, clean=False, tracks={"Amb": {"clean": True}, "Sum": {"clean": True}})
    assert cleaned(song) == {"Amb"}
    assert any(note.startswith("Sum is not cleaned") for note in song.notes)


def test_clean_from_and_a_name_that_is_no_track(folder):
    song = load(folder, tracks={"Vox": {"clean_from": ["Gtr 2", "Drums"]}})
    assert [track.name for track in song.tracks if may_leak(song, "Vox", track.name)] == ["Gtr 2"]
    assert any("no track 'Drums'" in note for note in song.notes)


def test_inspect_shows_roles_offsets_and_reasons_and_writes_nothing(tmp_path):
    a, b, c = Stage().tracks.values()
    write(tmp_path / "Song", {"[red]Vox": a, "Gtr": b[2 * RATE :], "Keys": c, "Spare": np.zeros(100)})
    (tmp_path / "Song/bleedflow.yaml").write_text("tracks: {Keys: {clean: no}}")
    before = contents(tmp_path)
    result = bleedflow("inspect", tmp_path)
    rows = {line.split()[0]: " ".join(line.split()) for line in result.out.splitlines() if line.strip()}
    assert (result.code, contents(tmp_path)) == (0, before)
    assert "0.000 s close clean" in rows["[red]Vox"]
    assert "close copy" in rows["Keys"]
    assert "empty copy It is silent." in rows["Spare"]
    assert float(rows["Gtr"].split()[2]) == pytest.approx(2, abs=0.012)


def test_inspect_tells_a_program_each_role_reason_and_group(tmp_path):
    stage = Stage(seconds=6)
    write(tmp_path, stage.tracks | {"Ärger": stage.dry[1], "Spare": np.zeros(100)})
    (tmp_path / "Torn.wav").write_bytes(b"RIFF\0\0\0\0WAVE")
    result = bleedflow("inspect", tmp_path, "--json")
    song, error = map(json.loads, result.out.splitlines())
    tracks = {track["name"]: track for track in song["tracks"]}
    assert (result.code, song["event"], song["format_version"], error["event"]) == (1, "song", 1, "error")
    assert (tracks["Spare"]["role"], tracks["Spare"]["reason"]) == ("empty", "It is silent.")
    assert tracks["B"]["group"] == tracks["Ärger"]["group"] != tracks["A"]["group"]
    assert (tracks["B"]["same_source"], tracks["B"]["cleaned_from"]) == (["Ärger"], ["A", "C"])


def test_inspect_names_a_damaged_file_and_shows_the_rest(tmp_path):
    write(tmp_path, Stage(seconds=2).tracks)
    (tmp_path / "C.wav").write_bytes(b"RIFF\0\0\0\0WAVE")
    result = bleedflow("inspect", tmp_path)
    assert result.code == 1
    assert "B.wav" in result.out
    assert "C.wav" in result.err

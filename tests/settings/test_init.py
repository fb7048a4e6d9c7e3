"""`bleedflow init` writes what was detected, in a file that loads and is ready to edit."""

import re

import numpy as np
import pytest

from bleedflow.effects import check_chains
from bleedflow.roles import Role
from bleedflow.settings import Settings, load_settings
from bleedflow.settings.template import Detected, commented_settings
from bleedflow.song import find_songs, load_song
from tests.support.band import band, leak, write_song
from tests.support.steering import bleedflow, write_settings


def test_it_spells_out_the_roles_and_changes_nothing(tmp_path):
    recorded, truth = band(tracks=2, seconds=5)
    bottom = leak(np.random.default_rng(0), truth[1], 16000, -3)
    write_song(tmp_path, [*recorded, bottom, 0 * bottom], names=("no", "Snare top", "Snare bottom", "01"))
    assert "bleedflow.yaml" in bleedflow("init", tmp_path)

    settings = load_settings(tmp_path)
    assert settings.for_track("no").role is Role.CLOSE
    assert settings.for_track("01").role is None, "an empty track may be filled by the next export"
    assert [set(group) for group in settings.same_source] == [{"Snare top", "Snare bottom"}]
    before, after = (load_song(find_songs(tmp_path)[0], each) for each in (Settings(), settings))
    assert [track.role for track in before.tracks] == [track.role for track in after.tracks]
    assert np.array_equal(before.routing.may_leak, after.routing.may_leak)
    assert not after.notes


def test_it_replaces_a_file_only_when_told_to(tmp_path):
    write_song(tmp_path, band(tracks=2, seconds=1)[0])
    mine = write_settings(tmp_path, "not: [valid", "bleedflow.yml")
    assert "--overwrite" in bleedflow("init", tmp_path, status=1)
    assert mine.read_text() == "not: [valid"
    bleedflow("init", tmp_path, "--overwrite")
    assert set(load_settings(tmp_path).tracks) == {"Vocal", "Guitar"}


def test_it_asks_for_one_songs_folder(tmp_path):
    write_song(tmp_path / "song", band(tracks=2, seconds=1)[0])
    assert "own folder" in bleedflow("init", tmp_path, status=1)
    assert "not a folder" in bleedflow("init", tmp_path / "gone", status=2)


@pytest.mark.parametrize(
    "name", ['a: "b" #c', "*", "x\nnotify: {command: y}", "\\", "a\u00a0b", "🥁\u2028", "\udcff", "<<"]
)
def test_any_name_stays_a_name(tmp_path, name):
    write_settings(tmp_path, commented_settings([Detected(name, Role.ROOM, f"Like {name}.", True)], [[name, "B"]]))
    settings = load_settings(tmp_path)
    assert settings.for_track(name).role is Role.ROOM
    assert len(settings.tracks) == len(settings.same_source) == 1


def test_every_line_that_it_offers_works(tmp_path):
    text = commented_settings([Detected("Kick", Role.CLOSE, "", False)], [])
    write_settings(tmp_path, re.sub(r"(?m)^( *)#(?=\w|  -)", r"\1", text))
    settings = load_settings(tmp_path)
    assert (settings.for_track("Kick").role, settings.max_reduction_db, len(settings.same_source)) == ("close", 12, 1)
    assert len(settings.pre) == 1
    assert check_chains(settings, {"Kick": 1}, 44100) == []

"""Where a method holds a stage back, the terminal and the report name the track."""

import json

from bleedflow.separators import get_method
from bleedflow.separators.base import BackOff
from tests.support.commands import cleans


def test_each_track_gets_one_note(song, monkeypatch):
    held = BackOff(0, "canceller", 0.4), BackOff(0, "mask", 0.0), BackOff(2, "mask", 0.5)
    monkeypatch.setattr(get_method("auto").model, "back_offs", held)
    (song / "bleedflow.yaml").write_text("tracks: {Vocal: {suppress: off}}")  # so its mask is of no interest
    said = cleans(song).out
    (note,) = [note for note in json.loads((song / "cleaned/report.json").read_text())["notes"] if "in full" in note]
    assert all(words in note for words in ("Guitar", "cancel stage was held to 40%", "suppress stage was left out"))
    assert note in said
    assert note in (song / "cleaned/report.html").read_text()


def test_a_fall_that_may_be_own_sound_is_marked_and_not_praised(song, monkeypatch):
    monkeypatch.setattr(get_method("auto").model, "back_offs", tuple(BackOff(row, "mask", 0.9) for row in range(3)))
    said = cleans(song).out
    tracks = json.loads((song / "cleaned/report.json").read_text())["tracks"]
    assert all(track["own_sound_at_risk"] and f"?{track['gap_drop_db']:.1f} dB" in said for track in tracks)
    assert "It fell most" not in (song / "cleaned/report.html").read_text()


def test_what_the_mask_restores_is_told_only_where_the_mask_is_off(song, monkeypatch):
    held = tuple(BackOff(row, "canceller", 0.4, restored=True) for row in range(3))
    monkeypatch.setattr(get_method("auto").model, "back_offs", held)
    (song / "bleedflow.yaml").write_text("tracks: {Vocal: {suppress: off}}")
    cleans(song)
    report = json.loads((song / "cleaned/report.json").read_text())
    assert [note.split()[1] for note in report["notes"] if "in full" in note] == ["Vocal"]
    assert [track["name"] for track in report["tracks"] if track["own_sound_at_risk"]] == ["Vocal"]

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

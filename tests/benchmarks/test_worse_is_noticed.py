"""`make bench` fails when one track or one ratio gets worse, and only then."""

import json
from copy import deepcopy

import pytest

from benchmarks import check, scenes
from benchmarks.__main__ import main

ACCEPTED = json.loads(check.ACCEPTED.read_text("utf-8"))


def changed(scene, track, figure, by):
    now = deepcopy(ACCEPTED)
    now["scenes"][scene][track][figure] += by
    return now


def exit_of_check(monkeypatch, now, *options):
    monkeypatch.setattr(check, "measure", lambda: now)
    with pytest.raises(SystemExit) as ended:
        main(["check", *options])
    return ended.value.code


def test_every_synthesised_scene_has_accepted_figures():
    assert ACCEPTED["scenes"].keys() == scenes.SYNTHESISED.keys()


@pytest.mark.parametrize(
    ("scene", "track", "figure", "tolerated", "too_much"),
    [
        ("synth-band", "Vocal", "gain", -0.4, -0.6),
        ("synth-band", "Vocal", "treble", 9, -1.1),
        ("synth-kit", "Snare", "harm", 0.9, 1.1),
        ("synth-kit", "Snare", "gain", 9, float("nan")),
        ("synth-overdubs", "bass", "untouched", 0, -1),
    ],
)
def test_one_worse_track_fails(monkeypatch, scene, track, figure, tolerated, too_much):
    assert exit_of_check(monkeypatch, changed(scene, track, figure, tolerated)) == 0
    assert f"{scene}, {track}: {figure}" in exit_of_check(monkeypatch, changed(scene, track, figure, too_much))


def test_a_lost_track_and_a_slower_run_fail():
    now = deepcopy(ACCEPTED)
    del now["scenes"]["synth-band"]["Vocal"]
    now["against the floor"]["time"] *= 2.1
    worse = list(check.what_got_worse(ACCEPTED, now))
    assert worse[0] == "synth-band, Vocal: gain is missing"
    assert worse[-1].startswith("the time is")


def test_accepted_figures_pass_from_then_on(monkeypatch, tmp_path):
    monkeypatch.setattr(check, "ACCEPTED", tmp_path / "accepted.json")
    now = changed("synth-band", "Vocal", "gain", -5)
    assert exit_of_check(monkeypatch, now, "--accept") == exit_of_check(monkeypatch, now) == 0
    assert exit_of_check(monkeypatch, changed("synth-band", "Vocal", "gain", -6)) != 0

"""The MIDI file holds each drum's own hits, at their times and strengths, and nothing else."""

from types import SimpleNamespace

import mido
import mir_eval
import numpy as np
import pytest

from bleedflow.exports import write_midi
from tests.support.analysis import analysis_of
from tests.support.band import leak, player
from tests.support.scenes import RATE, kit, noise, talk

NAMES = ("Kick", "Snare", "Tom")


def notes_in(path):
    """Return the times and velocities of each note number, as mido plays them."""
    notes, now_s = {}, 0.0
    for message in mido.MidiFile(path):
        now_s += message.time
        if message.type == "note_on":
            assert message.channel == 9
            notes.setdefault(message.note, []).append((now_s, message.velocity))
    return {note: np.array(hits).T for note, hits in notes.items()}


def drums_of(folder, names, recorded, truth, left=0.15, **settings):
    """Return the drums that are found when cleaning leaves the share `left` of the bleed."""
    bleed = dict(zip(names, (1 - left) * (recorded - truth), strict=True))
    return analysis_of(folder, dict(zip(names, recorded, strict=True)), bleed, export="midi", **settings).drums


@pytest.mark.parametrize(("seed", "names"), [(0, NAMES), (1, NAMES), (2, ("Audio 1", "Audio 2", "Audio 3"))])
def test_hits_are_found_by_name_or_by_sound_with_ghost_notes_softer(tmp_path, seed, names):
    recorded, truth, moments = kit(seed, bars=4)
    write_midi(tmp_path / "x.mid", "Song", drums_of(tmp_path, names, recorded[:3], truth[:3]), 0)
    notes = notes_in(tmp_path / "x.mid")
    played = {36: ["kick attack"], 38: ["snare attack", "snare ghost"], 48: ["tom attack"]}
    assert notes.keys() == played.keys()
    for note, kinds in played.items():
        times_s = np.sort([moment.start / RATE for kind in kinds for moment in moments[kind]])
        assert mir_eval.onset.f_measure(times_s, notes[note][0], 0.005)[0] == 1
    velocities = np.sort(notes[38][1])
    assert velocities[: len(moments["snare ghost"])].max() < 50
    assert velocities[len(moments["snare ghost"]) :].min() > 100


def test_a_stroke_is_timed_by_its_body_under_a_felt_beater_late_wires_and_a_roll(tmp_path):
    rng, time_s = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    click = 0.02 * noise(rng, len(time_s), 700, 3000) * np.exp(-abs(time_s - 0.008) / 0.001)
    kick = np.sin(2 * np.pi * 70 * time_s) * np.exp(-time_s / 0.04) + click
    wires = 0.4 * noise(rng, len(time_s), 1200, 7000) * (time_s > 0.014) * np.exp(-time_s / 0.08)
    snare = np.sin(2 * np.pi * 200 * time_s) * np.exp(-time_s / 0.012) + wires
    played_s = [0.25, 1.25, 2.25], [0.5, 1.0, *np.arange(1.5, 1.9, 0.06), 2.5]
    tracks = 1e-5 * rng.standard_normal((2, 3 * RATE))
    for track, hit, times_s in zip(tracks, (kick, snare), played_s, strict=True):
        for start_s in times_s:
            track[round(start_s * RATE) :][: len(hit)] += 0.3 * hit
    for drum, times_s in zip(drums_of(tmp_path, NAMES[:2], tracks, tracks), played_s, strict=True):
        np.testing.assert_allclose([hit.time_s for hit in drum.hits], times_s, atol=0.003)


@pytest.mark.parametrize("left", [0.15, 1])
def test_a_tom_that_is_never_hit_has_no_notes(tmp_path, left):
    recorded, truth, _ = kit(bars=4)
    rng = np.random.default_rng(0)
    hiss = 1e-5 * noise(rng, truth.shape[1], 50, 7000)
    idle = hiss + sum(leak(rng, drum, RATE, -6) for drum in truth[:3])
    drums = drums_of(
        tmp_path, (*NAMES, "Floor tom"), np.vstack([recorded[:3], idle]), np.vstack([truth[:3], hiss]), left
    )
    assert [(drum.track.name, bool(drum.hits)) for drum in drums[2:]] == [("Tom", True), ("Floor tom", False)]


def test_a_second_microphone_doubles_no_note_and_a_setting_wins(tmp_path):
    recorded, truth, _ = kit(bars=2)
    rows, names = [0, 1, 1, 2], ("Kick", "Snare top", "Snare bottom", "Conga")
    tracks = {"Kick": {"drum": "none"}, "Conga": {"drum": "tom"}}
    drums = drums_of(tmp_path, names, recorded[rows], truth[rows], tracks=tracks)
    assert [(drum.track.name, drum.kind) for drum in drums] == [("Snare top", "snare"), ("Conga", "tom")]


def test_people_and_players_are_no_drums_even_if_called_tom(tmp_path):
    recorded, truth, _ = talk(turns=4)
    keys = player(np.random.default_rng(0), truth.shape[1], RATE)
    assert drums_of(tmp_path, ("Tom", "Ann", "Ch 3"), np.vstack([recorded, keys]), np.vstack([truth, keys])) == ()


def test_a_name_stays_text(tmp_path):
    recorded, truth, _ = kit(bars=2)
    drums = drums_of(tmp_path, ("Kick 大鼓 é",), recorded[:1], truth[:1])
    write_midi(tmp_path / "x.mid", "A\nsong \udcff", drums, 0)
    assert [track.name for track in mido.MidiFile(tmp_path / "x.mid", charset="utf-8").tracks] == [
        "A song ?",
        "Kick 大鼓 é",
    ]


def test_a_pause_of_hours_needs_no_delta_of_more_than_four_bytes(tmp_path):
    times_s = [1, 5 * 3600, 14 * 3600]
    hits = [SimpleNamespace(time_s=time_s, power=1) for time_s in times_s]
    kick = SimpleNamespace(track=SimpleNamespace(name="Kick"), kind="kick", hits=hits)
    write_midi(tmp_path / "x.mid", "Song", [kick], 0)
    assert max(message.time for message in mido.MidiFile(tmp_path / "x.mid").tracks[1]) < 1 << 28
    np.testing.assert_allclose(notes_in(tmp_path / "x.mid")[36][0], times_s, rtol=0, atol=1e-4)

"""Exports and `--align` work from flags, settings, Python and job files, and are written as safely as the audio."""

import json
import re
import shutil
from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile as sf
from pyannote.database.util import load_rttm

import bleedflow
from bleedflow.analysis.delays import Delay
from bleedflow.audio import probe
from bleedflow.pipeline.results.aligning import Aligned
from bleedflow.pipeline.separation.chains import Processed
from bleedflow.pipeline.separation.scratch import write_scratch
from bleedflow.song import Piece, Song, Track
from tests.support.analysis import delayed
from tests.support.band import band, player, write_song
from tests.support.commands import bleedflow as command
from tests.support.commands import cleans, contents
from tests.support.scenes import RATE, kit
from tests.support.steering import level_db, read, write_settings

NAMES = ("Kick", "Snare", "Tom <1>")
EXPORTS = ["labels-Kick.txt", "labels-Snare.txt", "labels-Tom _1_.txt", "activity.rttm", "drums.mid"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = write_song(tmp_path_factory.mktemp("kit") / "Song", kit(bars=3)[0][:3], RATE, NAMES, "FLOAT")[0].parent
    said = cleans(folder, "--export", "labels,rttm", "--export", "MIDI").out
    assert f"Exported {', '.join(EXPORTS)}." in said
    return folder


@pytest.fixture
def song(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "Song")


def exports_in(folder):
    return [(folder / name).read_bytes() for name in EXPORTS]


def test_the_exports_agree_with_the_report(first_run):
    out = first_run / "cleaned"
    report, turns = json.loads((out / "report.json").read_text()), load_rttm(out / "activity.rttm")["Song"]
    assert report["exports"] == EXPORTS
    for track, labels, midi in zip(
        report["tracks"], EXPORTS, mido.MidiFile(out / "drums.mid").tracks[1:], strict=False
    ):
        rows = [line.split("\t") for line in (out / labels).read_text().splitlines()]
        assert [[float(start), float(stop)] for start, stop, _ in rows] == track["activity"] != []
        assert {text for _, _, text in rows} == {track["name"]} == {midi.name}
        np.testing.assert_allclose(
            [[*turn] for turn in turns.label_timeline(midi.name.replace(" ", "_"))], track["activity"]
        )
        assert sum(message.type == "note_on" for message in midi) == track["drum"]["hits"] > 0


def test_settings_and_python_give_the_same_files_whatever_the_amount(song, first_run):
    write_settings(song, "export: [midi, rttm, labels]\nmax_reduction_db: 0")
    (result,) = bleedflow.clean(song)
    assert [path.name for path in result.exports] == EXPORTS
    assert exports_in(result.out) == exports_in(first_run / "cleaned")
    (result,) = bleedflow.clean(song, export="rttm")
    assert [path.name for path in result.out.iterdir() if path.name in EXPORTS] == ["activity.rttm"]
    assert bleedflow.clean(song, export="rttm")[0].exports == result.exports


def test_a_job_file_asks_for_them_and_is_told_where_they_are(song):
    job = {"format_version": 1, "export": ["midi"], "items": [{"file": f"{name}.wav"} for name in NAMES]}
    (song / "job.json").write_text(json.dumps(job))
    cleans(song / "job.json", "--out", song / "Out")
    assert f"export\t{song / 'Out/drums.mid'}\n" in (song / "job.json.result").read_text()
    assert len(mido.MidiFile(song / "Out/drums.mid").tracks) == 4
    (song / "job.json").write_text(json.dumps(job | {"export": ["mdi"]}))
    assert "Did you mean midi?" in command("clean", song / "job.json").err


def test_a_previews_exports_count_from_its_start(song):
    (result,) = bleedflow.clean(song, export="labels", preview=(2.9, 5))
    np.testing.assert_allclose(
        np.loadtxt(result.exports[0], usecols=(0, 1), ndmin=2) + 2.9, result.report.tracks[0].activity
    )


def test_an_edited_export_is_not_replaced(song):
    (song / "cleaned" / EXPORTS[0]).write_text("0\t1\tmy own\n")
    before = contents(song)
    ran = command("clean", song, "--export", "labels")
    assert (ran.code, contents(song)) == (1, before)
    assert f"{EXPORTS[0]}: was changed after bleedflow wrote it" in ran.err


def test_with_nothing_to_export_or_align_it_says_so(tmp_path):
    write_song(tmp_path, [player(np.random.default_rng(0), RATE, RATE)])
    (result,) = bleedflow.clean(tmp_path, export="midi", align=True)
    assert result.exports == ()
    assert [note[:19] for note in result.notes[:2]] == ["Nothing was aligned", "No MIDI file was wr"]


def test_the_delay_is_always_reported_and_applied_only_when_asked(tmp_path):
    sound = delayed(player(np.random.default_rng(0), 4 * RATE, RATE), 0.5)[::2].repeat(2) / 2
    sound = np.convolve(sound, np.hanning(7), "same") / 3  # nothing near the Nyquist frequency
    amp = -np.stack([delayed(sound, 20.4), 0.5 * delayed(sound, 20.4)], axis=1)
    write_song(tmp_path, [amp, sound], RATE, ("Amp", "Box"))
    steering = {"roles": {"Box": "di", "Amp": "close"}, "same_source": [["Amp", "Box"]]}

    (result,) = bleedflow.clean(tmp_path, **steering)
    found = result.report.tracks[0].alignment
    assert (found.reference, found.inverted, found.applied) == ("Box", True, False)
    assert (found.delay_samples, found.delay_s * RATE) == pytest.approx((20.4, 20.4), abs=0.02)
    assert (result.out / "Amp.wav").read_bytes() == (tmp_path / "Amp.wav").read_bytes()

    (result,) = bleedflow.clean(tmp_path, align=True, **steering)
    assert result.report.tracks[0].alignment.applied
    assert level_db((read(result.out / "Amp.wav") - sound[:, None] * [1, 0.5])[:-64]) < level_db(sound) - 45
    assert (result.out / "Box.wav").read_bytes() == (tmp_path / "Box.wav").read_bytes()


def test_a_safety_copy_is_shown_as_cleaned_and_moves_with_its_original(tmp_path):
    (amp, vocal), (own, _) = band(tracks=2, seconds=6)
    box = np.tanh(60 * np.roll(own, -9)) / 20
    write_song(tmp_path, [amp, amp / 4, box, vocal], RATE, ("Amp", "Amp safety", "Box", "Vocal"), "FLOAT")
    write_settings(tmp_path, "same_source: [[Amp, Box]]\ntracks: {Box: {role: di}, Amp: {role: close}}")
    assert re.search("Amp safety +duplicate +as its original", cleans(tmp_path, "--align").out)
    moved, copy = (read(tmp_path / "cleaned" / name) for name in ("Amp.wav", "Amp safety.wav"))
    assert level_db(moved - np.roll(own, -9)) < level_db(own) - 15
    np.testing.assert_allclose(copy, moved / 4, atol=1e-5)


def test_a_moved_track_crosses_the_join_of_two_files_and_leaves_their_other_channels(tmp_path):
    sound = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 2000)).astype(np.float32)
    for name, part in zip("ab", np.split(sound.T, 2), strict=True):
        sf.write(tmp_path / f"{name}.wav", part, RATE, "FLOAT")
    files = probe(tmp_path / "a.wav"), probe(tmp_path / "b.wav")
    moved = Track("Moved", tuple(Piece(file, (1,), (0,), 0, 1000, n * 1000 / RATE) for n, file in enumerate(files)))
    song = Song("Song", RATE, 2000, (replace(moved, name="Other", pieces=()), moved), files, (), (), routing=None)
    nothing = write_scratch(tmp_path / "bleed", [], RATE, 0, 2000)
    aligned, parts = Aligned(song, nothing, Processed(), moves={"Moved": Delay(7, True)}), []
    for file in files:
        with aligned.open(file) as read_file:
            parts.append(read_file(0, 1000))
    np.testing.assert_array_equal(np.hstack(parts), [sound[0], -np.pad(sound[1, 7:], (0, 7))])

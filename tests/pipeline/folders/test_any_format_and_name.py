"""Whatever the tracks are stored as and called, they come back cleaned, in the same form and under the same name."""

import json
import os
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile as sf

from bleedflow.song import find_songs
from tests.support.band import gain_db
from tests.support.commands import cleans
from tests.support.files import chunk, contents, data, encoded, fmt, put, riff, samples_of


def form(path):
    info = sf.info(path)
    return info.format, info.subtype, info.samplerate, info.channels, info.frames


@pytest.mark.parametrize(
    "formats",
    [
        {"a.WAV": ("RF64", "PCM_32"), "b.w64": ("W64", "FLOAT"), "c.Flac": ("FLAC", "PCM_16")},
        {"a.wav": ("AIFF", "PCM_24"), "b.caf": ("CAF", "DOUBLE"), "c": ("WAVEX", "PCM_16")},
    ],
    ids=" ".join,
)
def test_mixed_formats_are_cleaned_together(tmp_path, session, formats):
    recorded, truth = session
    for track, (name, stored_as) in zip(recorded, formats.items(), strict=True):
        put(tmp_path / name, encoded([track], *stored_as, rate=16000))
    cleans(tmp_path)
    assert [form(tmp_path / "cleaned" / name) for name in formats] == [form(tmp_path / name) for name in formats]
    assert gain_db(truth, recorded, np.vstack([samples_of(tmp_path / "cleaned" / name) for name in formats])).min() > 6
    first = contents(tmp_path / "cleaned")
    cleans(tmp_path, "--redo")
    assert all((tmp_path / "cleaned" / name).read_bytes() == first[name] for name in formats)


def test_mp3_and_ogg_come_back_as_wav(tmp_path, session):
    recorded, truth = session
    paths = [
        put(tmp_path / "Vocal.wav", encoded(recorded[:1], rate=16000)),
        put(tmp_path / "Guitar.MP3", encoded(recorded[1:2], "MP3", None, 16000, compression_level=0)),
        put(tmp_path / "Keys.ogg", encoded(recorded[2:], "OGG", None, 16000, compression_level=0)),
    ]
    cleans(tmp_path)
    copies = [tmp_path / "cleaned" / f"{path.stem}.wav" for path in paths]
    assert [form(copy) for copy in copies[1:]] == [("WAV", "FLOAT", 16000, 1, 80_000)] * 2
    before, after = (np.vstack([samples_of(path) for path in group]) for group in (paths, copies))
    assert gain_db(truth, before, after).min() > 1


def test_an_unfinished_recording_is_cleaned_with_a_warning(song, session):
    recorded, truth = session
    put(song / "Keys.wav", riff(fmt(rate=16000), data(recorded[2:], size=0), size=0))
    ran = cleans(song)
    notes = json.loads((song / "cleaned/report.json").read_text())["notes"]
    assert any("Keys" in note and "never finished" in note for note in notes)
    assert "never finished" in " ".join((ran.out + ran.err).split())
    assert gain_db(truth[2], recorded[2], samples_of(song / "cleaned/Keys.wav")[0]) > 6


@pytest.mark.usefixtures("quick_method")
def test_stray_and_empty_files_do_not_trip_it(song):
    for name in ("._Vocal.wav", ".DS_Store", "Vocal.wav.asd", "Vocal.wav.reapeaks", "Vocal.pkf", "notes.txt"):
        put(song / name, b"\0\5\x16\7 not audio")
    empty = put(song / "Spare.wav", riff(fmt(rate=16000), chunk(b"data", b"")))
    cleans(song)
    made = contents(song / "cleaned")
    assert set(made) == {"Vocal.wav", "Guitar.wav", "Keys.wav", "Spare.wav", "report.json", "report.html"}
    assert made["Spare.wav"] == empty.read_bytes()


@pytest.mark.usefixtures("quick_method")
def test_results_that_were_copied_without_hidden_files_are_not_taken_for_a_song(song):
    cleans(song)
    shutil.rmtree(song / "cleaned/.bleedflow-state")
    shutil.copy(song / "cleaned/report.json", song)
    assert [source.folder for source in find_songs(song)] == [song]


@pytest.mark.parametrize(
    "names",
    [
        [unicodedata.normalize("NFC", "Zoé.wav"), unicodedata.normalize("NFD", "Chloé.flac"), "太鼓 🥁.wav"],
        ["""Bob's "lead" $(x) `y`.wav""", "-v1.2..final .WAV", "[bold]<b>&[%s{0}*?\\.flac"],
        [os.fsdecode(b"Caf\xe9.flac"), "two\nlines\x1b[2J.wav", "x" * 251 + ".wav"],
    ],
    ids=["accents and CJK", "quotes and markup", "not UTF-8, controls, 255 bytes"],
)
def test_any_file_name(tmp_path, session, names):
    recorded, truth = session
    song = tmp_path / names[0][:-4]
    for name, track in zip(names, recorded, strict=True):
        put(song / name, encoded([track], "FLAC" if name.endswith("flac") else "WAV", rate=16000))
    assert "\x1b" not in cleans(song).out
    assert set(contents(song / "cleaned")) == {*names, "report.json", "report.html"}
    assert gain_db(truth, recorded, np.vstack([samples_of(song / "cleaned" / name) for name in names])).min() > 6
    report = json.loads((song / "cleaned/report.json").read_text())
    assert {name for track in report["tracks"] for name in track["outputs"]} == set(names)
    written = (song / "cleaned" / names[0]).stat().st_mtime_ns
    cleans(song)
    assert (song / "cleaned" / names[0]).stat().st_mtime_ns == written

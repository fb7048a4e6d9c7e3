"""A set list goes before the recorder's markers, and those before the sound."""

import struct

import numpy as np
import pytest

from bleedflow import UsageError
from bleedflow.settings import settings_from
from bleedflow.shows import find_numbers, read_markers
from bleedflow.shows.markers import Marker
from tests.support import files
from tests.support.band import band
from tests.support.songs import RATE, load

MUSIC, LENGTH_S = [(10.0, 200.0), (230.0, 400.0), (450.0, 590.0)], 600.0


def songs(setlist=(), markers=(), music=MUSIC):
    numbers, notes = find_numbers(settings_from({"setlist": list(setlist)}).setlist, markers, music, LENGTH_S)
    return [(each.title, each.start_s, each.stop_s) for each in numbers], " ".join(notes)


def test_titles_go_to_the_songs_in_order():
    assert songs(["A", "B", 1999]) == ([("A", 10, 200), ("B", 230, 400), ("1999", 450, 590)], "")


def test_a_title_too_many_or_too_few_is_said_and_loses_no_song():
    found, said = songs(["A", "B", "C", "D"])
    assert (len(found), "no folder for 'D'" in said) == (3, True)
    found, said = songs(["A", "B"])
    assert (found[2], "no title for what is played from 7:30" in said) == (("Song", 450, 590), True)


def test_a_time_parts_a_segue():
    found, said = songs(["A", {"title": "B", "from": "2:00"}, "C", "D"])
    assert (found, said) == ([("A", 10, 120), ("B", 120, 200), ("C", 230, 400), ("D", 450, 590)], "")


def test_a_set_list_with_all_its_times_is_taken_as_it_is():
    assert songs([{"title": "B", "from": 235, "to": 700}], [Marker(5, "X")]) == ([("B", 235, 600)], "")


def test_a_marker_that_was_set_late_still_gets_the_first_note():
    found, _ = songs(markers=[Marker(14, "A"), Marker(220, "B"), Marker(300, "C"), Marker(452, "D")])
    assert found == [("A", 10, 200), ("B", 230, 300), ("C", 300, 400), ("D", 450, 590)]


def test_what_lies_past_the_end_is_said():
    found, said = songs(["A", "B", "C", {"title": "Late", "from": 900}], [Marker(700, "Gone")])
    assert [title for title, _, _ in found] == ["A", "B", "C"]
    assert "'Gone' at 11:40.0 lies past the show's end" in said
    assert "'Late' starts after" in said


def test_any_list_and_markers_give_songs_in_order_within_the_show():
    rng = np.random.default_rng(0)
    for _ in range(500):
        times = [{"from": at, "to": at + rng.uniform(1, 300)} for at in rng.uniform(0, 700, rng.integers(6))]
        setlist = [{"title": "T"} | {key: at for key, at in each.items() if rng.random() < 0.5} for each in times]
        markers = [Marker(at) for at in np.sort(rng.uniform(0, 700, rng.integers(5)))]
        found, said = songs(setlist, markers, MUSIC[: rng.integers(4)])
        assert all(0 <= start_s < stop_s <= LENGTH_S for _, start_s, stop_s in found)
        assert found == sorted(found, key=lambda song: song[1])
        assert found or "No song was found" in said


@pytest.mark.parametrize(
    ("setlist", "said"),
    [
        ([{"Encore": "Home"}], "in quotes"),
        ([["A"]], "needs a title"),
        ([{"title": "A", "from": 9, "to": 3}], "before it"),
    ],
)
def test_a_faulty_set_list_is_refused(setlist, said):
    with pytest.raises(UsageError, match=said):
        settings_from({"setlist": setlist})


def cues(*places):
    points = b"".join(struct.pack("<II4s8xI", n, at, b"data", at) for n, at in enumerate(places, 1))
    return files.chunk(b"cue ", struct.pack("<I", len(places)) + points)


def wave(samples, *more):
    return files.riff(files.fmt(1, RATE), files.data(samples[None]), *more)


@pytest.fixture(scope="module")
def sound():
    return band(seconds=4.0, tracks=2)[0]


def test_a_wavs_cues_are_read_once_with_their_names_and_lengths(tmp_path, sound):
    notes = files.chunk(b"labl", b"\1\0\0\0Caf\xc3\xa9\0") + files.chunk(b"ltxt", struct.pack("<II12x", 2, RATE))
    for name, samples in zip("AB", sound, strict=True):
        files.put(tmp_path / f"{name}.wav", wave(samples, cues(RATE, 2 * RATE), files.chunk(b"LIST", b"adtl" + notes)))
    assert read_markers(load(tmp_path)) == [Marker(1, "Caf\xe9"), Marker(2, "", 3)]


def test_an_aiffs_marks_and_a_cards_log_are_read(tmp_path, sound):
    mark = files.chunk(b"MARK", struct.pack(">HHIB3s", 1, 1, RATE, 3, b"One"), order=">")
    for name, samples in zip("AB", sound, strict=True):
        body = files.encoded(samples, "AIFF", rate=RATE)[8:] + mark
        files.put(tmp_path / f"{name}.aif", files.chunk(b"FORM", body, order=">"))
    files.put(tmp_path / "SE_LOG.BIN", struct.pack("<20xI1028xI", 1, 3 * RATE).ljust(2048, b"\0"))
    assert read_markers(load(tmp_path)) == [Marker(1, "One"), Marker(3)]


def test_damaged_markers_never_stop_a_show(tmp_path, sound):
    rng = np.random.default_rng(0)
    files.put(tmp_path / "B.wav", wave(sound[1]))
    for _ in range(10):
        junk = [files.chunk(b"cue ", rng.bytes(rng.integers(80))), files.chunk(b"LIST", b"adtllabl" + rng.bytes(9))]
        files.put(tmp_path / "A.wav", wave(sound[0], *junk))
        files.put(tmp_path / "SE_LOG.BIN", rng.bytes(rng.integers(2048)))
        assert all(marker.start_s >= 0 for marker in read_markers(load(tmp_path)))

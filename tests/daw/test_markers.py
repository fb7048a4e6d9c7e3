"""Each place to listen becomes a marker where an edited timeline plays it."""

import json

import rpp

from bleedflow import daw
from bleedflow.report import Place, Report
from tests.support.band import band, write_song
from tests.support.reaper import item, take, track, write_project

ODD = "Vo\"c'al`\n\t%>"
PLACES = [("Vocal.wav", 1.0, ODD), ("Guitar.wav", 0.5, "Guitar"), ("Guitar.wav", 3.0, "Guitar")]


def hand_back(path):
    places = [
        Place.model_construct(track=name, reason="Why", time_s=9.0, stop_s=10.0, output=output, output_time_s=time_s)
        for output, time_s, name in PLACES
    ]
    found = daw.read_project(path)
    outputs = {file: found.out / name for file, name in found.output_names.items()}
    return daw.hand_back(found, found.out, outputs, reports=[Report.model_construct(listen=places, exports=())])


def test_a_reaper_project_keeps_its_own_markers_and_gets_one_for_each_place_that_it_plays(tmp_path):
    write_song(tmp_path / "Media", band(tracks=2, seconds=4)[0])
    tracks = [
        track(name, item(200, 2, take(f"Media/{name}.wav", 0.75)), item(100, 2, take(f"Media/{name}.wav", 0.75)))
        for name in ("Vocal", "Guitar")
    ]
    path = write_project(tmp_path / "Song.rpp", ['MARKER 7 2 "Verse" 0 0 1 R'], *tracks)
    assert [line[1:4] for line in rpp.loads(hand_back(path).read_bytes().decode()).findall("MARKER")] == [
        ["7", "2", "Verse"],
        ["8", "100.250000", "Listen 1, Vo\"c'al'  %>: Why"],
        ["9", "100.000000", "Listen 2, Guitar: Why"],
    ]


def test_a_jobs_result_has_a_row_for_each(tmp_path):
    write_song(tmp_path, band(tracks=2, seconds=4)[0])
    items = [{"id": name[0], "file": f"{name}.wav", "position_s": 10} for name in ("Vocal", "Guitar")]
    (tmp_path / "job.json").write_text(json.dumps({"format_version": 1, "items": items}))
    rows = [line.split("\t") for line in hand_back(tmp_path / "job.json").read_text().splitlines()]
    assert [row[1:] for row in rows if row[0] == "listen"] == [
        ["V", "11000000", "12000000", "Listen 1, Vo\"c'al`%0A%09%25>: Why"],
        ["G", "10500000", "11500000", "Listen 2, Guitar: Why"],
        ["G", "13000000", "14000000", "Listen 3, Guitar: Why"],
    ]

"""The places are where the result is wrong, worst first."""

import json
import math
from datetime import datetime

import numpy as np
import pytest
from bleedflow.flows.summary import Summary, without_curves

from bleedflow.pipeline import SongResult, Status
from bleedflow.report import read_json
from bleedflow.report.corrections import remedies
from bleedflow.report.wording import short_names
from bleedflow.settings import settings_from
from tests.support.band import band, write_song
from tests.support.commands import cleans
from tests.support.steering import report_on

RATE, NAMES = 16000, ("Vocal", "Guitar", "Keys")


def second(at_s):
    return slice(at_s * RATE, (at_s + 1) * RATE)


def report_with_faults(folder, seed, **options):
    """Take out the true bleed, but for three seconds. Return the report, and each fault's second by its track."""
    rng = np.random.default_rng(seed)
    recorded, truth = band(seed, seconds=12, bleed_db=-20)
    removed, faults = recorded - truth, dict(zip(NAMES, rng.choice(range(2, 11), 3, False).tolist(), strict=True))
    vocal, guitar, keys = map(second, faults.values())
    for row, n_samples, share in ((0, vocal, 0.3), (1, guitar, 0.7)):  # a part of a loud note, and most of a loud noise
        recorded[row, n_samples] += (sound := 0.1 * rng.standard_normal(RATE))
        removed[row, n_samples] += share * sound
    removed[2, keys] += 0.05 * np.sin(2 * np.pi * 300 * np.arange(RATE) / RATE)
    gains = 10 ** rng.uniform(-2, 0, (3, 1))
    write_song(folder, gains * recorded, subtype="FLOAT")
    return report_on(folder, dict(zip(NAMES, gains * removed, strict=True)), **options)[0], faults


@pytest.mark.parametrize("seed", range(3))
def test_the_first_places_are_the_faults_each_with_its_reason(tmp_path, seed):
    report, faults = report_with_faults(tmp_path / "Song", seed)
    first = {place.track: place for place in report.listen[:3]}
    assert {name: place.kind for name, place in first.items()} == {
        "Vocal": "own_sound",
        "Guitar": "bleed_left",
        "Keys": "added_sound",
    }
    assert all(place.time_s <= faults[name] < place.stop_s <= place.time_s + 3 for name, place in first.items())
    doubts_db = [place.doubt_db for place in report.listen]
    assert doubts_db == sorted(doubts_db, reverse=True)
    held = [(place.track, at_s) for place in report.listen for at_s in range(int(place.time_s), int(place.stop_s))]
    assert len(held) == len(set(held))
    assert read_json(tmp_path / "report.json") == report


def test_a_previews_places_lie_within_it(tmp_path):
    report, _ = report_with_faults(tmp_path / "Song", 0, span=range(round(2.5 * RATE), round(6.25 * RATE)))
    assert report.listen
    for place in report.listen:
        assert 2.5 <= place.time_s < place.stop_s <= 6.25
        assert (place.passage["from"], place.passage["to"]) == (math.floor(place.time_s), math.ceil(place.stop_s))


def test_a_corrected_place_comes_last_and_ends_where_its_passage_does(tmp_path):
    first = report_with_faults(tmp_path / "Song", 0)[0].listen[0]
    passage = {"from": first.time_s, "to": first.time_s + 1, "suppress": 0}
    report, _ = report_with_faults(tmp_path / "Song", 0, settings={"tracks": {first.track: {"passages": passage}}})
    *others, last = report.listen
    assert (last.track, last.time_s, last.stop_s, last.corrected) == (first.track, *list(passage.values())[:2], True)
    assert not any(place.corrected for place in others)


HARD, UNLIMITED = {"suppress": 2}, {"max_reduction_db": "none"}


@pytest.mark.parametrize(
    ("settings", "gentler", "harder"),
    [
        ({}, {"suppress": 0}, HARD),
        ({"suppress": "hard"}, {"suppress": 0}, {}),
        ({"suppress": "hard", "decay_ms": 200}, {"suppress": 0}, {"decay_ms": 0}),
        ({"suppress": 0, "max_reduction_db": 3}, {"max_reduction_db": 1.5}, HARD | UNLIMITED),
        ({"method": "auxiva"}, {"max_reduction_db": 6}, {}),
        ({"passages": {"from": 2, "to": 3, "suppress": 0}}, {"max_reduction_db": 6}, HARD),
        ({"passages": {"to": 2, "clean": False}}, {"suppress": 0}, HARD),
        ({"passages": {"from": 1, "clean": False}}, {}, HARD | {"clean": True}),
        (
            {"suppress": 0, "passages": {"from": 2.2, "to": 2.4, "max_reduction_db": {"low": 2}}},
            {"max_reduction_db": {"low": 1, "mid": 6, "high": 6}},
            HARD | UNLIMITED,
        ),
    ],
)
def test_a_remedy_goes_one_step_from_all_that_holds_in_the_place(settings, gentler, harder):
    offered = remedies(settings_from(settings).for_track("x"), 2, 3)
    assert (offered["own_sound"], offered["bleed_left"]) == (gentler, harder)


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["Snare Top", "Snare Bottom", "A long name of its own"], None),
        (["Live_at_the_Riverside_Tom_1", "Live_at_the_Riverside_Tom_2"], ["…Riverside_Tom_1", "…Riverside_Tom_2"]),
        (["x" * 60 + "Kick", "x" * 60 + "Bass"], ["…" + "x" * 12 + "Kick", "…" + "x" * 12 + "Bass"]),
        ([f"{day} at the Riverside Studio {name}" for day in "12" for name in ("Kick", "Bass")], None),
    ],
)
def test_long_names_lose_the_start_that_they_share_and_stay_apart(names, short):
    assert list(short_names(names).values()) == (short or names)


def test_a_batch_ranks_the_places_of_all_its_songs(tmp_path):
    reports = {f"Song {seed}": report_with_faults(tmp_path / str(seed) / "Song", seed)[0] for seed in (0, 1)}
    results = [without_curves(SongResult(name, tmp_path, Status.CLEANED, report)) for name, report in reports.items()]
    batch = Summary((*results, SongResult("Lost", tmp_path, Status.FAILED)), datetime.now(), 1.0).as_json()
    every = [{"song": name, **place.model_dump()} for name, report in reports.items() for place in report.listen]
    assert json.loads(json.dumps(batch))["listen"] == sorted(every, key=lambda place: -place["doubt_db"])


def test_the_terminal_leads_with_how_far_the_bleed_fell_and_names_the_first_place(tmp_path):
    write_song(tmp_path, band(tracks=2, seconds=4)[0])
    lines = cleans(tmp_path).out.splitlines()
    report = read_json(tmp_path / "cleaned/report.json")
    track, place = report.tracks[0], report.listen[0]
    row = next(line for line in lines if line.startswith(track.name)).split()
    assert row[2:7] == [f"{track.gap_drop_db:.1f}", "dB", f"{-track.removed_db:.1f}", "dB", "under"]
    assert track.gap_drop_db > 10
    assert any(line.startswith(f"Listen first to {place.track} at 0:{place.time_s:02.0f}") for line in lines)

"""The clips of one recording are one song, and takes stay apart."""

import json

import numpy as np
import pytest
import soundfile as sf
from numpy.lib.stride_tricks import sliding_window_view

from bleedflow.clips import slate_in
from bleedflow.daw import read_project
from bleedflow.pipeline import find_jobs
from bleedflow.separators.auto.cuts import find_cuts
from tests.support.auto import fit_auto, level_db
from tests.support.band import band, gain_db, write_song
from tests.support.commands import bleedflow, cleans, tracks
from tests.support.files import bext, data, fmt, ixml, put, riff
from tests.support.reaper import item, take, track, write_project

RATE, PEOPLE, TEN_O_CLOCK = 8000, ("Ann", "Bob", "Cy"), 36000 * 8000
RECORDED, TRUTH = band(1, 3, 30, RATE)
PARTS = [slice(round(at_s * RATE), round((at_s + 2.2) * RATE) + n) for n, at_s in enumerate(np.arange(0.5, 27, 3.5))]


def poly(path, samples, start, *labels):
    labels = labels or (ixml(*PEOPLE[: len(samples)], scene="4", take="2"),)
    path.parent.mkdir(exist_ok=True)
    return put(path, riff(bext(TEN_O_CLOCK + start), *labels, fmt(len(samples), RATE), data(samples)))


def gain_of(folder, parts=PARTS, rows=slice(None)):
    cleaned = np.hstack([sf.read(folder / "cleaned" / f"clip {n}.wav", always_2d=True)[0].T for n in range(len(parts))])
    return gain_db(
        *(np.hstack([each[rows, part] for part in parts]).ravel() for each in (TRUTH, RECORDED)), cleaned.ravel()
    )


@pytest.fixture
def clips(tmp_path):
    for number, part in enumerate(PARTS):
        poly(tmp_path / "Clips" / f"clip {number}.wav", RECORDED[:, part], part.start)
    return tmp_path / "Clips"


@pytest.mark.parametrize(
    ("name", "slate"),
    [
        *[(name, "4T02") for name in ("4T02-07 Ann", "S04T002", "Sc4_Tk2.new.01", "Scene004-T002_Tr1", "A_4-t2")],
        ("12AT3", "12AT03"),
        ("Take 7 Boom", "take 7"),
        ("ZOOM0012_Tr1", "ZOOM0012"),
        *[(name, "") for name in ("Audio 1_03", "Mistake 2", "01 Tom 2", "Gtr 2", "20260314T101500")],
    ],
)
def test_slates_are_read_from_names(name, slate):
    assert slate_in(name) == slate


def test_clips_get_one_fit_and_one_report(clips):
    cleans(clips)
    report = json.loads((clips / "cleaned/report.json").read_text("utf-8"))
    assert [each["name"] for each in report["tracks"]] == list(PEOPLE)
    assert gain_of(clips) > 14


def test_the_ring_of_what_was_cut_off_goes_too(monkeypatch):
    """The cuts lie where the first track's player rests, and another plays on."""
    model, level = fit_auto(RECORDED, rate=RATE)[0].model, abs(TRUTH).reshape(3, -1, RATE // 20).mean(axis=2)
    runs = sliding_window_view(level, 5, axis=1)
    starts = (np.flatnonzero((runs[0].max(axis=1) < 1e-4) & (runs[1].min(axis=1) > 0.01))[::4] + 1) * RATE // 20

    def left_db():
        cut = (np.pad(RECORDED[:, start : start + RATE], ((0, 0), (RATE, 0))) for start in starts)
        return level_db(np.hstack([(each - model.bleed(each))[0, RATE : RATE + 400] for each in cut]))

    with_it_db = left_db()
    monkeypatch.setattr("bleedflow.separators.auto.model.find_cuts", lambda *_: [])
    assert with_it_db < left_db() - 4


def test_a_sound_that_begins_in_silence_is_no_cut():
    assert find_cuts(np.pad(RECORDED[:, :RATE], ((0, 0), (RATE, 0))), RATE) == []


@pytest.mark.parametrize("pattern", ["4T02-{clip:02} Lav {m}", "4T02_{m}-{clip:02}", "Lav {m} Take 2.{clip}"])
def test_mono_clips_are_known_by_their_names(tmp_path, pattern):
    for clip, part in enumerate(PARTS):
        write_song(tmp_path, RECORDED[:, part], RATE, [pattern.format(clip=clip, m=m) for m in (1, 2, 3)])
    (job,) = find_jobs([tmp_path])
    assert len({clip.track for clip in job.source.clips}) == 3
    assert len({clip.position_s for clip in job.source.clips}) == len(PARTS)


def test_clips_without_a_slate_are_known_by_their_stamps(tmp_path):
    for number, part in enumerate(PARTS):
        poly(tmp_path / f"clip {number}.wav", RECORDED[:, part], part.start, ixml(*PEOPLE, scene="", take=""))
    assert [len(job.source.files) for job in find_jobs([tmp_path])] == [len(PARTS)]


def test_a_projects_clips_are_one_song_too(clips):
    items = [item(3 * number, 2, take(f"clip {number}.wav")) for number in range(len(PARTS))]
    (song,) = read_project(write_project(clips / "Reel.rpp", track("Dialogue", *items))).songs
    assert (song.name, len(song.files)) == ("Reel", len(PARTS))


def test_clips_whose_leaks_disagree_are_not_pooled(clips):
    elsewhere = band(2, 3, 30, RATE)[0]
    for number in (4, 5, 6, 7):
        poly(clips / f"clip {number}.wav", elsewhere[:, PARTS[number]], PARTS[number].start)
    assert [[path.stem[-1] for path in job.source.files] for job in find_jobs([clips])] == [[*"0123"], [*"4567"]]


@pytest.mark.parametrize("is_stamped", [True, False])
def test_with_its_original_a_clip_of_one_microphone_gains_as_the_whole_take_does(tmp_path, is_stamped):
    parts = [*PARTS[:2], slice(PARTS[1].start + 999, PARTS[1].stop + 999)]  # the last two overlap
    poly(tmp_path / "Originals" / "4T02.wav", RECORDED, 0)
    for number, part in enumerate(parts):
        poly(tmp_path / "Clips" / f"clip {number}.wav", RECORDED[:1, part], part.start if is_stamped else -TEN_O_CLOCK)
    cleans(tmp_path / "Clips", "--originals", tmp_path / "Originals")
    cleans(tmp_path / "Originals")
    whole = sf.read(tmp_path / "Originals/cleaned/4T02.wav")[0].T
    whole_db = gain_db(*(np.hstack([each[0, part] for part in parts]) for each in (TRUTH, RECORDED, whole)))
    assert gain_of(tmp_path / "Clips", parts, slice(1)) > whole_db - 2 > 15
    assert sorted(path.name for path in (tmp_path / "Clips/cleaned").glob("*.wav")) == [
        f"clip {n}.wav" for n in range(3)
    ]
    report = json.loads((tmp_path / "Clips/cleaned/report.json").read_text("utf-8"))
    assert {place["output"][:4] for place in report["listen"]} == {"clip"}


def test_an_original_with_other_samples_is_not_used(clips, tmp_path):
    poly(tmp_path / "Originals" / "4T02.wav", 0.8 * RECORDED, 0)
    assert "No recording in Originals holds" in cleans(clips, "--originals", tmp_path / "Originals").out
    assert "there is no such folder" in bleedflow("clean", clips, "--originals", tmp_path / "Missing").err


def test_a_short_item_of_a_long_recording_is_cleaned_only_around_it(tmp_path, monkeypatch):
    monkeypatch.setattr("bleedflow.clips.layout.LONG_S", 20)
    monkeypatch.setattr("bleedflow.clips.layout.AROUND_S", 5)
    write_song(tmp_path, RECORDED, RATE, PEOPLE)
    write_project(tmp_path / "Song.rpp", *(track(name, item(0, 2, take(f"{name}.wav", 15))) for name in PEOPLE))
    assert {(clip.offset_s, clip.length_s) for clip in read_project(tmp_path / "Song.rpp").songs[0].clips} == {(10, 12)}
    assert "Little of this long recording is used" in cleans(tmp_path / "Song.rpp").out
    before, after, heard = (
        tracks(tmp_path, PEOPLE),
        tracks(tmp_path / "cleaned", PEOPLE),
        np.s_[:, 11 * RATE : 21 * RATE],
    )
    np.testing.assert_array_equal(before[:, : 10 * RATE], after[:, : 10 * RATE])
    assert gain_db(TRUTH[heard], before[heard], after[heard]).min() > 12

"""Every figure of the report is checked against a song in which the answer is known."""

import base64
import io
import json
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.errors import InputError
from bleedflow.progress import no_progress
from bleedflow.report import Report, TrackReport, meter, read_json
from bleedflow.report.excerpts import encode
from bleedflow.report.model import AlignmentReport, DrumReport, Excerpt, Levels, Place
from tests.support.band import band, write_song
from tests.support.steering import level_db, report_on

RATE = 16000
VERSION_1 = Path(__file__).with_name("version-1.json")


def tone(hz, peak, start_s=0, stop_s=30):
    time_s = np.arange(30 * RATE) / RATE
    return peak * np.sin(2 * np.pi * hz * time_s) * ((start_s <= time_s) & (time_s < stop_s))


def track(report, name):
    return next(track for track in report.tracks if track.name == name)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """The vocal sings at 1 kHz for the last 12 s. Loud bleed comes at 6 s, and bleed on top of the voice at 22 s."""
    song = tmp_path_factory.mktemp("known") / "song"
    own, bleed = tone(1000, 0.3, 18), tone(250, 0.01) + tone(250, 0.1, 6, 11) + tone(1050, 0.05, 22, 27)
    write_song(song, [own + bleed, band(tracks=1, seconds=30)[0][0], band(1, tracks=1, seconds=30)[0][0]])
    leaks = {("Vocal", "Guitar"): -20, ("Vocal", "Keys"): -12}
    return own + bleed, 0.9 * bleed, *report_on(song, {"Vocal": 0.9 * bleed}, leak_db=leaks)


def test_the_headline_figures(known):
    original, removed, report, _ = known
    vocal = track(report, "Vocal")
    assert vocal.removed_db == pytest.approx(level_db(removed) - level_db(original), abs=0.06)
    assert vocal.level_drop_db == pytest.approx(level_db(original) - level_db(original - removed), abs=0.06)
    assert vocal.gap_drop_db == 20.0
    assert (vocal.leak_db, vocal.removed_from) == ({"Keys": -12, "Guitar": -20}, ("Keys", "Guitar"))
    assert report.changed == (vocal,)


def test_the_curves(known):
    _, _, report, _ = known
    time, bands = track(report, "Vocal").over_time, track(report, "Vocal").by_frequency
    at = int(8 / report.time_step_s)
    loud_db = level_db(tone(250, 0.11))
    assert (time.original_db[at], time.cleaned_db[at]) == pytest.approx((loud_db, loud_db - 20), abs=0.1)
    assert len(time.removed_db) * report.time_step_s == pytest.approx(30, abs=report.time_step_s)
    low_db = level_db(0.9 * (tone(250, 0.01) + tone(250, 0.1, 6, 11)))
    assert bands.removed_db[report.bands_hz.index(250)] == pytest.approx(low_db, abs=0.3)
    assert report.bands_hz[np.argmax([db or -999 for db in bands.cleaned_db])] == 1000


def test_the_excerpts_are_where_bleed_was_worst_and_where_it_lay_on_the_voice(known):
    worst, risky = track(known[2], "Vocal").excerpts
    assert (worst.kind, worst.start_s) == ("worst_bleed", pytest.approx(6, abs=0.2))
    assert (risky.kind, risky.start_s) == ("most_at_risk", pytest.approx(22, abs=0.2))


def test_the_file_holds_the_same_and_claims_no_truth(known):
    _, _, report, page = known
    assert read_json(page.with_suffix(".json")) == report
    assert not re.search(r"\bSDR\b", re.sub(r'"flac": "[^"]*"', "", page.read_text("utf-8")))


def test_a_preview_measures_its_stretch_only(tmp_path):
    write_song(tmp_path / "song", [tone(250, 0.1, 0, 10) + tone(250, 0.2, 10), tone(700, 0.1)])
    report, _ = report_on(tmp_path / "song", {"Vocal": tone(250, 0.05)}, span=range(4 * RATE, 7 * RATE))
    assert (report.start_s, report.stop_s, track(report, "Vocal").removed_db) == (4, 7, -6.0)
    assert all(4 <= excerpt.start_s < excerpt.stop_s <= 7 for excerpt in track(report, "Vocal").excerpts)


def test_a_stereo_track_is_one_track(tmp_path):
    recorded = band(seconds=3)[0]
    write_song(tmp_path / "song", [recorded[:2].T, recorded[2]])
    leaks = {("Vocal", "Guitar"): -20, ("Guitar", "Vocal"): -20}
    report, _ = report_on(
        tmp_path / "song", {"Vocal": recorded[:2] * [[0], [0.5]]}, leak_db=leaks, settings={"sides": "pair"}
    )
    assert [excerpt.channel for excerpt in track(report, "Vocal").excerpts] == [1, 1]
    assert (track(report, "Vocal").leak_db, track(report, "Guitar").leak_db) == ({"Guitar": -20}, {"Vocal": -17})


@pytest.mark.parametrize("has_a_microphone", [True, False])
def test_a_loud_sound_that_is_left_in_no_close_microphone_is_pointed_out(tmp_path, has_a_microphone):
    own, other, guitar = band(seconds=9)[1] * np.repeat(np.diag([1, 1.5, 1]), 3 * RATE, axis=1)  # in turn
    write_song(tmp_path / "song", [own + other, other if has_a_microphone else guitar])
    report, _ = report_on(tmp_path / "song", {"Vocal": other})
    said = any("Vocal lost a loud sound" in note for note in report.notes)
    assert said == track(report, "Vocal").own_sound_at_risk == (not has_a_microphone)


@pytest.mark.parametrize(("share", "is_said"), [(0.0, False), (0.02, False), (0.15, True)])
def test_own_sound_in_what_was_removed_is_pointed_out(tmp_path, share, is_said):
    recorded, truth = band(tracks=2, seconds=9)
    write_song(tmp_path / "song", recorded)
    report, _ = report_on(tmp_path / "song", {"Vocal": recorded[0] - (1 - share) * truth[0]})
    said = any("removed from Vocal is in part like what it kept" in note for note in report.notes)
    assert said == track(report, "Vocal").own_sound_at_risk == is_said


def test_what_needs_a_look_is_said(tmp_path):
    recorded = band(tracks=5, seconds=3)[0]
    recorded[0] = np.clip(30 * recorded[0], -1, 1)
    write_song(tmp_path / "song", recorded)

    def doubt_the_sax(song):
        tracks = tuple(replace(each, doubtful=each.name == "Sax") for each in song.tracks)
        return replace(song, tracks=tracks, problems=(InputError("it is cut off", "Bad.wav"),))

    bleed = {"Vocal": 0.1 * recorded[0], "Guitar": 0.9 * recorded[1], "Keys": -recorded[2], "Sax": 0.1 * recorded[3]}
    report, _ = report_on(tmp_path / "song", bleed, change=doubt_the_sax, notes=["From the pipeline."])
    for words in ("Bad.wav: it is cut off", "From the pipeline", "Vocal was clipped", "Guitar was mostly bleed"):
        assert sum(words in note for note in report.notes) == 1
    for words in ("Keys came out 6.0 dB louder", "Sax may have the wrong role", "removed from Violin."):
        assert sum(words in note for note in report.notes) == 1


@pytest.mark.parametrize("n_samples", [3, 100, 8000])
@pytest.mark.parametrize("share", [0, 1e-12, 1])
def test_tiny_songs_and_extremes_give_valid_figures(tmp_path, n_samples, share):
    recorded = np.random.default_rng(n_samples).integers(-99, 99, (2, n_samples)) / 2**10
    write_song(tmp_path / "song", recorded)
    report, page = report_on(tmp_path / "song", {"Vocal": share * recorded[0]})
    json.loads(page.with_suffix(".json").read_text(), parse_constant=pytest.fail)
    assert track(report, "Vocal").removed_db == {0: None, 1e-12: -140, 1: 0}[share]


def test_memory_and_readings_do_not_depend_on_length_or_blocks(monkeypatch):
    class Endless:
        sample_rate, channels = 8000, 1

        def read(self, start, stop):
            return np.full((1, stop - start), 0.5, np.float32)

    monkeypatch.setattr(meter, "MAX_CELLS", 64)
    monkeypatch.setattr(meter, "BLOCK_SAMPLES", 500_000)
    monkeypatch.setenv("BLEEDFLOW_THREADS", "1")
    peaks = []
    for n_samples in (500_000, 5_000_000):
        tracemalloc.start()
        readings = meter.take_readings(Endless(), Endless(), range(n_samples), no_progress)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert readings.over_time[0].sum() == pytest.approx(n_samples / 4)
    assert peaks[1] < 1.5 * peaks[0]

    recorded, truth = (ArrayRecording(samples, RATE) for samples in band(seconds=5))
    whole = meter.take_readings(recorded, truth, range(recorded.n_samples), no_progress)
    monkeypatch.setattr(meter, "BLOCK_SAMPLES", 1)
    in_pieces = meter.take_readings(recorded, truth, range(recorded.n_samples), no_progress)
    np.testing.assert_allclose(in_pieces.by_frequency, whole.by_frequency, rtol=1e-4)


@pytest.mark.parametrize(("bits", "error_db"), [(16, -70), (6, -30)])
def test_an_excerpt_keeps_to_its_bytes_and_stays_true(bits, error_db):
    samples = band(tracks=1, seconds=3, rate=48000)[0][0]
    sound = encode(samples, 48000, bits * len(samples) // 8)
    data = base64.b64decode(sound.flac)
    assert len(data) <= bits * len(samples) // 8
    error = sound.peak * sf.read(io.BytesIO(data))[0] - samples
    assert level_db(error[500:-500]) - level_db(samples) < error_db


def test_the_page_of_24_tracks_of_noise_is_under_15_mb(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (24, 4 * 48000)).astype(np.float32)
    names = [f"Mic {number}" for number in range(24)]
    write_song(tmp_path / "song", noise, 48000, names, "PCM_16")
    report, page = report_on(tmp_path / "song", dict(zip(names, 0.3 * noise[::-1], strict=True)))
    assert len(report.changed) == 24
    assert page.stat().st_size < 14.5e6  # a long song's curves add 0.3 MB


def test_version_1_opens_whole():
    stored = json.loads(VERSION_1.read_text())
    opened = read_json(VERSION_1).model_dump(mode="json")
    for old, new in zip([stored, *stored.pop("tracks")], [opened, *opened["tracks"]], strict=True):
        assert old.items() <= new.items()


@pytest.mark.parametrize(("text", "words"), [('{"format_version": 2}', "Update bleedflow"), ("[1", "cannot be read")])
def test_a_newer_or_damaged_file_is_refused(tmp_path, text, words):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(InputError, match=words):
        read_json(tmp_path / "report.json")


def test_the_manual_names_every_field():
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text("utf-8")
    fields = [
        name
        for model in (Report, TrackReport, Levels, Excerpt, Place, AlignmentReport, DrumReport)
        for name in model.model_fields
    ]
    assert [name for name in fields if f"`{name}`" not in manual] == []

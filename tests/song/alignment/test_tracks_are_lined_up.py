"""Stamps, offsets, rates and clocks are followed on the timeline, and none is invented."""

import numpy as np
import pytest
import soxr

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.resample import resample
from bleedflow.song import file_bleed, open_timeline
from tests.support.band import leak, player
from tests.support.songs import RATE, Stage, delayed, load, named, write, write_stamped

HOUR = 3600 * RATE


def offsets_s(song):
    return [track.offset_s for track in song.tracks]


def error_db(wanted, found):
    return 10 * np.log10(np.sum((wanted - found) ** 2) / np.sum(wanted**2))


def on_a_faster_clock(samples, ppm):
    return soxr.resample(samples, RATE, RATE * (1 + ppm * 1e-6), "VHQ")


@pytest.mark.parametrize("seed", range(5))
def test_a_missing_offset_is_found(tmp_path, seed):
    stage = Stage(seed, seconds=20, bleed_db=-22)
    cut = round(np.random.default_rng(seed).uniform(0.15, 8) * RATE)
    name = "ABC"[seed % 3]
    song = load(tmp_path, stage.tracks | {name: stage.tracks[name][cut:]})
    assert offsets_s(song) == pytest.approx([cut / RATE * (other == name) for other in "ABC"], abs=0.012)
    assert any(note.startswith(f"{name} starts") for note in song.notes)


def test_an_offset_is_found_in_files_of_one_length(tmp_path):
    stage = Stage(seconds=16)
    song = load(tmp_path, stage.tracks | {"B": delayed(stage.tracks["B"], 1.5)})
    assert offsets_s(song) == pytest.approx([1.5, 0, 1.5], abs=0.012)


@pytest.mark.parametrize(("name", "late_s"), [("Tom", 0.06), ("Room", 0), ("Track 3", 0)])
def test_only_its_name_tells_a_late_microphone_that_nobody_hears_from_a_distant_one(tmp_path, name, late_s):
    stage = Stage(players=2)
    song = load(tmp_path, stage.tracks | {name: delayed(stage.distant() + player(stage.rng, 12 * RATE, RATE), 0.06)})
    assert offsets_s(song) == pytest.approx([late_s, late_s, 0], abs=0.015)


def test_one_faint_reflection_does_not_keep_a_track_out_of_place(tmp_path):
    stage = Stage(players=4, seconds=16)
    stage.tracks["D"] = stage.dry[3] + stage.distant(stage.dry[1:3], -14) + 0.1 * delayed(stage.dry[0], 0.03)
    stage.tracks["A"] = stage.dry[0] + stage.distant(stage.dry[1:3], -14)
    song = load(tmp_path, stage.tracks | {"A": delayed(stage.tracks["A"], 0.06)})
    assert offsets_s(song) == pytest.approx([0, 0.06, 0.06, 0.06], abs=0.015)


def test_a_track_that_starts_early_and_one_that_starts_late(tmp_path):
    a, b, c, d = Stage(players=4, seconds=20).tracks.values()
    song = load(tmp_path, {"A": a[RATE:], "B": b, "C": c[RATE:], "D": d[4 * RATE :]})
    assert offsets_s(song) == pytest.approx([1, 0, 1, 4], abs=0.012)


@pytest.mark.parametrize(
    ("cut_s", "stamp", "within_s"),
    [
        (2, HOUR + 2 * RATE, 0),
        (14, HOUR + 14 * RATE, 0),
        (0, HOUR + 3 * RATE, 0),
        (0, HOUR + 15 * RATE, 0),
        (0, 0, 0),
        (2, 7, 0.012),
        (2, HOUR, 0.012),
    ],
    ids=["right", "right and far", "stale", "stale and far", "zero", "other clock", "copied"],
)
def test_stamps_are_checked_against_the_audio(tmp_path, cut_s, stamp, within_s):
    a, b, c = Stage(seconds=20).tracks.values()
    for name, samples, place in (("A", a, HOUR), ("B", b, HOUR), ("C", c[cut_s * RATE :], stamp)):
        write_stamped(tmp_path / f"{name}.wav", samples, place)
    assert offsets_s(load(tmp_path)) == pytest.approx([0, 0, cut_s], abs=within_s + 1e-9)


def test_a_stamp_holds_where_the_audio_has_no_say(tmp_path):
    a, b, _ = Stage(seconds=6).dry
    write_stamped(tmp_path / "A.wav", a, 2**32 + 5)
    write_stamped(tmp_path / "B.wav", b, 2**32 + 5 + RATE)
    assert offsets_s(load(tmp_path)) == pytest.approx([0, 1])


def test_no_offset_comes_from_distance_or_from_loops(tmp_path):
    stage = Stage(players=2)
    bar = player(stage.rng, 2 * RATE, RATE)
    loops = {"Loop": np.tile(bar, 6), "Loop later": np.tile(np.roll(bar, RATE // 2), 6) + 3 * stage.dry[0][::-1]}
    assert offsets_s(load(tmp_path, stage.tracks | loops | {"Far": delayed(stage.distant(), 0.06)})) == [0] * 5


@pytest.mark.parametrize("rate", [11025, 44100])
def test_another_rate_goes_to_the_timeline_and_back(tmp_path, rate):
    stage = Stage(seconds=5)
    narrow = soxr.resample(soxr.resample(stage.tracks["C"], RATE, 8000), 8000, RATE)
    own = soxr.resample(narrow, RATE, rate, "VHQ")
    write(tmp_path, {"C": own}, rate)
    song = load(tmp_path, {"A": stage.tracks["A"], "B": stage.tracks["B"][: 4 * RATE]})
    assert (song.sample_rate, song.n_samples) == (RATE, 5 * RATE)
    (file,) = named(song)["C"].files
    with open_timeline(song) as timeline:
        assert error_db(narrow[100:-100], timeline.read(100, song.n_samples - 100)[2]) < -70
        assert not timeline.read(4 * RATE, 5 * RATE)[1].any()
        back = file_bleed(song, file, timeline, 0, file.n_samples)
        pieces = [
            file_bleed(song, file, timeline, start, min(start + 7001, file.n_samples))
            for start in range(0, file.n_samples, 7001)
        ]
    assert error_db(own[300:-300], back[0, 300:-300]) < -70
    np.testing.assert_allclose(np.concatenate(pieces, axis=1), back, atol=1e-7)


@pytest.mark.parametrize(("ppm", "cut_s", "name"), [(100, 0, "A"), (-100, 3, "C"), (25, 0, "B")])
def test_a_drifting_clock_is_found_and_followed(tmp_path, ppm, cut_s, name):
    stage = Stage(seconds=30)
    song = load(tmp_path, stage.tracks | {name: on_a_faster_clock(stage.tracks[name], ppm)[cut_s * RATE :]})
    assert [track.drift_ppm for track in song.tracks] == pytest.approx([ppm * (n == name) for n in "ABC"], abs=0.1)
    assert named(song)[name].offset_s == pytest.approx(cut_s, abs=0.012)
    assert any(note.startswith(name) and f"{abs(ppm)}.0 ppm" in note for note in song.notes)


def test_drift_is_followed_to_a_small_part_of_a_sample_through_a_long_song(tmp_path):
    stage = Stage(players=2, seconds=200)
    narrow = soxr.resample(soxr.resample(stage.tracks["B"], RATE, 12000), 12000, RATE)
    song = load(tmp_path, {"A": stage.tracks["A"], "B": on_a_faster_clock(narrow, 100)})
    with open_timeline(song) as timeline:
        assert error_db(narrow[-5 * RATE : -RATE], timeline.read(195 * RATE, 199 * RATE)[1]) < -35


@pytest.mark.parametrize("motion", ["sways", "leans", "is moved"])
def test_a_microphone_that_moves_has_no_drift(tmp_path, motion):
    stage = Stage(players=2, seconds=30)
    at = np.arange(stage.n_samples)
    late = {
        "sways": 3 * np.sin(at / RATE),
        "leans": 5 * np.sin(at / RATE / 12) ** 3,
        "is moved": 16.0 * (at > 15 * RATE),
    }[motion]
    direct = np.interp(at - 100 - late, at, stage.dry[0])
    bleed = 0.2 * direct + leak(stage.rng, delayed(stage.dry[0], 0.01), RATE, -20)
    song = load(tmp_path, {"A": stage.dry[0], "B": stage.dry[1] + bleed})
    assert [track.drift_ppm for track in song.tracks] == [0, 0]


@pytest.mark.parametrize("seed", range(4))
def test_resampling_is_true_and_independent_of_the_block(seed):
    rng = np.random.default_rng(seed)
    step, origin, cut = rng.choice([0.459375, 1.0001, 1.0, 2.17687]), rng.uniform(0, 50), rng.integers(200, 2000)
    turn = 0.9 * np.pi / max(step, 1)
    recording = ArrayRecording(np.float32([np.sin(turn * np.arange(8000)), np.zeros(8000)]), RATE)
    whole = resample(recording, origin, step, 200, 3000)
    assert error_db(np.sin(turn * (origin + step * np.arange(200, 3000))), whole[0]) < -65
    assert not whole[1].any()
    parts = [resample(recording, origin, step, *span) for span in ((200, cut), (cut, 3000))]
    np.testing.assert_allclose(np.concatenate(parts, axis=1), whole, atol=1e-6)


def test_resampling_keeps_what_the_lower_rate_cannot_hold_out():
    tone = ArrayRecording(np.float32([np.sin(0.62 * np.pi * np.arange(8000))]), RATE)
    assert np.abs(resample(tone, 0, 2, 100, 3900)).max() < 1e-3

"""A track that slips in steps is cut into stretches, each in its place. A steady one stays whole."""

import numpy as np
import pytest
import soxr

from bleedflow.song import file_bleed, open_timeline
from tests.support.songs import RATE, Stage, load, named


def slipped(samples, steps):
    """Return `samples` with so many dropped at each time in seconds, or repeated if the number is negative."""
    starts = [0, *(round(time_s * RATE) + lost for time_s, lost in steps.items())]
    stops = [*(round(time_s * RATE) for time_s in steps), None]
    return np.concatenate([samples[start:stop] for start, stop in zip(starts, stops, strict=True)])


def steps_of(track):
    return [round(slip_s * RATE) for slip_s in track.slips_s]


@pytest.mark.parametrize(
    ("players", "name", "steps"),
    [
        (2, "A", {4.2: 512, 9.7: 512, 14.1: 512}),
        (2, "B", {5.3: 32, 10.2: 2048}),
        (3, "A", {16.8: 256}),
        (3, "B", {6.1: -512, 13.4: 160}),
    ],
    ids=["dropped", "small and large", "one near the end", "repeated"],
)
def test_steps_are_followed_to_the_sample(tmp_path, players, name, steps):
    tracks = Stage(players=players, seconds=20).tracks
    song = load(tmp_path, tracks | {name: slipped(tracks[name], steps)})
    track = named(song)[name]
    assert [steps_of(each) for each in song.tracks] == [[*steps.values()] * (each == name) for each in tracks]
    assert [piece.stop_s - track.offset_s for piece in track.pieces[:-1]] == pytest.approx([*steps], abs=0.3)
    assert [each.drift_ppm for each in song.tracks] == [0] * players
    assert any(note.startswith(f"{name} slips") for note in song.notes)


def test_the_file_keeps_its_own_timing(tmp_path):
    a, b = Stage(players=2, seconds=16).tracks.values()
    b = slipped(b, {5.0: 700, 11.0: 300})
    song = load(tmp_path, {"A": a, "B": b})
    (file,) = named(song)["B"].files
    assert len(named(song)["B"].pieces) == 3
    with open_timeline(song) as timeline:
        np.testing.assert_allclose(file_bleed(song, file, timeline, 0, len(b))[0], b, atol=1e-6)


@pytest.mark.parametrize("name", ["A", "B"])
def test_steps_on_another_clock_and_after_a_late_start(tmp_path, name):
    tracks = Stage(players=2, seconds=30).tracks
    faster = soxr.resample(slipped(tracks[name], {11.0: 400, 21.0: 400}), RATE, RATE * (1 + 60e-6), "VHQ")
    song = load(tmp_path, tracks | {name: faster[3 * RATE :]})
    track, other = named(song)[name], named(song)["AB".replace(name, "")]
    assert steps_of(track) == pytest.approx([400, 400], abs=1)
    assert track.offset_s - other.offset_s == pytest.approx(3, abs=0.012)
    assert track.drift_ppm - other.drift_ppm == pytest.approx(60, abs=2)


def test_a_microphone_that_is_moved_has_not_slipped(tmp_path):
    stage = Stage(players=2, seconds=20)
    moved = np.r_[stage.tracks["B"][: 10 * RATE], stage.microphone(1)[10 * RATE : 19 * RATE]]
    assert [track.slips_s for track in load(tmp_path, stage.tracks | {"B": moved}).tracks] == [(), ()]


@pytest.mark.parametrize("seed", range(4))
def test_speakers_who_take_turns_in_a_dry_room_have_not_slipped(tmp_path, seed):
    turns = np.arange(18 * RATE) // (3 * RATE) % 3 == np.arange(3)[:, None]
    stage = Stage(seed, seconds=18, dry=list(turns * np.random.default_rng(seed).normal(0, 0.05, turns.shape)))
    tracks = {name: track[: len(track) - 100 * n] for n, (name, track) in enumerate(stage.tracks.items())}
    assert [track.slips_s for track in load(tmp_path, tracks).tracks] == [()] * 3

"""Files without time stamps are joined where they hold one recording, and nowhere else."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.settings import Settings
from bleedflow.song import find_songs, load_song, open_timeline
from tests.support.songs import RATE, Stage, load, named, write


def smooth(seed, channels, seconds):
    """Return sound that is as easy to predict from sample to sample as music at 48 kHz is."""
    noise = np.random.default_rng(seed).standard_normal((channels, round(seconds * RATE) + 500))
    return 0.2 * signal.sosfilt(signal.butter(3, 0.05, output="sos"), noise)[:, 500:]


def timeline_of(song):
    with open_timeline(song) as timeline:
        return timeline.read(0, song.n_samples)


@pytest.mark.parametrize(
    "names", [("Show 9", "Show 10", "Show 11"), ("Gig", "Gig (2)", "Gig (3)"), ("Teil A", "Teil B", "Teil C")]
)
def test_pieces_of_one_size_and_a_short_last_one(tmp_path, names):
    whole = 0.1 * np.random.default_rng(0).standard_normal((3, 2 * RATE + 3000))  # its seams prove nothing
    song = load(tmp_path, dict(zip(names, np.split(whole, [RATE, 2 * RATE], axis=1), strict=True)))
    np.testing.assert_allclose(timeline_of(song), whole, atol=1e-6)


def test_the_waveform_orders_pieces_whatever_their_names(tmp_path):
    whole = smooth(0, 4, 3)
    song = load(tmp_path, dict(zip(("uno", "dos", "tres"), np.split(whole, [11_111, 30_000], axis=1), strict=True)))
    np.testing.assert_allclose(timeline_of(song), whole, atol=1e-6)


def test_mono_tracks_that_were_cut_at_the_same_places(tmp_path):
    whole = smooth(1, 3, 2)
    pieces = np.split(whole, 2, axis=1)
    song = load(tmp_path, {f"Tr{track + 1}_{part + 1}": pieces[part][track] for track in range(3) for part in range(2)})
    np.testing.assert_allclose(timeline_of(song), whole, atol=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        (
            "TX1_MIC007_20260314_101558",
            "TX1_MIC008_20260314_101602",
            "TX2_MIC007_20260314_101558",
            "TX2_MIC008_20260314_101602",
        ),
        ("Ada 2026-03-14 23.59.57", "Ada 2026-03-15 00.00.01", "Ben 2026-03-14 23.59.58", "Ben 2026-03-15 00.00.02"),
        ("01_20260314090000", "01_20260314090005", "02_20260314090000", "02_20260314090004"),
    ],
    ids=["counted", "at midnight", "in one number"],
)
def test_a_transmitters_pieces_are_known_by_the_time_in_their_names(tmp_path, names):
    one, other = smooth(2, 2, 7)
    pieces = [*np.split(one, [round(4.2 * RATE)]), *np.split(other[:-RATE], [round(4.1 * RATE)])]
    song = load(tmp_path, dict(zip(names, pieces, strict=True)))
    assert [file.path.stem for track in song.tracks for file in track.files] == list(names)
    assert len(song.tracks) == 2


def test_a_transmitter_that_was_stopped_in_between_is_not_joined(tmp_path):
    first, second = np.split(smooth(2, 1, 7)[0], [4 * RATE])
    assert len(load(tmp_path, {"TX_001_101500": first, "TX_002_101520": second}).tracks) == 2


@pytest.mark.parametrize("ends", ["cut", "faded", "silent"])
@pytest.mark.parametrize("lengths_s", [(1, 2, 0.5), (1, 1, 1)])
def test_other_recordings_are_not_joined(tmp_path, ends, lengths_s):
    for number, seconds in enumerate(lengths_s, 1):
        sound = smooth(number, 4, seconds)
        window = signal.windows.tukey(sound.shape[1], 0.02 * (ends != "cut"))
        write(tmp_path, {f"Song {number}": np.pad(sound * window, ((0, 0), (2000 * (ends == "silent"),) * 2))})
    songs = [load_song(source, Settings()) for source in find_songs(tmp_path)]
    assert {len(track.files) for song in songs for track in song.tracks} == {1}


def test_parts_of_an_interview_are_known_by_their_room(tmp_path):
    heard = np.array(list(Stage(players=2, seconds=16).tracks.values()))
    first, second = heard[:, : 9 * RATE], heard[:, 12 * RATE : 14 * RATE]  # the recorder was paused
    song = load(tmp_path, {"Antes": first, "Después": second})
    assert [len(track.files) for track in song.tracks] == [2, 2]
    np.testing.assert_allclose(timeline_of(song), np.hstack([first, second]), atol=1e-6)


def test_parts_that_open_with_the_same_jingle_are_joined(tmp_path):
    stage = Stage(players=2, seconds=34)
    parts = np.split(np.array(list(stage.tracks.values())), [18 * RATE], axis=1)
    for part in parts:
        part[0, : 3 * RATE] += Stage(1, seconds=3).dry[0]
    song = load(tmp_path, {"Antes": parts[0], "Después": parts[1]})
    np.testing.assert_allclose(timeline_of(song), np.hstack(parts), atol=1e-6)


def test_interviews_in_other_rooms_are_not_joined(tmp_path):
    talks = {f"Talk {seed}": list(Stage(seed, players=2, seconds=5 + seed).tracks.values()) for seed in (1, 2)}
    song = load(tmp_path, talks)
    assert list(named(song)) == ["Talk 1 1", "Talk 1 2", "Talk 2 1", "Talk 2 2"]
    assert not any(track.offset_s for track in song.tracks)


def test_parts_with_settings_of_their_own_are_not_joined(tmp_path):
    first, second = np.split(np.array(list(Stage(players=2, seconds=12).tracks.values())), [7 * RATE], axis=1)
    song = load(tmp_path, {"Antes": first, "Después": second[:, RATE:]}, tracks={"Después": {"clean": False}})
    assert {len(track.files) for track in song.tracks} == {1}
    assert {len(track.files) for track in load(tmp_path).tracks} == {2}

"""Songs are told from talk, applause and tuning by their sound."""

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

from benchmarks.scenes import players
from benchmarks.scenes.recording import RATE
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.shows import find_music
from tests.support.shared import SHARED
from tests.support.shows import applause

LOW_RATE = RATE // 4


def at_low_rate(sound):
    return signal.resample_poly(sound / sound.std(), 1, 4)


def found_in(rng, pieces):
    """Return the songs that are found and the true ones. Each piece is whether it is a song, and its tracks."""
    count, spans, start = max(len(tracks) for _, tracks in pieces), [], 0
    for is_song, tracks in pieces:
        spans += [(start / LOW_RATE, (start + len(tracks[0])) / LOW_RATE)] * is_song
        start += len(tracks[0])
    show = np.hstack([np.pad(tracks, ((0, count - len(tracks)), (0, 0))) for _, tracks in pieces])
    show += 0.1 * show.mean(axis=0) + 1e-3 * rng.standard_normal(show.shape)
    return find_music(ArrayRecording(show.astype(np.float32), LOW_RATE), no_progress), spans


def between(rng):
    """Applause, then talk, and a string that is tuned."""
    time_s = np.arange(5 * LOW_RATE) / LOW_RATE
    string = sum(np.sin(2 * np.pi * 110 * n * time_s) / n for n in range(1, 6)) * np.exp(-(time_s % 2.5))
    rest = np.zeros(3 * LOW_RATE)
    talk = at_low_rate(players.phrase(rng, 8, 130, RATE))
    return False, [0.3 * np.concatenate([applause(rng, 6, LOW_RATE), talk, rest, string, rest, rest])]


def played(rng, *names, seconds=30.0):
    return np.array([at_low_rate(players.BAND[name](rng, seconds))[: int(seconds * LOW_RATE)] for name in names])


def assert_whole(found, spans, early_s=5, late_s=8):
    assert len(found) == len(spans), (found, spans)
    for (start_s, stop_s), (first_s, last_s) in zip(found, spans, strict=True):
        assert first_s - early_s <= start_s <= first_s
        assert last_s <= stop_s <= last_s + late_s


@pytest.mark.parametrize("seed", range(3))
def test_a_break_a_quiet_verse_a_count_in_and_a_solo_are_all_within_their_songs(seed):
    rng, everyone = np.random.default_rng(seed), ("vocal", "guitar", "bass", "drums")
    broken, verse, counted = (played(rng, *everyone) for _ in range(3))
    broken[:, 14 * LOW_RATE : 17 * LOW_RATE] = 0
    verse[:, 10 * LOW_RATE : 22 * LOW_RATE] *= [[0.1], [0.1], [0], [0]]
    sticks = np.zeros((4, 2 * LOW_RATE))
    sticks[3].reshape(5, -1)[:4, :60] = rng.standard_normal((4, 60))
    songs = broken, verse, np.hstack([sticks, counted]), played(rng, "keys"), played(rng, "drums")
    pieces = [piece for song in songs for piece in (between(rng), (True, song))]
    assert_whole(*found_in(rng, [*pieces, between(rng)]))


def test_a_segue_is_one_song():
    rng = np.random.default_rng(0)
    both = np.hstack([played(rng, "guitar", "drums"), np.zeros((2, LOW_RATE)), played(rng, "keys", "bass")])
    assert_whole(*found_in(rng, [between(rng), (True, both), between(rng)]))


def test_a_night_of_talk_and_one_of_silence_have_no_song():
    rng = np.random.default_rng(0)
    assert found_in(rng, [between(rng) for _ in range(4)])[0] == []
    assert find_music(ArrayRecording(np.zeros((2, 40 * LOW_RATE), np.float32), LOW_RATE), no_progress) == []


@pytest.mark.shared
def test_real_sessions_are_each_one_song():
    rng, pieces = np.random.default_rng(0), []
    for name in ("heart", "fragile", "carnatic"):
        read = [sf.read(path, always_2d=True) for path in sorted((SHARED / "data/sessions" / name).glob("*.mp3"))]
        tracks = [signal.resample_poly(samples.mean(axis=1), LOW_RATE, rate) for samples, rate in read]
        song = np.array([track[: min(map(len, tracks))] for track in tracks])
        level = np.abs(song).sum(axis=0)
        first, last = np.flatnonzero(level > 0.05 * level.max())[[0, -1]]
        pieces += [between(rng), (True, song[:, first:last] / song.std())]
    assert_whole(*found_in(rng, [*pieces, between(rng)]))

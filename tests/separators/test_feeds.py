"""A signal that reaches the tracks by wire is found, and no sound that crossed a room is taken for one."""

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.feeds import find_feeds, muted, within
from tests.support.band import band, leak, player

RATE = 16000


def feeds(samples):
    return find_feeds(ArrayRecording(np.float32(samples), RATE))


def tone(hertz, seconds, peak=0.1):
    return peak * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)


def solos(rng, players=3):
    """Each plays alone for 2 s, and then all play together."""
    dry = np.array([player(rng, (2 * players + 4) * RATE, RATE) for _ in range(players)])
    dry[:, : 2 * players * RATE] *= np.repeat(np.eye(players), 2 * RATE, axis=1)
    return dry


SIGNALS = {
    "tone": tone(1000, 3),
    "soft low tone": tone(100, 2, 0.01),
    "long high tone": tone(6300, 20, 0.5),
    "slate": player(np.random.default_rng(7), 3 * RATE, RATE),
    "pop": np.pad(tone(1000, 1 / 24), RATE // 2),
}


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("gains", [(1, 1), (1, -0.3, 0.6), (0, 1, 0.5, 0, 1, 1)], ids=str)
@pytest.mark.parametrize("at_s", [0, 4, 8])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_a_feed_is_found_whole_and_with_little_else(signal, gains, at_s, noise):
    recorded, fed = band(1, len(gains))[0], np.outer(gains, SIGNALS[signal])
    song = np.hstack([recorded[:, : at_s * RATE], fed, recorded[:, at_s * RATE :]])
    ((start_s, stop_s),) = feeds(song + noise * np.random.default_rng(0).standard_normal(song.shape))
    first_s, last_s = at_s + np.flatnonzero(SIGNALS[signal])[[0, -1]] / RATE
    assert first_s - 0.4 < start_s <= first_s
    assert last_s <= stop_s < last_s + 0.4


def test_a_track_of_steady_timecode_does_not_hide_a_tone():
    song = np.hstack([np.tile(tone(1000, 2), (2, 1)), band(1, 2)[0]])
    code = 0.3 * np.repeat(np.random.default_rng(0).choice([-1, 1], song.shape[1] // 4), 4)
    assert feeds([*song, code]) == [(0, pytest.approx(2.2, abs=0.2))]


@pytest.mark.parametrize("seed", range(5))
def test_solos_and_held_pure_notes_in_a_room_are_no_feeds(seed):
    rng = np.random.default_rng(seed)
    dry = solos(rng, 2)
    dry[0, : 2 * RATE] = tone(rng.uniform(50, 500), 2)
    assert feeds(dry + [leak(rng, other, RATE, -12) for other in dry[::-1]]) == []


@pytest.mark.parametrize("share", [0.03, 0.3])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_bleed_without_a_delay_is_no_feed(share, noise):
    rng = np.random.default_rng(0)
    dry = solos(rng)
    assert feeds(np.where(np.eye(3), 1, share) @ dry + noise * rng.standard_normal(dry.shape)) == []


@pytest.mark.parametrize("more", [(0.5, 0, 0), (0.7, 0.5, 1)], ids=["copy", "mix"])
def test_a_copy_or_a_mix_is_no_feed_and_hides_none(more):
    tracks = np.vstack([np.eye(3), more]) @ solos(np.random.default_rng(0))
    assert feeds(tracks) == []
    assert len(feeds(np.hstack([np.tile(np.pad(tone(440, 2), (0, RATE)), (4, 1)), tracks]))) == 1


def test_pauses_that_hold_only_hum_are_no_feeds():
    recorded = np.pad(band(1)[0], ((0, 0), (2 * RATE, 0)))
    assert feeds(recorded + tone(50, 10, 0.003)) == []


@pytest.mark.parametrize("shape", [(1, RATE), (2, 10), (3, RATE)])
def test_silence_has_no_feeds(shape):
    assert feeds(np.zeros(shape)) == []


def test_muting_silences_just_the_spans_wherever_a_block_starts():
    recording = muted(muted(ArrayRecording(np.ones((2, 100), np.float32), 10), [(1, 2)]), [(5, 5.5)])
    assert np.flatnonzero(recording.read(15, 60)[1] == 0).tolist() == [*range(5), *range(35, 40)]


def test_spans_are_cut_to_a_piece_and_counted_from_its_origin():
    assert within([(0, 1), (2, 4), (5, 9)], 3, 6, origin_s=1) == ((2, 3), (4, 5))

"""A recorder that was started much later is lined up, with its drift. Another take of the song is not."""

import numpy as np
import pytest
import soxr

from tests.support.band import leak, player
from tests.support.songs import RATE, Stage, load, write

SLOW_RATE = 8000


def offsets_s(song):
    return [track.offset_s for track in song.tracks]


@pytest.mark.parametrize(("bleed_db", "stop_s"), [(-12, 100), (-30, 80)], ids=["one length", "faint"])
def test_twenty_seconds_in_common_are_enough(tmp_path, bleed_db, stop_s):
    a, b = Stage(players=2, seconds=100, bleed_db=bleed_db).tracks.values()
    song = load(tmp_path, {"A": a[: 60 * RATE], "B": b[40 * RATE : stop_s * RATE]})
    assert offsets_s(song) == pytest.approx([0, 40], abs=0.012)


def test_a_recorder_that_overlaps_only_with_a_later_one(tmp_path):
    a, b, c = Stage(seconds=75).tracks.values()
    song = load(tmp_path, {"A": a[: 35 * RATE], "B": b[40 * RATE :], "C": c[14 * RATE : 61 * RATE]})
    assert offsets_s(song) == pytest.approx([0, 40, 14], abs=0.02)


def test_another_take_with_the_very_same_envelope_is_not_lined_up(tmp_path):
    rng = np.random.default_rng(0)
    score = np.repeat(rng.uniform(0, 1, 240) ** 3, RATE // 4)
    one, other = 0.1 * score * rng.standard_normal((2, len(score)))
    assert offsets_s(load(tmp_path, {"A": one, "B": other[25 * RATE :]})) == [0, 0]


def test_a_drift_of_a_tenth_of_a_second_is_followed_from_a_late_start(tmp_path):
    rng = np.random.default_rng(1)
    dry = [player(rng, 460 * SLOW_RATE, SLOW_RATE) for _ in range(2)]
    a, b = (own + leak(rng, other, SLOW_RATE, -14) for own, other in (dry, dry[::-1]))
    late = soxr.resample(b[60 * SLOW_RATE :], SLOW_RATE, SLOW_RATE * (1 + 250e-6))
    song = load(write(tmp_path, {"A": a, "B": late}, SLOW_RATE))
    assert offsets_s(song) == pytest.approx([0, 60], abs=0.012)
    assert [track.drift_ppm for track in song.tracks] == pytest.approx([0, 250], abs=0.1)


@pytest.mark.parametrize(("jingle_s", "at_s"), [(4, 7), (8, 33), (20, 12), (3, 77)])
def test_recordings_that_only_share_a_jingle_are_not_lined_up(tmp_path, jingle_s, at_s):
    one, other, jingle = Stage(seconds=80).dry
    one[6 * RATE : (6 + jingle_s) * RATE] += jingle[: jingle_s * RATE]
    other[at_s * RATE : (at_s + jingle_s) * RATE] += jingle[: jingle_s * RATE]
    assert offsets_s(load(tmp_path, {"A": one[: 70 * RATE], "B": other})) == [0, 0]


@pytest.mark.parametrize(("stop_s", "offset_s"), [(57, 0), (58, 17)], ids=["exported together", "two recorders"])
def test_a_faint_likeness_does_not_move_a_track_of_an_export(tmp_path, stop_s, offset_s):
    """A groove that comes round again gives such a likeness."""
    a, b = 0.1 * np.random.default_rng(0).standard_normal((2, 60 * RATE))
    b += 10 ** (-25 / 20) * a
    song = load(tmp_path, {"A": a[: 40 * RATE], "B": b[17 * RATE : stop_s * RATE]})
    assert offsets_s(song) == pytest.approx([0, offset_s], abs=0.012)

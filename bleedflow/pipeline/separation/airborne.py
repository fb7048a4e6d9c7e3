"""What a method is shown of a song: the sound that came through the air, without feeds, beds and mains hum."""

from collections.abc import Sequence

from bleedflow.dsp.recording import Recording
from bleedflow.separators.beds import without_beds
from bleedflow.separators.feeds import Span, muted
from bleedflow.separators.hum import without_hum
from bleedflow.song import Song


def airborne(recording: Recording, feeds_s: Sequence[Span]) -> Recording:
    """Return what to fit on and to find bleed in. What it lacks of `recording` is never subtracted."""
    return without_beds(without_hum(muted(recording, feeds_s)))


def feeds_of(song: Song) -> list[Span]:
    """Return where the feeds lie on the timeline, now that the tracks are in their places. Those that meet are one."""
    placed = [
        tuple(piece.origin_s + time_s / (1 + track.drift_ppm * 1e-6) for time_s in feed_s)
        for track in song.tracks
        if track.channels
        for piece in track.pieces
        for feed_s in piece.feeds_s
    ]
    joined: list[Span] = []
    for start_s, stop_s in sorted(placed):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop_s)
        else:
            joined.append((start_s, stop_s))
    return joined

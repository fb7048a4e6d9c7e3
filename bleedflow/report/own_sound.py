"""Tell where a track's own sound is at risk: a method held itself back, a loud sound went from all the tracks, or
the same sound lies both in what was kept and in what was removed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bleedflow.report.doubt import KINDS
from bleedflow.report.meter import Readings
from bleedflow.separators.base import BackOff
from bleedflow.settings import Settings
from bleedflow.song import Song, Track

NOTABLE_SHARE = 0.2  # of a track's energy
PLAYING, TAKEN_OUT = 0.1, 0.3  # of a source's loudest cell, and the most that is left of a cell that was taken out
LEEWAY = 4.0  # a leak may be so much stronger than usual
DIVIDED_SHARE = 0.007  # of all that a track keeps, which may be in doubt
# Soft sounds weigh little in that. So a moment counts if its doubt passes these shares of what was kept and removed.
DIVIDED_KEPT, DIVIDED_REMOVED, DIVIDED_MOMENTS = 0.003, 0.1, 0.2
AUDIBLE = 1e-4  # of the track's loudest moment
_STAGES = {"canceller": "the cancel stage", "mask": "the suppress stage"}


def held_stages(song: Song, back_offs: Sequence[BackOff], settings: Settings) -> dict[str, dict[str, float]]:
    """Return each track on which a stage was held back, with the stages' shares. `back_offs` are on timeline rows."""
    found: dict[str, dict[str, float]] = {}
    for track in song.tracks:
        wish = settings.for_track(track.name)
        for held in back_offs:
            matters = not held.restored if wish.suppress > 0 else held.stage != "mask"
            if held.channel in track.channels and wish.max_reduction_db != 0 and matters:
                kept = found.setdefault(track.name, {})
                kept[held.stage] = min(held.kept, kept.get(held.stage, 1.0))
    return found


def back_off_notes(song: Song, back_offs: Sequence[BackOff], settings: Settings) -> Iterator[str]:
    """Yield one note for each track on which a stage was held back."""
    for track, kept in held_stages(song, back_offs, settings).items():
        stages = " and ".join(f"{name} {_use(kept[stage])}" for stage, name in _STAGES.items() if stage in kept)
        yield f"Cleaning {track} in full would take some of its own sound, so {stages}. More bleed is left."


def is_unclaimed(song: Song, track: Track, readings: Readings) -> bool:
    """Say whether a notable share of the track went with no other player to account for it.

    Bleed usually lives on in its source's own track. What does not is a source without a microphone, or else the
    track's own, which was taken for the intruder. If both are about as loud, nothing in the tracks says which.
    """
    original, kept, removed = readings.over_time[:, list(track.channels)].sum(axis=1)
    explained = np.zeros_like(removed)
    for other in song.tracks:
        if other.role.is_reference and not other.role.is_ambient and other.source != track.source:
            heard = readings.over_time[1, list(other.channels)].sum(axis=0)
            heard[1:] = np.maximum(heard[1:], heard[:-1] / 2)  # the room rings on
            if (playing := heard > PLAYING * heard.max()).any():
                explained += heard * np.median(removed[playing] / heard[playing])
    gone = (removed > LEEWAY * explained) & (kept < TAKEN_OUT * original)
    return bool(removed[gone].sum() > NOTABLE_SHARE * original.sum())


def is_divided(track: Track, readings: Readings) -> bool:
    """Say whether so much of what was removed is like what was kept that it is likely the track's own sound.

    Of the survey's tracks about one in twenty is.
    """
    rows = list(track.channels)
    _, kept, removed = readings.over_time[:, rows].sum(axis=1)
    doubt, audible = readings.doubt[KINDS.index("own_sound"), rows].sum(axis=0), kept > AUDIBLE * kept.max()
    moments = audible & (doubt > DIVIDED_KEPT * kept) & (doubt > DIVIDED_REMOVED * removed)
    return bool(doubt.sum() > DIVIDED_SHARE * kept.sum() or moments.sum() > DIVIDED_MOMENTS * audible.sum())


def _use(kept: float) -> str:
    return "was left out" if kept < 0.005 else f"was held to {min(kept, 0.99):.0%}"

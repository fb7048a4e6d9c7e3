"""The drums' hits as a General MIDI file, with a track for each drum."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from bleedflow.analysis import Drum
from bleedflow.analysis.hits import RANGE_DB
from bleedflow.dsp.levels import power_to_db
from bleedflow.exports.text import one_line

BEATS_PER_MINUTE, TICKS_PER_BEAT = 120, 9600  # a tick is 52 microseconds
PERCUSSION_CHANNEL = 9  # General MIDI keeps the tenth channel for drums
NOTE_S = 0.05  # long enough to see in an editor. Drum samplers ignore the length
LONGEST_DELTA_TICKS = 0x0FFF_FFFF  # what the standard's four bytes hold: 3.9 hours
_NOTES = {"kick": 36, "snare": 38}  # from the General MIDI percussion map
_TOM_NOTES = (48, 43, 45, 47, 50, 41)  # in the order in which a growing kit takes them up


def note_numbers(drums: Sequence[Drum]) -> list[int]:
    """Return each drum's note. The toms come from the highest to the lowest, and past six they share the last."""
    toms = iter(sorted(_TOM_NOTES[: sum(drum.kind == "tom" for drum in drums)], reverse=True))
    return [_NOTES.get(drum.kind) or next(toms, min(_TOM_NOTES)) for drum in drums]


def write_midi(destination: Path, title: str, drums: Sequence[Drum], origin_s: float) -> None:
    """Write the hits at a fixed tempo, with times that count from `origin_s`."""
    import mido

    file = mido.MidiFile(type=1, ticks_per_beat=TICKS_PER_BEAT, charset="utf-8")
    file.add_track(one_line(title)).append(mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(BEATS_PER_MINUTE)))
    for drum, note in zip(drums, note_numbers(drums), strict=True):
        track, now = file.add_track(one_line(drum.track.name)), 0
        hardest = max((hit.power for hit in drum.hits), default=0)
        starts = [_ticks(hit.time_s - origin_s) for hit in drum.hits]
        played: dict[str, Any] = {"channel": PERCUSSION_CHANNEL, "note": note}
        for hit, (start, following) in zip(drum.hits, pairwise([*starts, math.inf]), strict=True):
            length = min(_ticks(NOTE_S), following - start)
            bridges, pause = divmod(int(start) - now, LONGEST_DELTA_TICKS)
            track.extend(mido.MetaMessage("text", text="", time=LONGEST_DELTA_TICKS) for _ in range(bridges))
            track.append(mido.Message("note_on", velocity=_velocity(hit.power / hardest), time=pause, **played))
            track.append(mido.Message("note_off", velocity=0, time=length, **played))
            now = int(start + length)
    file.save(destination)


def _ticks(time_s: float) -> int:
    return max(0, round(time_s * BEATS_PER_MINUTE / 60 * TICKS_PER_BEAT))


def _velocity(share_of_hardest: float) -> int:
    """A recording has no absolute level, so each drum's hardest hit is 127, and the scale is even in decibels."""
    return max(1, round(127 * (1 + power_to_db(share_of_hardest) / RANGE_DB)))

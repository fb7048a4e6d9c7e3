"""Lay moments on a song's timeline."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bleedflow.audio import AudioFile
from bleedflow.song import Clip

GAP_S = 1.0  # at least: a room's tail, so that one moment's sound is not looked for in the next
AROUND_S = 60.0  # to either side of what is used: two minutes are all that a fit learns from
LONG_S, LITTLE_USED = 300.0, 0.5  # a recording is cleaned only in part if it is so long, and that is so little of it

Span = tuple[float, float]
Files = Mapping[Path, AudioFile]


@dataclass(frozen=True)
class Moment:
    """Clips of whole files that were recorded together, the earliest at 0.

    `slate` names their take, if that is known. `used` is what an edit plays of them: all of it, if empty.
    """

    clips: tuple[Clip, ...]
    slate: str = ""
    used: tuple[Span, ...] = ()


def length_s(clips: Iterable[Clip], files: Files) -> float:
    return max(_stop_s(clip, files) for clip in clips)


def only_around(clips: Sequence[Clip], used: Iterable[Span], files: Files) -> list[list[Clip]]:
    """Return the stretches of `clips` that are worth cleaning, in their places. Mostly that is all of them, as one."""
    spans, whole_s = list[Span](), length_s(clips, files)
    for start_s, stop_s in sorted(used):
        start_s, stop_s = max(math.floor(start_s - AROUND_S), 0), min(math.ceil(stop_s + AROUND_S), whole_s)
        if spans and start_s <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(stop_s, spans[-1][1])
        elif start_s < stop_s:
            spans.append((start_s, stop_s))
    if not spans or whole_s < LONG_S or sum(stop_s - start_s for start_s, stop_s in spans) > LITTLE_USED * whole_s:
        return [list(clips)]
    return [cut for span in spans if (cut := [part for clip in clips if (part := _within(clip, span, files))])]


def end_to_end(moments: Iterable[Moment], files: Files) -> tuple[Clip, ...]:
    """Return the clips of a song. Each moment starts on a whole second, so its samples stay whole at any rate."""
    laid, next_s = list[Clip](), math.ceil(GAP_S)  # the first cut is known by the silence before it too
    for clips in (part for moment in moments for part in only_around(moment.clips, moment.used, files)):
        shift_s = next_s - math.floor(min(clip.position_s for clip in clips))
        laid += (replace(clip, position_s=clip.position_s + shift_s) for clip in clips)
        next_s = math.ceil(length_s(clips, files) + shift_s + GAP_S)
    return tuple(laid)


def _stop_s(clip: Clip, files: Files) -> float:
    return clip.position_s + (files[clip.path].seconds - clip.offset_s if clip.length_s is None else clip.length_s)


def _within(clip: Clip, span: Span, files: Files) -> Clip | None:
    start_s, stop_s = max(clip.position_s, span[0]), min(_stop_s(clip, files), span[1])
    offset_s = clip.offset_s + start_s - clip.position_s
    return replace(clip, position_s=start_s, offset_s=offset_s, length_s=stop_s - start_s) if start_s < stop_s else None

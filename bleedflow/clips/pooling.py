"""Decide which moments share a fit."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bleedflow.clips.layout import Files, Moment, end_to_end
from bleedflow.clips.leaks import Leaks
from bleedflow.clips.originals import Originals
from bleedflow.file_names import loose, numbered_apart, safe_part
from bleedflow.song import SongSource

ALIKE = 0.4  # an `agreement`. One set-up gives over 0.7, and microphones that have swapped or moved under 0.2


def pooled_songs(
    name: str, folder: Path, moments: Sequence[Moment], files: Files, originals: Originals | None = None
) -> list[SongSource]:
    """Return a song for each recording that `moments` are of, in their order. A lone microphone is in none."""
    recordings, moments = originals.around(moments, files) if originals else ([], moments)
    by_slate: dict[str, list[Moment]] = {}
    for moment in filter(lambda moment: _has_several(moment, files), moments):
        by_slate.setdefault(moment.slate, []).append(moment)
    pools = [[each] for each in recordings] + [pool for some in by_slate.values() for pool in _pools(some, files)]
    takes = numbered_apart((pool[0].slate or "clips" for pool in pools), key=lambda take: loose(safe_part(take)))
    songs = []
    for take, pool in zip(takes, pools, strict=True):
        clips = end_to_end(pool, {**(originals.files if originals else {}), **files})
        paths = tuple(dict.fromkeys(clip.path for clip in clips if clip.path in files))
        songs.append(SongSource(f"{name} {take}", folder, take, paths, clips))
    return songs


def _has_several(moment: Moment, files: Files) -> bool:
    first = moment.clips[0]
    return len({clip.track for clip in moment.clips}) > 1 or (len(first.channels) or files[first.path].channels) > 1


def _pools(moments: Sequence[Moment], files: Files) -> Iterable[list[Moment]]:
    """Moments of one slate stay together unless their leaks disagree. Without a slate, their leaks must agree."""
    pools: list[list[Moment]] = []
    leaks: list[Leaks] = []
    in_doubt = ALIKE if moments[0].slate else 0.0
    for moment in moments:
        own = Leaks.of(moment, files) if len(moments) > 1 else Leaks({})
        agreements = [in_doubt if (found := own.agreement(theirs)) is None else found for theirs in leaks]
        if max(agreements, default=0) >= ALIKE:
            best = agreements.index(max(agreements))
            pools[best].append(moment)
            leaks[best] += own
        else:
            pools.append([moment])
            leaks.append(own)
    return pools

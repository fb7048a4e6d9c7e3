"""Decide which moments share a fit."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bleedflow.clips.layout import Files, Moment, end_to_end, length_s
from bleedflow.clips.leaks import Leaks
from bleedflow.clips.originals import Originals
from bleedflow.file_names import loose, numbered_apart, safe_part
from bleedflow.song import SongSource

ALIKE = 0.4  # an `agreement`. It is a judgement, checked only on synthesised takes
FEWEST_CLIPS, SHORT_S = 3, 20.0  # recordings with no slate may be clips if so many are so short


def pooled_recordings(
    name: str, folder: Path, moments: Sequence[Moment], files: Files, originals: Originals | None
) -> list[SongSource]:
    """As `pooled_songs`, for a DAW's recordings. One that would be a song by itself anyway is left out."""
    short = [moment for moment in moments if not moment.slate and length_s(moment.clips, files) < SHORT_S]
    tried = [each for each in moments if each.slate or (each in short and len(short) >= FEWEST_CLIPS)]
    tried += [each for each in moments if each not in tried and originals and originals.around([each], files)[0]]
    alone = [{clip.path for clip in moment.clips} for moment in tried]
    songs = pooled_songs(name, folder, tried, files, originals)
    return [song for song in songs if set(song.files) not in alone or any(clip.overlays for clip in song.clips)]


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

"""Work out from an edited timeline which files were recorded together, and how they line up.

Bleed is in the files as they were recorded, whatever was cut or moved later. So items only serve as witnesses: two that
play together vote for the distance between their files' starts, and the strongest votes join the files into songs.
Each file is then cleaned whole, which keeps a cleaned take good when its item is trimmed outwards.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from bleedflow.audio import AudioFile
from bleedflow.clips import Moment
from bleedflow.daw.items import Item
from bleedflow.song import Clip

_CROSSFADE_S = 1.0  # items that share less than this, and less than half of the shorter one, only meet at an edit
_SAME_TIME_S = 1e-5  # under a sample at 96 kHz
_OTHER_LANE = 1e-3  # what a vote counts between items in different lanes, or of which only one is muted

_Origins = dict[Path, float]
"""Where each file of a song starts, on a clock of the song's own."""


@dataclass(frozen=True)
class _Link:
    """`second` starts `distance_s` after `first`."""

    first: Path
    second: Path
    distance_s: float


def find_recordings(items: Sequence[Item], files: Mapping[Path, AudioFile]) -> list[tuple[Clip, ...]]:
    """Return the clips of each song, in the timeline's order. A file that plays with no other track is in none."""
    items_of: dict[Path, list[Item]] = defaultdict(list)
    for item in items:
        items_of[item.path].append(item)
    tracks = _Tracks(items_of, files)
    songs = {path: {path: 0.0} for path in items_of}
    links = _links(items, files)
    for link in links:
        _join(songs, link, tracks, may_clash=False)
    for link in links:  # a pass on one track alone, such as a punch-in, may still hear the others
        if tracks.is_alone(songs[link.first]) or tracks.is_alone(songs[link.second]):
            _join(songs, link, tracks, may_clash=True)
    distinct = [song for song in {id(song): song for song in songs.values()}.values() if not tracks.is_alone(song)]
    distinct.sort(key=lambda song: min(item.position_s for path in song for item in items_of[path]))
    return [tracks.clips(song) for song in distinct]


def as_moment(clips: tuple[Clip, ...], items: Sequence[Item], slate: str) -> Moment:
    """Return a recording's `clips`, with what `items` play of them."""
    starts_s = {clip.path: clip.position_s for clip in clips}
    used = ((starts_s[item.path] + item.offset_s, item.length_s) for item in items if item.path in starts_s)
    return Moment(clips, slate, tuple((at_s, at_s + length_s) for at_s, length_s in used))


class _Span(NamedTuple):
    """When an item plays. `file` numbers its file, since paths are slow to compare."""

    start_s: float
    stop_s: float
    file: int
    origin_s: float
    item: Item


def _together(spans: Iterable[_Span]) -> Iterator[tuple[_Span, _Span, float]]:
    """Yield each two spans of different files and tracks that play at the same time, and for how long."""
    playing: list[_Span] = []
    for span in sorted(spans, key=lambda span: span.start_s):
        playing = [other for other in playing if other.stop_s > span.start_s]
        for other in playing:
            shared_s = min(span.stop_s, other.stop_s) - span.start_s
            least_s = min(_CROSSFADE_S, (span.stop_s - span.start_s) / 2, (other.stop_s - other.start_s) / 2)
            apart = span.item.track_id != other.item.track_id or span.item.side != other.item.side
            if shared_s >= least_s > 0 and apart and span.file != other.file:
                yield (span, other, shared_s) if span.file < other.file else (other, span, shared_s)
        playing.append(span)


def _links(items: Sequence[Item], files: Mapping[Path, AudioFile]) -> list[_Link]:
    """Return the distances between files that the items vote for, the likeliest first."""
    paths = list(files)
    numbers = {path: number for number, path in enumerate(paths)}
    seconds = [files[path].seconds for path in paths]
    spans = []
    for item in items:  # the repeats of a loop do not count
        stop_s = min(item.stop_s, item.origin_s + files[item.path].seconds)
        spans.append(_Span(max(item.position_s, item.origin_s), stop_s, numbers[item.path], item.origin_s, item))
    votes: dict[tuple[int, int, int], float] = defaultdict(float)
    distances_s: dict[tuple[int, int, int], float] = {}
    for first, second, shared_s in _together(spans):
        key = (first.file, second.file, round((second.origin_s - first.origin_s) / _SAME_TIME_S))
        distances_s[key] = second.origin_s - first.origin_s
        votes[key] += shared_s * (1 if first.item.lane == second.item.lane else _OTHER_LANE)

    def rank(key: tuple[int, int, int]) -> tuple[float, int]:
        shorter_s, longer_s = sorted((seconds[key[0]], seconds[key[1]]))  # files of one pass are equally long
        return -round(votes[key] * shorter_s / longer_s, 6), abs(key[2])

    return [_Link(paths[key[0]], paths[key[1]], distances_s[key]) for key in sorted(votes, key=rank)]


def _join(songs: dict[Path, _Origins], link: _Link, tracks: "_Tracks", *, may_clash: bool) -> None:
    song, other = songs[link.first], songs[link.second]
    if song is other:
        return
    shift_s = song[link.first] + link.distance_s - other[link.second]
    moved = {path: origin_s + shift_s for path, origin_s in other.items()}
    if may_clash or not tracks.clash(song, moved):
        song.update(moved)
        songs.update(dict.fromkeys(moved, song))


class _Tracks:
    """Which track each channel of each file belongs to: the one that plays it longest."""

    def __init__(self, items_of: Mapping[Path, Sequence[Item]], files: Mapping[Path, AudioFile]) -> None:
        self._files = files
        self._parts = {path: _share_channels(items, files[path].channels) for path, items in items_of.items()}
        self._order = {track: at for at, track in enumerate(item.track_id for x in items_of.values() for item in x)}

    def is_alone(self, song: _Origins) -> bool:
        """Whether `song` has only one track. More than two channels of one file are taken for several microphones."""
        parts = [part for path in song for part in self._parts[path]]
        return len({item.track_id for item, _ in parts}) == 1 and all(len(channels) <= 2 for _, channels in parts)

    def clash(self, song: _Origins, other: _Origins) -> bool:
        """Whether a track would hold two files at once, which means that they are of different passes."""
        return any(
            (item.track_id, item.side) == (rival.track_id, rival.side) and self._overlap(path, origin_s, *placed)
            for path, origin_s in song.items()
            for placed in other.items()
            for item, _ in self._parts[path]
            for rival, _ in self._parts[placed[0]]
        )

    def clips(self, song: _Origins) -> tuple[Clip, ...]:
        """Return `song` as whole files on tracks with names of their own, the earliest at 0."""
        start_s = min(song.values())
        song = {path: round(at_s - start_s, 9) for path, at_s in song.items()}  # two sides must start exactly together
        parts = [part for path in song for part in self._parts[path]]
        parts.sort(key=lambda part: (self._order[part[0].track_id], song[part[0].path], part[0].side))
        named: dict[str, list[Item]] = {}
        clips = []
        for item, channels in parts:
            wanted = item.track.strip() or item.path.stem
            names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
            name = next(name for name in names if all(self._fit(item, x, song) for x in named.get(name, ())))
            named.setdefault(name, []).append(item)
            whole = len(channels) == self._files[item.path].channels
            clips.append(Clip(item.path, name, song[item.path], channels=() if whole else channels))
        return tuple(clips)

    def _fit(self, item: Item, other: Item, song: _Origins) -> bool:
        """Whether the files of two items can be on one track."""
        overlap = self._overlap(item.path, song[item.path], other.path, song[other.path])
        return item.track_id == other.track_id and (item.side != other.side or not overlap)

    def _overlap(self, path: Path, origin_s: float, other: Path, other_origin_s: float) -> bool:
        stop_s = min(origin_s + self._files[path].seconds, other_origin_s + self._files[other].seconds)
        return stop_s - max(origin_s, other_origin_s) > _SAME_TIME_S


def _share_channels(items: Sequence[Item], width: int) -> list[tuple[Item, tuple[int, ...]]]:
    """Return an item of each track that plays a file, with the channels that no busier track has taken."""
    played_ms: Counter[tuple[str, int, tuple[int, ...]]] = Counter()
    examples: dict[tuple[str, int, tuple[int, ...]], Item] = {}
    for item in items:
        channels = tuple(channel for channel in item.channels if channel < width) or tuple(range(width))
        played_ms[key := (item.track_id, item.side, channels)] += round(item.length_s * 1000)
        examples.setdefault(key, item)
    parts = []
    taken: set[int] = set()
    for key, _ in played_ms.most_common():
        if free := tuple(channel for channel in key[2] if channel not in taken):
            parts.append((examples[key], free))
            taken.update(free)
    return parts

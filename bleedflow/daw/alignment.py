"""Work out from an edited timeline which files were recorded together, and how they line up.

Bleed is in the files as they were recorded, whatever was cut or moved later. So items only serve as witnesses: two that
play together vote for the distance between their files' starts, and the strongest votes join the files into songs.
Each file is then cleaned whole, which keeps a cleaned take good when its item is trimmed outwards.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from bleedflow.audio import AudioFile
from bleedflow.daw.items import Item
from bleedflow.song import Clip

_CROSSFADE_S = 1.0  # items that share less than this, and less than half of the shorter one, only meet at an edit
_SAME_TIME_S = 1e-5  # under a sample at 96 kHz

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


def _together(items: Sequence[Item], files: Mapping[Path, AudioFile]) -> Iterator[tuple[Item, Item, float]]:
    """Yield each two items that play at the same time, and for how long. Repeats of a loop do not count."""
    spans = []
    for item in items:
        stop_s = min(item.position_s + item.length_s, item.origin_s + files[item.path].seconds)
        spans.append((max(item.position_s, item.origin_s), stop_s, item))
    playing: list[tuple[float, float, Item]] = []
    for start_s, stop_s, item in sorted(spans, key=lambda span: span[0]):
        playing = [span for span in playing if span[1] > start_s]
        for other_start_s, other_stop_s, other in playing:
            shared_s = min(stop_s, other_stop_s) - start_s
            if shared_s > 0 and shared_s >= min(
                _CROSSFADE_S, (stop_s - start_s) / 2, (other_stop_s - other_start_s) / 2
            ):
                yield other, item, shared_s
        playing.append((start_s, stop_s, item))


def _links(items: Sequence[Item], files: Mapping[Path, AudioFile]) -> list[_Link]:
    """Return the distances between files that the items vote for, the likeliest first."""
    votes: dict[tuple[Path, Path, int], float] = defaultdict(float)
    links: dict[tuple[Path, Path, int], _Link] = {}
    for one, other, shared_s in _together(items, files):
        if one.path == other.path or (one.track_id, one.side) == (other.track_id, other.side):
            continue
        first, second = sorted((one, other), key=lambda item: item.path)
        distance_s = second.origin_s - first.origin_s
        key = (first.path, second.path, round(distance_s / _SAME_TIME_S))
        links.setdefault(key, _Link(first.path, second.path, distance_s))
        shorter_s, longer_s = sorted(files[item.path].seconds for item in (one, other))
        # Files of one pass are equally long, and lie in the same lane.
        votes[key] += shared_s * shorter_s / longer_s * (1 if one.lane == other.lane else 1e-3)
    return [links[key] for key in sorted(votes, key=lambda key: (-round(votes[key], 6), abs(key[2])))]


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
        """Return `song` as whole files on tracks with names of their own, placed as its first item is."""
        parts = [part for path in song for part in self._parts[path]]
        earliest = min((item for item, _ in parts), key=lambda item: item.position_s)
        shift_s = max(earliest.origin_s - song[earliest.path], -min(song.values()))
        parts.sort(key=lambda part: (self._order[part[0].track_id], song[part[0].path], part[0].side))
        named: dict[str, list[Item]] = {}
        clips = []
        for item, channels in parts:
            wanted = item.track.strip() or item.path.stem
            names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
            name = next(name for name in names if all(self._fit(item, x, song) for x in named.get(name, ())))
            named.setdefault(name, []).append(item)
            whole = len(channels) == self._files[item.path].channels
            clips.append(Clip(item.path, name, song[item.path] + shift_s, channels=() if whole else channels))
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

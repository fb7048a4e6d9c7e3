"""From what an AAF plays to the recordings that it was cut from."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from bleedflow.audio import AudioFile, embedded_paths, probe, stored_as
from bleedflow.audio.formats.aaf import opened
from bleedflow.clips import Moment, Originals, pooled_songs, slate_of
from bleedflow.clips.originals import track_name
from bleedflow.daw.aaf.fades import Fade, find_fades, with_bare_fades
from bleedflow.daw.aaf.timeline import Timecode, Use, uses_in
from bleedflow.daw.alignment import as_moment, find_recordings
from bleedflow.daw.items import Item, LeftAlone
from bleedflow.daw.media import MediaFinder
from bleedflow.errors import InputError
from bleedflow.file_names import loose
from bleedflow.song import Clip, SongSource, walk_folders
from bleedflow.song.groups import Groups

CUT_ALIKE = 0.5  # of the longer one. Clips with no slate that share so much of the timeline may be of one recording
_NOT_RECORDED = re.compile(
    r"(?<![a-z])(?:music|mx|score|s?fx|effects?|foley|amb|ambience|atmos)(?![a-z])", re.IGNORECASE
)
_SIDE = re.compile(r"(.+)\.[LR]", re.IGNORECASE)


@dataclass(frozen=True)
class Edit:
    """What is needed of an AAF once its songs are cleaned.

    `sources` gives each file's source mobs, `names` its clip's name, and `timecodes` each item's clock.
    """

    files: Mapping[Path, AudioFile]
    sources: Mapping[Path, tuple[str, ...]]
    names: Mapping[Path, str]
    timecodes: Mapping[str, Timecode]
    fades: tuple[Fade, ...]


def read_edit(
    path: Path, name: str, originals: Originals | None
) -> tuple[Edit, list[SongSource], list[Item], list[LeftAlone]]:
    """Return the edit, its songs, the items that they clean, and those that are left alone."""
    with opened(path) as file:
        uses = {str(number): use for number, use in enumerate(uses_in(file, path), 1)}
    media, items, faults = _Media(path), list[Item](), dict[str, str]()
    for key, use in uses.items():
        found = media.file_of(use)
        if isinstance(found, str):
            faults[key] = found
            continue
        channels = (use.channel,) if use.channel is not None and 0 <= use.channel < found.channels > 1 else ()
        places = use.position_s, use.offset_s, use.length_s
        items.append(Item(key, found.path, use.track, use.track_id, *places, channels, use.side))
    files = media.files
    slates = {item.path: slate_of(files[item.path]) or uses[item.id].slate for item in items}
    fades = [fade for fade in find_fades(items, files) if not slates[fade.item.path]]
    rendered = {fade.item.path for fade in fades}
    voiced = [item for item in items if item.path not in rendered]
    moments = list(with_bare_fades(_moments(_as_microphones(voiced, uses, files, slates), uses, files, slates), fades))
    songs = pooled_songs(name, path.parent, moments, files, originals)
    cleaned = {file for song in songs for file in song.files}
    fades = [fade for fade in fades if any(parent.path in cleaned for parent in fade.parents)]
    cleaned |= {fade.item.path for fade in fades}
    faults |= {item.id: "no other microphone plays with it" for item in items if item.path not in cleaned}

    sources: dict[Path, dict[str, None]] = defaultdict(dict)
    for item in items:
        sources[item.path][uses[item.id].source] = None
    edit = Edit(
        {file: files[file] for file in files if file in cleaned},
        {file: tuple(mobs) for file, mobs in sources.items()},
        {item.path: uses[item.id].name for item in items},
        {key: use.timecode for key, use in uses.items()},
        tuple(fades),
    )
    left_alone = {
        (use.track_id, use.position_s, faults[key]): LeftAlone(
            key, use.track, use.name, use.position_s, faults[key], use.timecode.at(use.position_s)
        )
        for key, use in uses.items()
        if key in faults
    }
    return edit, songs, [item for item in items if item.path in cleaned], list(left_alone.values())


class _Media:
    """Finds each source's file. A link only ever makes us read the headers of a file on this computer."""

    def __init__(self, path: Path) -> None:
        self._folder, self._embedded, self._finder = path.parent, embedded_paths(path), MediaFinder(path.parent)
        self.files: dict[Path, AudioFile] = {}
        self._faults: dict[Path, str] = {}

    def file_of(self, use: Use) -> AudioFile | str:
        """Return a use's file, or why it cannot be cleaned."""
        if use.fault or _NOT_RECORDED.search(use.track):
            return use.fault or "its track is named for music or effects"
        path = self._embedded.get(use.source) or next(filter(None, map(self._linked, use.urls)), None)
        if path is None:
            return "its media is missing"
        if path not in self.files and path not in self._faults:
            try:
                file = probe(path)
                if file.container in ("WAV", "RF64", "BW64", "AIFF") or (not file.has_picture and stored_as(file)):
                    self.files[path] = file
                else:
                    self._faults[path] = "its media is not plain WAV, AIFF or MXF sound"
            except InputError as error:
                self._faults[path] = f"its media cannot be used: it {error.cause}"
        return self.files.get(path) or self._faults[path]

    def _linked(self, url: str) -> Path | None:
        """A host's name is taken for a folder's, so that a client's AAF cannot make us call on a server."""
        written = re.sub(r"(?i)^[a-z]{2,}:/*(?:localhost/)?", "/", unquote(url)).replace("\\", "/")
        written = re.sub(r"^/(?=[A-Za-z]:)", "", re.sub("^/+", "/", written))
        named = self._below.get(loose(written.rpartition("/")[2]), [])
        return self._finder.find(written) or (named[0] if len(named) == 1 else None)

    @cached_property
    def _below(self) -> dict[str, list[Path]]:
        by_name: dict[str, list[Path]] = {}
        for path in (path for _, paths in walk_folders(self._folder) for path in paths or ()):
            by_name.setdefault(loose(path.name), []).append(path)
        return by_name


def _as_microphones(
    items: Sequence[Item], uses: Mapping[str, Use], files: Mapping[Path, AudioFile], slates: Mapping[Path, str]
) -> list[Item]:
    """Return `items` with a track for each microphone.

    A recorder's channels are microphones, also those that the editor left out. Any other pair is one stereo sound, even
    on two mono tracks, as music often is.
    """

    def pair_of(item: Item) -> tuple[object, ...]:
        use, side = uses[item.id], _SIDE.fullmatch(uses[item.id].name)
        return use.composition, side[1] if side else use.master, item.position_s, item.length_s

    pairs: dict[tuple[object, ...], list[Item]] = defaultdict(list)
    for item in items:
        pairs[pair_of(item)].append(item)
    played = {(item.path, channel) for item in items for channel in item.channels or range(files[item.path].channels)}
    microphones = []
    for item in items:
        file, pair = files[item.path], pairs[pair_of(item)]
        if not slates[item.path]:
            first = replace(item, track=pair[0].track, track_id=pair[0].track_id, side=pair.index(item))
            microphones.append(first if len(pair) == 2 else item)
            continue
        is_shared = sum(other.track_id == item.track_id for other in pair) > 1 or item.side > 0
        apart = replace(item, track=f"{item.track} {item.side + 1}", track_id=f"{item.track_id}.{item.side}", side=0)
        microphones.append(apart if is_shared else item)
        for channel in (channel for channel in range(file.channels) if (item.path, channel) not in played):
            track = track_name(file, channel)
            microphones.append(replace(item, track=track, track_id=f"unplayed {track}", channels=(channel,), side=0))
    return microphones


def _moments(
    items: Sequence[Item], uses: Mapping[str, Use], files: Mapping[Path, AudioFile], slates: Mapping[Path, str]
) -> Iterator[Moment]:
    """Yield the files that were recorded together. One that plays with no other microphone is a moment alone."""
    numbers = {path: number for number, path in enumerate(dict.fromkeys(item.path for item in items))}
    groups, playing = Groups(len(numbers)), list[Item]()
    for item in sorted(items, key=lambda item: (uses[item.id].composition, item.position_s)):
        composition = uses[item.id].composition
        playing = [
            each for each in playing if each.stop_s > item.position_s and uses[each.id].composition == composition
        ]
        for other in (other for other in playing if slates[other.path] == slates[item.path]):
            shared_s = min(other.stop_s, item.stop_s) - item.position_s
            if slates[item.path] or shared_s >= CUT_ALIKE * max(other.length_s, item.length_s):
                groups.join(numbers[item.path], numbers[other.path])
        playing.append(item)
    together: dict[int, list[Item]] = defaultdict(list)
    for item in sorted(items, key=lambda item: item.position_s):
        together[groups.label[numbers[item.path]]].append(item)
    for some in together.values():
        recordings = find_recordings(some, {item.path: files[item.path] for item in some})
        joined = {clip.path for clips in recordings for clip in clips}
        alone = {item.path: item for item in some if item.path not in joined and files[item.path].channels == 1}
        for clips in [*recordings, *((Clip(item.path, item.track),) for item in alone.values())]:
            yield as_moment(clips, some, slates[clips[0].path])

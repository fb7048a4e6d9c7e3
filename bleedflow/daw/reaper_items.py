"""The items of a REAPER project, and the takes within them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from bleedflow.daw.items import LONGEST_S, Item, LeftAlone
from bleedflow.daw.media import MediaFinder
from bleedflow.daw.rpp import Document, Node

_AUDIO_SOURCES = {"WAVE", "FLAC", "WAVPACK", "VORBIS", "OPUS", "MP3", "VIDEO"}  # REAPER calls an M4A a video too
_FIRST_MONO_MODE, _FIRST_PAIR_MODE = 3, 67  # REAPER's CHANMODE for channel 1, and for channels 1 and 2
MODE_CHANNELS = 64  # how many modes there are of either kind


class _CannotAlignError(Exception):
    """Says why an item is left alone."""


@dataclass(frozen=True)
class ReaperItem:
    """An item's chunk, and its takes, each as a chunk of the lines that belong to it.

    In the file, takes are not chunks: the first one's lines lie among the item's own, and each later one starts at a
    `TAKE` line.
    """

    track: Node
    chunk: Node
    takes: list[Node]

    @property
    def active(self) -> Node:
        return next((take for take in self.takes if "SEL" in take.values), self.takes[0])


def walk_items(document: Document) -> Iterator[ReaperItem]:
    """Yield every item of every track."""
    for track in document.root.chunks("TRACK"):
        for chunk in track.chunks("ITEM"):
            takes = [Node("TAKE", chunk.first, chunk.first, lines := list[Node]())]
            for node in chunk.children or ():
                if node.key == "TAKE" and node.children is None:
                    takes.append(Node(node.text, node.first, node.stop, lines := []))
                else:
                    lines.append(node)
            yield ReaperItem(track, chunk, takes)


def sources(take: Node) -> list[Node]:
    """Return a take's sources from the outside in: any sections, and then the one that names the file."""
    found = [take]
    while (inner := next(found[-1].chunks("SOURCE"), None)) is not None:
        found.append(inner)
    return found[1:]


def file_of(take: Node) -> str:
    """Return the name of a take's file as it is written, or nothing."""
    return next((_first(source, "FILE") for source in sources(take)[-1:]), "")


def read_item(item: ReaperItem, finder: MediaFinder) -> Item | LeftAlone | None:
    """Return what an item's active take plays, or why it cannot be cleaned. An empty item gives nothing."""
    take = item.active
    if not sources(take) or sources(take)[-1].values[:1] == ["EMPTY"]:
        return None
    identity, track, position_s = str(item.chunk.first), _first(item.track, "NAME"), 0.0
    try:
        position_s = _number(item.chunk, "POSITION")
        path = _plain_file(item, finder)
        offset_s, length_s = _stretch_of_file(take, _number(item.chunk, "LENGTH"))
        lane = f"{_first(item.chunk, 'MUTE') or 0} {_first(item.chunk, 'YPOS') or 0}"
        channels = _channels(int(_number(take, "CHANMODE")))
        return Item(identity, path, track, str(item.track.first), position_s, offset_s, length_s, channels, lane=lane)
    except _CannotAlignError as error:
        name = _first(take, "NAME") or PureWindowsPath(file_of(take)).name
        return LeftAlone(identity, track, name, position_s, str(error))


def channel_mode(channels: tuple[int, ...], file_channels: int) -> int | None:
    """Return the `CHANMODE` that plays just these channels of a file. There is one for all, for one, and for a pair."""
    if len(channels) == file_channels:
        return 0
    if (first := channels[0]) >= MODE_CHANNELS:
        return None
    modes: dict[tuple[int, ...], int] = {(first,): _FIRST_MONO_MODE, (first, first + 1): _FIRST_PAIR_MODE}
    return modes[channels] + first if channels in modes else None


def _plain_file(item: ReaperItem, finder: MediaFinder) -> Path:
    """Return the audio file that the active take plays forwards at its own speed."""
    take = item.active
    *sections, source = sources(take)
    kind = "".join(source.values[:1])
    if kind.startswith("MIDI"):
        raise _CannotAlignError("it is MIDI")
    if kind.startswith("_OFFLINE"):
        raise _CannotAlignError("its media is set offline")
    if kind not in _AUDIO_SOURCES:
        raise _CannotAlignError(f"it is not an audio file, but {kind or 'something unknown'}")
    if any(int(_number(section, "MODE")) & 2 for section in sections):
        raise _CannotAlignError("it is reversed")
    if abs(_number(take, "PLAYRATE", 1) - 1) > 1e-9 or take.get("SM"):
        raise _CannotAlignError("it is stretched")
    if _number(item.chunk, "ALLTAKES"):
        raise _CannotAlignError("it plays all its takes at once")
    if (path := finder.find(file_of(take))) is None:
        raise _CannotAlignError(f"its file {file_of(take)} is missing")
    return path


def _stretch_of_file(take: Node, length_s: float) -> tuple[float, float]:
    """Return where a take starts in its file, and how long it plays before a section ends or repeats."""
    offset_s = _number(take, "SOFFS")
    for section in sources(take)[:-1]:
        if not int(_number(section, "MODE")) & 1:  # with that bit, the section's bounds are switched off
            section_s = _number(section, "LENGTH")
            if section_s > 0:
                offset_s = offset_s % section_s if offset_s >= section_s else offset_s
                length_s = min(length_s, section_s - offset_s)
            offset_s += _number(section, "STARTPOS")
    return offset_s, length_s


def _channels(mode: int) -> tuple[int, ...]:
    if mode >= _FIRST_PAIR_MODE + MODE_CHANNELS:
        raise _CannotAlignError(f"it plays a channel past {MODE_CHANNELS}")
    if mode >= _FIRST_PAIR_MODE:
        return (mode - _FIRST_PAIR_MODE, mode - _FIRST_PAIR_MODE + 1)
    return (mode - _FIRST_MONO_MODE,) if mode >= _FIRST_MONO_MODE else ()


def _first(chunk: Node, key: str) -> str:
    return "".join(chunk.get(key)[:1])


def _number(chunk: Node, key: str, default: float = 0) -> float:
    text = _first(chunk, key)
    try:
        if abs(number := float(text or default)) <= LONGEST_S:
            return number
    except ValueError:
        pass
    raise _CannotAlignError(f"its {key} of {text} makes no sense")

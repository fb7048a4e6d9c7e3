"""Add cleaned takes to a REAPER project, and know such a project again for as long as nobody has changed it."""

import hashlib
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath, PureWindowsPath

from bleedflow.daw.markers import Marker, reaper_lines
from bleedflow.daw.media import MediaFinder
from bleedflow.daw.reaper_items import ReaperItem, file_of, sources, walk_items
from bleedflow.daw.rpp import Document, Node, encode, quote_name, quote_path

_COPIED_LINES = {"SOFFS", "PLAYRATE", "CHANMODE", "TAKECOLOR", "TKM", "TAKEFX_NCH"}
_COPIED_CHUNKS = {"SOURCE", "TAKEFX", "VOLENV", "PANENV", "MUTEENV", "PITCHENV"}
_IDENTITY = re.compile(r"^(\s*(?:EGUID|FXID) )\{[^}]*\}")

# One new take's GUID is a checksum of the whole project. So the file itself tells whether it is still as it was
# written, wherever it has been moved, and needs no line that REAPER does not know.
_BLANK_SEAL = "{B1EEDF10-0000-0000-0000-000000000000}"
_SEAL = re.compile(rb"\{B1EEDF10(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}\}")


def guid(seed: str) -> str:
    """Return a GUID in REAPER's form that depends only on `seed`."""
    return f"{{{uuid.UUID(bytes=hashlib.sha256(encode(seed)).digest()[:16])}}}".upper()


def path_from(folder: Path, path: Path) -> str:
    """Return `path` as a project in `folder` names it: relative if it lies below, so that they can move together."""
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)


def add_takes(
    document: Document,
    cleaned: Mapping[str, str],
    moved_from: MediaFinder | None = None,
    markers: Sequence[Marker] = (),
) -> bytes:
    """Return the project with a new active take on some items, and with `markers` beside its own.

    Parameters
    ----------
    cleaned : mapping
        From an item's id to its cleaned file, as the project is to name it.
    moved_from : MediaFinder, optional
        Given if the project will lie in another folder, where relative paths would no longer lead to its media.
    """
    lines = list(document.lines)
    seed = hashlib.sha256(encode("".join(lines))).hexdigest()
    identity: str | None = _BLANK_SEAL
    for item in walk_items(document):
        if moved_from is not None:
            _make_paths_absolute(lines, item, moved_from)
        if (path := cleaned.get(str(item.chunk.first))) is None:
            continue
        for take in item.takes[1:]:
            lines[take.first] = re.sub(r"[ \t]+SEL\b", "", lines[take.first])
        added = _cleaned_take(document, item, path, identity or guid(f"{seed} {item.chunk.first}"), seed)
        lines[item.chunk.stop - 1] = "".join(added) + lines[item.chunk.stop - 1]
        identity = None
    if markers:
        _add_markers(lines, document, markers)
    data = encode("".join(lines))
    return data if identity else data.replace(_BLANK_SEAL.encode(), _seal_of(data))


def is_as_written(data: bytes) -> bool:
    """Whether `data` came from `add_takes`, and has not changed since."""
    return any(seal == _seal_of(data.replace(seal, _BLANK_SEAL.encode())) for seal in _SEAL.findall(data))


def _seal_of(data: bytes) -> bytes:
    return (_BLANK_SEAL[:9] + guid(hashlib.sha256(data).hexdigest())[9:]).encode()


def _like(line: str, text: str) -> str:
    """Return `text` with the indent and the line end of `line`."""
    return line[: len(line) - len(line.lstrip(" \t"))] + text + line[len(line.rstrip("\r\n")) :]


def _add_markers(lines: list[str], document: Document, markers: Sequence[Marker]) -> None:
    """Put them before the first track, where REAPER does, with numbers that the project's own do not have."""
    own = ("".join(node.values[:1]) for node in document.root.children or () if node.key == "MARKER")
    first_number = 1 + max((int(number) for number in own if number.isdecimal() and len(number) < 10), default=0)
    at = next(document.root.chunks("TRACK")).first
    lines[at] = "".join(_like(lines[at], line) for line in reaper_lines(markers, first_number)) + lines[at]


def _cleaned_take(document: Document, item: ReaperItem, path: str, identity: str, seed: str) -> Iterator[str]:
    """Yield the lines of a take that plays `path` just as the active take plays its own file."""
    take = item.active
    model = document.lines[sources(take)[0].first]
    name = "".join(take.get("NAME")[:1]) or PureWindowsPath(file_of(take)).name
    level = take.get("TAKEVOLPAN") or take.get("VOLPAN")[1:] or ["0", "1", "-1"]  # VOLPAN starts with the item's level
    for text in ("TAKE SEL", f"NAME {quote_name(f'{name} (cleaned)')}", f"TAKEVOLPAN {' '.join(level)}"):
        yield _like(model, text)
    parts = take.children or []
    yield from (document.lines[node.first] for node in parts if node.children is None and node.key in _COPIED_LINES)
    yield _like(model, f"GUID {identity}")
    changed = _source_lines(document, sources(take)[-1], path)
    for node in parts:
        if node.children is not None and node.key in _COPIED_CHUNKS:
            for number in range(node.first, node.stop):
                line = changed.get(number, document.lines[number])
                yield _IDENTITY.sub(rf"\g<1>{guid(f'{seed} {number}')}", line)


def _source_lines(document: Document, source: Node, path: str) -> dict[int, str]:
    """Return, by line number, the lines that make `source` play `path`."""
    file = _file_line(source)
    changed = {file.first: f"FILE {quote_path(path)}"}
    if PurePath(path).suffix.casefold() != PureWindowsPath(file.values[0]).suffix.casefold():
        changed[source.first] = "<SOURCE WAVE"  # a lossy file comes back as WAV
    return {number: _like(document.lines[number], text) for number, text in changed.items()}


def _file_line(source: Node) -> Node:
    return next(node for node in source.children or () if node.children is None and node.key == "FILE")


def _make_paths_absolute(lines: list[str], item: ReaperItem, finder: MediaFinder) -> None:
    for take in item.takes:
        if (path := finder.find(file_of(take))) is not None:
            file = _file_line(sources(take)[-1])
            lines[file.first] = _like(lines[file.first], " ".join(["FILE", quote_path(str(path)), *file.values[1:]]))

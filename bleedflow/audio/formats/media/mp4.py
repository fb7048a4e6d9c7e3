"""The boxes of an MP4, M4A or MOV file, as ISO/IEC 14496-12 lays them out."""

import io
import os
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import TruncatedError, holds_too_little
from bleedflow.audio.formats.chunks import Chunk, read_at
from bleedflow.audio.formats.media.outline import Outline
from bleedflow.audio.limits import MAX_CHUNKS
from bleedflow.errors import InputError

_MOST_INDEX_BYTES = 1 << 26  # so that a false size cannot fill the memory
_MOST_BOXES = 1 << 20  # six days in fragments of a second
_CONTENT, _FRAGMENT_HEADERS = (b"moov", b"mdat"), (b"styp", b"sidx", b"moof")
# A stream's description, whose codec is that of common encryption, FairPlay or Audible.
_PROTECTED_AUDIO = re.compile(rb"stsd.{12}(?:enca|drms|aavd)", re.DOTALL)
_TIMECODE_RATE = re.compile(rb"stsd.{12}tmcd.{16}(.{4})(.{4})", re.DOTALL)  # ticks in a second, and in a frame
_EDITED = (
    "It was edited without being encoded again, so its sound may be some milliseconds off after each cut."
    " To avoid that, export its sound as WAV."
)


def outline_mp4(handle: BinaryIO, path: Path) -> Outline:
    """Raise if the file is cut short, has no index, or is copy-protected. FFmpeg calls all of it "invalid data"."""
    file_bytes = handle.seek(0, os.SEEK_END)
    index, last = b"", Chunk(b"", 0, 0)
    for last in islice(_boxes(handle), _MOST_BOXES):
        if last.name == b"moov" and last.end <= file_bytes and not index:
            index = read_at(handle, last.offset, min(last.size, _MOST_INDEX_BYTES))
    in_fragments = any(True for _ in _find(index, b"mvex"))
    is_cut = last.end > file_bytes and last.name in _CONTENT
    if is_cut and not in_fragments:
        raise holds_too_little(path, file_bytes, last.end)
    if not index:
        fix = "If it is still being written, wait. Otherwise copy it again, or let the device that recorded it mend it."
        raise TruncatedError("has no index, as when a recording was never stopped or a copy broke off", path, fix)
    if _PROTECTED_AUDIO.search(index):
        raise InputError("is copy-protected (DRM), so its audio cannot be read", path, "Use a copy without protection.")
    lacks_a_fragment = in_fragments and (last.name in _FRAGMENT_HEADERS or 0 < file_bytes - last.end < 8)
    is_edited = any(_is_sound(track) and _count_pieces(track) > 1 for track in _find(index, b"trak"))
    return Outline(not (is_cut or lacks_a_fragment), _timecode_rate(index), (_EDITED,) * is_edited)


class UpToTheBreak(io.RawIOBase):
    """An MP4 that ends with its last samples. FFmpeg refuses the whole file for half a fragment's header after them."""

    def __init__(self, handle: BinaryIO) -> None:
        ends = (box.end for box in islice(_boxes(handle), _MOST_BOXES) if box.name in _CONTENT)
        self._handle, self._end = handle, min(max(ends, default=0), handle.seek(0, os.SEEK_END))
        handle.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        left = max(self._end - self._handle.tell(), 0)
        return self._handle.read(left if size < 0 else min(size, left))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._handle.seek(self._end + offset) if whence == os.SEEK_END else self._handle.seek(offset, whence)


def _boxes(handle: BinaryIO) -> Iterator[Chunk]:
    """Yield the boxes that follow one another from the start. The last may reach past the end."""
    position, end = 0, handle.seek(0, os.SEEK_END)
    while position + 8 <= end:
        size, name, long_size = struct.unpack(">I4sQ", read_at(handle, position, 16).ljust(16, b"\xff"))
        header_bytes, size = (16, long_size) if size == 1 else (8, size or end - position)
        if size < header_bytes or not name.isalnum():
            return
        yield Chunk(name, position + header_bytes, size - header_bytes)
        position += size


def _find(body: bytes, name: bytes, *inner_names: bytes) -> Iterator[bytes]:
    """Yield the body of each box at that path of names."""
    for box in islice(_boxes(io.BytesIO(body)), MAX_CHUNKS):
        if box.name == name:
            found = body[box.offset : box.end]
            yield from _find(found, *inner_names) if inner_names else [found]


def _is_sound(track: bytes) -> bool:
    return any(handler[8:12] == b"soun" for handler in _find(track, b"mdia", b"hdlr"))


def _count_pieces(track: bytes) -> int:
    """Return how many entries of the edit list hold media. The others, which start at -1, are pauses."""
    edits = next(_find(track, b"edts", b"elst"), b"")
    entry = struct.Struct(">QqI" if edits.startswith(b"\1") else ">IiI")
    count = min(int.from_bytes(edits[4:8]), len(edits[8:]) // entry.size)
    return sum(start >= 0 for _, start, _ in entry.iter_unpack(edits[8 : 8 + count * entry.size]))


def _timecode_rate(index: bytes) -> Fraction | None:
    found = _TIMECODE_RATE.search(index)
    ticks_per_s, ticks_per_frame = map(int.from_bytes, found.groups()) if found else (0, 0)
    return Fraction(ticks_per_s, ticks_per_frame) if ticks_per_s and ticks_per_frame else None

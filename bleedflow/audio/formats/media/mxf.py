"""An MXF file, which is a row of keys with their lengths and values. See SMPTE ST 377-1."""

import os
import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.extents import Extents
from bleedflow.audio.file import holds_too_little
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.formats.media.outline import Outline
from bleedflow.audio.limits import MAX_CHUNKS

_MOST_VALUE_BYTES = 1 << 12  # more than the fields that are read here need
_SET = bytes.fromhex("060e2b34025301010d0101010101")  # how the key of each set of metadata starts
_ESSENCE = bytes.fromhex("060e2b340102")
_ELEMENT, _SOUND = bytes.fromhex("0d010301"), 0x16  # how the key of a piece of sound goes on, from its ninth byte
_EDIT_RATE, _TIMECODE_BASE = 0x4B01, 0x1502


def outline_mxf(handle: BinaryIO, path: Path) -> Outline:
    """Raise if the file ends before the footer that its header points to."""
    file_bytes = handle.seek(0, os.SEEK_END)
    items = _header_items(handle, file_bytes)
    _, partition = next(items, (b"", b""))
    if (footer_offset := int.from_bytes(partition[24:32])) > file_bytes:
        raise holds_too_little(path, file_bytes, footer_offset)
    fields = [field for key, value in items if key.startswith(_SET) for field in _fields(value)]
    labels_per_s = next((int.from_bytes(value) for tag, value in fields if tag == _TIMECODE_BASE), 0)
    # The base is rounded, so that 30 may stand for 30000/1001. The tracks' own rates tell which is meant.
    is_slowed = any(tag == _EDIT_RATE and int.from_bytes(value[4:]) == 1001 for tag, value in fields)
    return Outline(timecode_frames_per_s=Fraction(1000 * labels_per_s, 1001 if is_slowed else 1000) or None)


def sound_extents(handle: BinaryIO) -> Extents:
    """Return where the sound lies, if the file has just one track of it. Otherwise there are none."""
    file_bytes = handle.seek(0, os.SEEK_END)
    found = [each for each in _items(handle, file_bytes) if each[0][8:13] == _ELEMENT + bytes([_SOUND])]
    is_one_whole = len({key for key, _, _ in found}) == 1 and sum(found[-1][1:]) <= file_bytes
    return tuple((offset, size) for _, offset, size in found if is_one_whole)


def _items(handle: BinaryIO, file_bytes: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each key with the offset and the size of its value."""
    position = 0
    while position + 17 <= file_bytes and (head := read_at(handle, position, 25)).startswith(_SET[:4]):
        more_bytes = max(head[16] - 0x80, 0)  # a length from 128 on is given by the bytes that follow
        size = int.from_bytes(head[17 : 17 + more_bytes]) if more_bytes else head[16]
        position += 17 + more_bytes
        yield head[:16], position, size
        position += size


def _header_items(handle: BinaryIO, file_bytes: int) -> Iterator[tuple[bytes, bytes]]:
    """Yield each key with the start of its value, up to the first picture or sound."""
    for key, offset, size in islice(_items(handle, file_bytes), MAX_CHUNKS):
        if key.startswith(_ESSENCE):
            return
        yield key, read_at(handle, offset, min(size, _MOST_VALUE_BYTES))


def _fields(value: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position + 4 <= len(value):
        tag, size = struct.unpack_from(">HH", value, position)
        yield tag, value[position + 4 : position + 4 + size]
        position += 4 + size

"""Whether an MKV, MKA or WebM file is whole. FFmpeg stops where it ends, and says nothing. See RFC 8794 and 9559."""

import os
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import holds_too_little, truncated
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.formats.media.outline import Outline

_SEGMENT = b"\x18\x53\x80\x67"  # holds all but the file's header
_LONGEST_HEADER_BYTES = 12


def outline_matroska(handle: BinaryIO, path: Path) -> Outline:
    """Raise if the file ends before its segment does.

    A recorder states that size when it stops, or never if it streams. Then the elements inside show where it ends.
    """
    file_bytes = handle.seek(0, os.SEEK_END)
    position, stated_bytes = 0, 0
    while position < (stated_bytes or file_bytes):
        header = read_at(handle, position, _LONGEST_HEADER_BYTES).ljust(_LONGEST_HEADER_BYTES, b"\x80")
        name_bytes = _width(header[0])
        if name_bytes > 4 or (size_bytes := _width(header[name_bytes])) > 8:
            # Some programs reserve a copy's whole size with zeros. FFmpeg finds its way past other damage.
            is_unfilled = not header[0] and not any(read_at(handle, max(position, file_bytes - 64), 64))
            if is_unfilled and stated_bytes:
                raise truncated(path, "its end holds only zeros")
            return Outline(complete=not is_unfilled)
        unknown = (1 << 7 * size_bytes) - 1
        size = int.from_bytes(header[name_bytes : name_bytes + size_bytes]) & unknown
        position += name_bytes + size_bytes
        if size in (0, unknown):  # what it holds follows
            continue
        if not header.startswith(_SEGMENT):
            position += size
        elif (stated_bytes := position + size) > file_bytes:
            raise holds_too_little(path, file_bytes, stated_bytes)
    return Outline(complete=bool(stated_bytes) or position == file_bytes)


def _width(first_byte: int) -> int:
    """Return how many bytes a number has, which its leading zeros tell."""
    return 9 - first_byte.bit_length()

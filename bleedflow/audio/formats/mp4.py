"""What makes an MP4, M4A or MOV file unreadable. FFmpeg calls all of it "invalid data"."""

import os
import re
import struct
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import TruncatedError, truncated
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.limits import MAX_CHUNKS
from bleedflow.errors import InputError

_MOST_INDEX_BYTES = 1 << 26  # so that a false size cannot fill the memory
# A stream's description, whose codec is that of common encryption, FairPlay or Audible.
_PROTECTED_AUDIO = re.compile(rb"stsd.{12}(?:enca|drms|aavd)", re.DOTALL)


def check_mp4(handle: BinaryIO, path: Path) -> None:
    """Raise if the file is cut short, has no index, or is copy-protected."""
    position, end, index = 0, handle.seek(0, os.SEEK_END), b""
    for _ in range(MAX_CHUNKS):  # a file in fragments may have more boxes, but its index comes first
        size, name, long_size = struct.unpack(">I4sQ", read_at(handle, position, 16).ljust(16, b"\0"))
        size = long_size if size == 1 else size or end - position
        if size < 8 or not name.isalnum():
            break
        if position + size > end and name in (b"moov", b"mdat"):
            raise truncated(path, f"it holds {end / (position + size):.0%} of the bytes in its header")
        if name == b"moov":
            index = read_at(handle, position, min(size, _MOST_INDEX_BYTES))
        position = min(position + size, end)
    if not index:
        fix = "If it is still being written, wait. Otherwise copy it again, or let the device that recorded it mend it."
        raise TruncatedError("has no index, as when a recording was never stopped or a copy broke off", path, fix)
    if _PROTECTED_AUDIO.search(index):
        raise InputError("is copy-protected (DRM), so its audio cannot be read", path, "Use a copy without protection.")

"""How long an MP3 or Ogg file really is. The decoder guesses, and says nothing when it stops early."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import damaged, truncated, unsupported
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.sniff import mp3_packet_bytes, skip_id3, starts_as_mp3

_MP3_LARGEST_PACKET_BYTES = 1441  # 320 kbit/s at 32 kHz, with padding
_SEARCH_BYTES = 1 << 16  # also more than the largest Ogg page
_MP3_SYNC = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_MP3_INDEX = re.compile(rb"(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f](....)", re.DOTALL)
_MP3_SLACK_PACKETS = 2  # encoders differ in whether the index counts itself
_OGG_HEADER_BYTES, _OGG_LAST_PAGE = 27, 4


@dataclass(frozen=True)
class Mp3Length:
    """The count of an MP3's packets, which the standard calls frames."""

    packets: int
    frames_per_packet: int
    has_index: bool


def measure_mp3(handle: BinaryIO, path: Path) -> Mp3Length:
    """Count the packets, and raise if the file's index, where it has one, says otherwise."""
    position: int | None = _find_packet(handle, skip_id3(handle))
    first = read_at(handle, position or 0, 64)
    packets = 0
    while position is not None:
        size = mp3_packet_bytes(read_at(handle, position, 4))
        if size and read_at(handle, position + size - 1, 1):
            packets, position = packets + 1, position + size
        else:
            position = _find_packet(handle, position + 1)
    index = _MP3_INDEX.search(first)
    stated = int.from_bytes(index[1]) if index else 0
    if packets < stated - _MP3_SLACK_PACKETS:
        raise truncated(path, f"it holds {packets / stated:.0%} of the audio in its header")
    if stated and packets > stated + _MP3_SLACK_PACKETS:
        raise damaged(path, "it holds more audio than its header says, as when MP3 files are joined")
    is_mpeg_1 = first[1:2] >= b"\xfa"
    return Mp3Length(packets - (b"Xing" in first or b"Info" in first), 1152 if is_mpeg_1 else 576, stated > 0)


def _find_packet(handle: BinaryIO, start: int) -> int | None:
    ahead = read_at(handle, start, _SEARCH_BYTES)
    places = (match.start() for match in _MP3_SYNC.finditer(ahead))
    return next((start + at for at in places if starts_as_mp3(ahead[at : at + _MP3_LARGEST_PACKET_BYTES + 4])), None)


def ogg_is_finished(handle: BinaryIO, path: Path) -> bool:
    """Say whether the last page closes the stream."""
    serial = read_at(handle, 14, 4)
    tail = read_at(handle, max(handle.seek(0, os.SEEK_END) - _SEARCH_BYTES, 0), _SEARCH_BYTES)
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < _OGG_HEADER_BYTES:
        return False
    if page[14:18] != serial:
        raise unsupported(path, "several Ogg streams")
    body_start = _OGG_HEADER_BYTES + page[26]
    return bool(page[5] & _OGG_LAST_PAGE) and len(page) >= body_start + sum(page[_OGG_HEADER_BYTES:body_start])

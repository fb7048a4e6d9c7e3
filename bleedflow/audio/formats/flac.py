"""The metadata blocks of a FLAC file."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import damaged, past_limit, truncated
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.limits import MAX_CHUNKS
from bleedflow.audio.sniff import skip_id3

STREAM_INFO, APPLICATION, SEEK_TABLE, TAGS = 0, 2, 3, 4
LAST_BLOCK = 0x80
_TIME_REFERENCE = re.compile(rb"\0(?:BWF[:_])?TIME_?REFERENCE=", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    kind: int
    offset: int
    """Of the body."""
    size: int

    @property
    def end(self) -> int:
        return self.offset + self.size


def read_blocks(handle: BinaryIO, path: Path) -> list[Block]:
    """Return the metadata blocks. The first is the stream's description, and the audio follows the last."""
    file_bytes = handle.seek(0, os.SEEK_END)
    position = skip_id3(handle) + 4
    blocks: list[Block] = []
    while len(blocks) < MAX_CHUNKS:
        header = read_at(handle, position, 4).ljust(4, b"\0")
        blocks.append(Block(header[0] & ~LAST_BLOCK, position + 4, int.from_bytes(header[1:])))
        position = blocks[-1].end
        if position > file_bytes:
            raise truncated(path, "it ends inside its metadata, before any audio")
        if (blocks[0].kind, blocks[0].size) != (STREAM_INFO, 34):
            raise damaged(path, "it does not start with a description of its stream")
        if header[0] & LAST_BLOCK:
            return blocks
    raise past_limit(path, f"it has more than {MAX_CHUNKS} metadata blocks")


def read_stream_info(handle: BinaryIO, blocks: list[Block]) -> tuple[int, int]:
    """Return the bits of a sample, and the number of samples, which is 0 if the encoder never finished."""
    packed = int.from_bytes(read_at(handle, blocks[0].offset + 10, 8))
    return (packed >> 36 & 31) + 1, packed & (1 << 36) - 1


def read_wave_chunk(handle: BinaryIO, blocks: list[Block], name: bytes) -> bytes:
    """Return a chunk of the WAV that the file was made from, as `flac --keep-foreign-metadata` stores it."""
    for block in blocks:
        if block.kind == APPLICATION and block.size > 12 and read_at(handle, block.offset, 8) == b"riff" + name:
            return read_at(handle, block.offset + 12, block.size - 12)
    return b""


def read_time_reference(handle: BinaryIO, blocks: list[Block]) -> int | None:
    tags = next((read_at(handle, block.offset, block.size) for block in blocks if block.kind == TAGS), b"")
    match = _TIME_REFERENCE.search(tags, 4)
    if match is None:
        return None
    start = match.start() + 1  # the match begins in the last byte of the tag's length
    value = tags[match.end() : start + int.from_bytes(tags[start - 4 : start], "little")]
    return int(value) if value.isdigit() and len(value) < 20 else None

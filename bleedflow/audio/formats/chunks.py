"""Walk the chunks of a WAV, RF64, BW64, W64, AIFF or CAF file, and find how much audio it really holds."""

import os
import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import damaged, past_limit, truncated
from bleedflow.audio.limits import MAX_CHUNKS, MAX_METADATA_CHUNK_BYTES

SIZE_32_MAX = 0xFFFFFFFF
_SEARCH_BYTES = 1 << 20  # read at most when looking for a chunk, so that damage costs little time
_STRAY_BYTES = 512  # so little after the last chunk is padding or a tag, not lost audio
_DAMAGED_METADATA_BYTES = 1 << 14
_TAGS = (b"ID3", b"TAG", b"APETAGEX")
_NAME = re.compile(rb"(?!TAG\0)[ -~\xa9][ -~]{2}[ -~\0]")
_CLOSING_CHUNK = re.compile(rb"iXML|bext|LIST|cue |axml|_PMX|id3 |ID3 |MARK")


@dataclass(frozen=True)
class Dialect:
    """How one family of containers lays out its chunks."""

    first_chunk: int
    header_format: str
    alignment: int
    audio_name: bytes = b"data"
    size_counts_header: bool = False

    @property
    def header_bytes(self) -> int:
        return struct.calcsize(self.header_format)


RIFF = Dialect(12, "<4sI", 2)
RIFX = Dialect(12, ">4sI", 2)
AIFF = Dialect(12, ">4sI", 2, b"SSND")
W64 = Dialect(40, "<16sQ", 8, size_counts_header=True)
CAF = Dialect(8, ">4sQ", 1)
_DIALECTS = {b"RIFX": RIFX, b"FORM": AIFF, b"riff": W64, b"caff": CAF}


@dataclass(frozen=True)
class Chunk:
    identifier: bytes
    """Four bytes, or in W64 a GUID that starts with them."""
    offset: int
    """Of the body."""
    size: int

    @property
    def name(self) -> bytes:
        return self.identifier[:4]

    @property
    def end(self) -> int:
        return self.offset + self.size


@dataclass(frozen=True)
class Layout:
    """Where everything lies in one file."""

    dialect: Dialect
    chunks: tuple[Chunk, ...]
    audio: Chunk
    trailer: range
    """The bytes after the last chunk, such as a tag that was appended."""
    recovered: bool
    """The audio's size is not the one in the header."""

    def find(self, name: bytes) -> Chunk | None:
        return next((chunk for chunk in self.chunks if chunk.name == name), None)

    def read(self, handle: BinaryIO, name: bytes, most_bytes: int) -> bytes:
        """Return the start of the first chunk called `name`, or nothing."""
        chunk = self.find(name)
        return b"" if chunk is None else read_at(handle, chunk.offset, min(chunk.size, most_bytes))


def read_at(handle: BinaryIO, offset: int, size: int) -> bytes:
    handle.seek(offset)
    return handle.read(size)


def walk(handle: BinaryIO, path: Path) -> Layout:
    """Return the layout of the file, or raise `InputError`. Time and memory are bounded whatever it holds."""
    return _Walker(handle, path).walk()


class _Walker:
    def __init__(self, handle: BinaryIO, path: Path) -> None:
        self.handle, self.path = handle, path
        self.file_bytes = handle.seek(0, os.SEEK_END)
        head = read_at(handle, 0, 40).ljust(40, b"\0")
        self.dialect = _DIALECTS.get(head[:4], RIFF)
        self.long_audio_bytes: int | None = None
        self.stated_end: int = struct.unpack_from(self.dialect.header_format, head)[1]
        if self.dialect is CAF:  # states no size for the whole
            self.stated_end = 0
        elif head[:4] in (b"RF64", b"BW64") and head[12:16] == b"ds64":
            self.stated_end, self.long_audio_bytes = struct.unpack_from("<QQ", head, 20)
        if not self.dialect.size_counts_header:
            self.stated_end += 8

    def walk(self) -> Layout:
        chunks: list[Chunk] = []
        position = self.dialect.first_chunk
        while (stated := self._chunk_before_audio(position)).name != self.dialect.audio_name:
            self._add(chunks, stated)
            position = self._after(stated)
        audio = self._measure_audio(stated)
        self._add(chunks, audio)
        position = self._after(audio)
        while chunk := self._whole_chunk(position):
            self._add(chunks, chunk)
            position = self._after(chunk)
        return Layout(self.dialect, tuple(chunks), audio, range(position, self.file_bytes), audio != stated)

    def _add(self, chunks: list[Chunk], chunk: Chunk) -> None:
        if len(chunks) >= MAX_CHUNKS:
            raise past_limit(self.path, f"it has more than {MAX_CHUNKS} chunks")
        if chunk.size > MAX_METADATA_CHUNK_BYTES and chunk.name != self.dialect.audio_name:
            raise past_limit(self.path, f"its {_shown(chunk)} chunk is over {MAX_METADATA_CHUNK_BYTES >> 20} MiB")
        chunks.append(chunk)

    def _header(self, position: int) -> Chunk | None:
        header_bytes = self.dialect.header_bytes
        if position + header_bytes > self.file_bytes:
            return None
        header = read_at(self.handle, position, header_bytes).ljust(header_bytes, b"\0")
        identifier, size = struct.unpack(self.dialect.header_format, header)
        if self.dialect.size_counts_header:
            size = max(size - header_bytes, 0)
        named = _NAME.match(identifier) or (self.dialect is W64 and any(identifier) and size < _SEARCH_BYTES)
        return Chunk(identifier, position + header_bytes, size) if named else None

    def _whole_chunk(self, position: int) -> Chunk | None:
        chunk = self._header(position)
        return chunk if chunk and chunk.end <= self.file_bytes and chunk.size <= SIZE_32_MAX else None

    def _after(self, chunk: Chunk) -> int:
        """Return where the next chunk starts. Some writers leave out the padding after an odd size."""
        padded = min(chunk.end + -chunk.size % self.dialect.alignment, self.file_bytes)
        return chunk.end if padded > chunk.end and self._whole_chunk(chunk.end) else padded

    def _chunk_before_audio(self, position: int) -> Chunk:
        chunk = self._header(position)
        if chunk is None:  # room that was reserved with zeros, and no chunk around them
            ahead = read_at(self.handle, position, _SEARCH_BYTES)
            position += len(ahead) - len(ahead.lstrip(b"\0"))
            chunk = self._header(position)
        if chunk is None:
            if position + self.dialect.header_bytes > self.file_bytes:
                raise truncated(self.path, "it ends before any audio")
            raise damaged(self.path, f"its header makes no sense from byte {position:,}")
        if chunk.name == self.dialect.audio_name:
            if self.long_audio_bytes is not None and chunk.size == SIZE_32_MAX:
                return replace(chunk, size=self.long_audio_bytes)
        elif chunk.end > self.file_bytes:
            raise truncated(self.path, f"it ends inside its {_shown(chunk)} chunk, before any audio")
        return chunk

    def _measure_audio(self, stated: Chunk) -> Chunk:
        """Return the audio chunk with its true size."""
        room = self.file_bytes - stated.offset
        if stated.size > room:
            if not _is_placeholder(stated.size) and abs(self.stated_end - self.file_bytes) > 8:
                raise truncated(self.path, f"it holds {room:,} of the {stated.size:,} bytes of audio in its header")
            return self._to_the_end(stated)
        if self.dialect is RIFF and room - stated.size > SIZE_32_MAX:  # the size wrapped at 4 GiB
            stated = replace(stated, size=room - (room - stated.size) % (SIZE_32_MAX + 1))
        after = self._after(stated)
        if after == self.file_bytes or self._chunks_reach_end(after):
            return stated
        if stated.size <= {AIFF: 8, CAF: 4}.get(self.dialect, 0):  # as it was when recording began
            return self._to_the_end(stated)
        if self._is_trailer(after):
            return stated
        return self._to_the_end(stated)  # the recorder went on after it last updated the header

    def _is_trailer(self, position: int) -> bool:
        """Say whether what follows the audio is damaged metadata, a tag or padding, and not more audio."""
        announced = self.stated_end > position + self.dialect.header_bytes
        if self.file_bytes - position <= (_DAMAGED_METADATA_BYTES if announced else _STRAY_BYTES):
            return True
        chunk = self._header(position)
        if chunk and (chunk.end <= self.stated_end or _CLOSING_CHUNK.match(chunk.name)):
            return True
        ahead = read_at(self.handle, position, _SEARCH_BYTES)
        last = read_at(self.handle, max(position, self.file_bytes - _SEARCH_BYTES), _SEARCH_BYTES)
        return ahead.startswith(_TAGS) or not (ahead.strip(b"\0") or last.strip(b"\0"))

    def _chunks_reach_end(self, position: int, most_chunks: int = MAX_CHUNKS) -> bool:
        for _ in range(most_chunks):
            chunk = self._whole_chunk(position)
            if chunk is None:
                return False
            position = self._after(chunk)
            if position in (self.file_bytes, self.stated_end):
                return True
        return False

    def _to_the_end(self, stated: Chunk) -> Chunk:
        """Take all that follows as audio, but for metadata that closes the file."""
        start = max(stated.offset, self.file_bytes - _SEARCH_BYTES)
        candidates = _CLOSING_CHUNK.finditer(read_at(self.handle, start, _SEARCH_BYTES))
        for _, match in zip(range(64), candidates, strict=False):
            if self._chunks_reach_end(start + match.start(), 64):
                return replace(stated, size=start + match.start() - stated.offset)
        return replace(stated, size=self.file_bytes - stated.offset)


def _is_placeholder(size: int) -> bool:
    """Say whether `size` is what writers put while they do not know it: about the largest that the field holds."""
    return any(0 <= top - size <= 1 << 16 for top in (0x7F000008, 1 << 31, 1 << 32)) or size >= 1 << 62


def _shown(chunk: Chunk) -> str:
    return ascii(chunk.name.decode("latin-1"))

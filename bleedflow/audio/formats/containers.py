"""Put new audio into a container: that of an original, with its metadata, or a new WAV."""

import os
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import AudioFile, truncated
from bleedflow.audio.formats import flac
from bleedflow.audio.formats.chunks import AIFF, CAF, RIFF, SIZE_32_MAX, Chunk, Layout, read_at, walk
from bleedflow.audio.formats.encodings import WAVE_EXTENSIBLE, WAVE_FLOAT, WAVE_INTEGER
from bleedflow.audio.formats.restamping import BEXT_BYTES, restamped_blocks, restamped_chunks
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import Encoding

# Peaks, checksums and overviews of the old samples, then the identity by which Pro Tools relinks a file.
FALSE_AFTER_A_CHANGE = frozenset(
    {b"PEAK", b"peak", b"levl", b"MD5 ", b"ovwf", b"ovvw", b"LGWV", b"DGDA"} | {b"umid", b"regn", b"minf", b"elm1"}
)
_DS64_BYTES = 28  # three 64-bit sizes and an empty table, from EBU Tech 3306
_SUBFORMAT_END = bytes.fromhex("00001000800000aa00389b71")  # of the GUID of an extensible WAV's format
_COPY_BYTES = 1 << 20


def stretch(source: BinaryIO, path: Path, start: int, stop: int) -> Iterator[bytes]:
    """Yield the bytes from `start` to `stop` of the file at `path`, which is open as `source`."""
    for position in range(start, stop, _COPY_BYTES):
        size = min(_COPY_BYTES, stop - position)
        with explaining(path, reading=True):
            piece = read_at(source, position, size)
        if len(piece) < size:
            raise truncated(path, "it shrank during the run")
        yield piece


def rewrite_chunks(
    source: BinaryIO,
    file: AudioFile,
    out: BinaryIO,
    audio: Iterable[bytes],
    without: frozenset[bytes],
    stamp: int | None = None,
) -> None:
    """Write `file` to `out` with `audio` for its samples, true sizes, and no chunk that is named in `without`.

    With a `stamp`, it is a stretch that starts at that time reference.
    """
    assert file.audio_offset is not None
    with explaining(file.path, reading=True):
        layout = walk(source, file.path)
    dialect = layout.dialect
    audio_end = file.audio_offset + file.n_samples * file.block_align
    audio_size = layout.audio.size if file.complete else audio_end - layout.audio.offset
    bodies = {} if stamp is None else restamped_chunks(source, layout, stamp)
    chunks = sorted({*layout.chunks, *bodies}, key=lambda chunk: (chunk.offset, chunk is layout.audio))
    chunks = [chunk for chunk in chunks if chunk.name not in without and bodies.get(chunk, b"") is not None]
    sizes = [audio_size if chunk is layout.audio else len(bodies.get(chunk) or b"") or chunk.size for chunk in chunks]
    end = dialect.first_chunk + sum(dialect.header_bytes + size + -size % dialect.alignment for size in sizes)
    has_ds64 = file.container in ("RF64", "BW64") and chunks[0].name == b"ds64" and chunks[0].size >= 24
    is_long = dialect is RIFF and (has_ds64 or end - 8 >= SIZE_32_MAX)

    out.writelines(stretch(source, file.path, 0, dialect.first_chunk))
    if is_long and not has_ds64:
        out.write(struct.pack("<4sI28x", b"ds64", _DS64_BYTES))
    for chunk, size in zip(chunks, sizes, strict=True):
        stated = size + dialect.header_bytes * dialect.size_counts_header
        if is_long and not has_ds64:
            stated += size % 2  # libsndfile cannot open an RF64 with a chunk of odd size
        if chunk is layout.audio:
            out.write(struct.pack(dialect.header_format, chunk.identifier, SIZE_32_MAX if is_long else stated))
            out.writelines(stretch(source, file.path, chunk.offset, file.audio_offset))
            out.writelines(audio)
            out.writelines(stretch(source, file.path, audio_end, chunk.offset + size))
        elif body := bodies.get(chunk):
            out.write(struct.pack(dialect.header_format, chunk.identifier, stated) + body)
        else:
            out.write(struct.pack(dialect.header_format, chunk.identifier, stated))
            offset, count = _sample_count(file, layout, chunk)
            out.writelines(stretch(source, file.path, chunk.offset, chunk.offset + offset))
            out.write(count)
            out.writelines(stretch(source, file.path, chunk.offset + offset + len(count), chunk.end))
        if not (file.complete and chunk.end == file.stamp[0]):  # libsndfile would play a W64's last padding
            out.write(bytes(-size % dialect.alignment))
    end = out.tell()
    out.writelines(stretch(source, file.path, layout.trailer.start, layout.trailer.stop))

    if is_long:
        _state_long_sizes(out, b"BW64" if file.container == "BW64" else b"RF64", end, audio_size, file.n_samples)
    elif dialect is not CAF:
        magic = read_at(source, 0, len(layout.audio.identifier))
        out.seek(0)
        out.write(struct.pack(dialect.header_format, magic, end if dialect.size_counts_header else end - 8))


def _sample_count(file: AudioFile, layout: Layout, chunk: Chunk) -> tuple[int, bytes]:
    """Return where `chunk` counts the samples of an unfinished recording, and the true count; else nothing."""
    order = layout.dialect.header_format[0]
    if not file.complete and layout.dialect is AIFF and chunk.name == b"COMM" and chunk.size >= 6:
        return 2, struct.pack(">I", file.n_samples)
    if not file.complete and chunk.name == b"fact" and chunk.size >= 4:
        return 0, struct.pack(f"{order}I", min(file.n_samples, SIZE_32_MAX))
    return 0, b""


def _state_long_sizes(out: BinaryIO, magic: bytes, end: int, audio_bytes: int, n_samples: int) -> None:
    out.seek(0)
    out.write(struct.pack("<4sI4s4s", magic, SIZE_32_MAX, b"WAVE", b"ds64"))
    out.seek(4, os.SEEK_CUR)
    out.write(struct.pack("<QQQ", end - 8, audio_bytes, n_samples))


def write_new_wave(
    out: BinaryIO,
    audio: Iterable[bytes],
    sample_rate: int,
    channels: int,
    encoding: Encoding,
    time_reference: int | None = None,
) -> None:
    """Write a WAV of `audio`, which becomes RF64 if it passes 4 GiB. A `time_reference` goes into `bext`."""
    block_align = channels * encoding.width_bytes
    tag = WAVE_FLOAT if encoding.kind == "f" else WAVE_INTEGER
    shape = struct.pack("<HIIHH", channels, sample_rate, sample_rate * block_align, block_align, encoding.bits)
    if channels > 2:
        form = struct.pack("<H14sHHII12s", WAVE_EXTENSIBLE, shape, 22, encoding.bits, 0, tag, _SUBFORMAT_END)
    else:
        form = struct.pack("<H14s", tag, shape) + bytes(2 * (tag == WAVE_FLOAT))
    out.write(struct.pack("<4sI4s4sI28x4sI", b"RIFF", 0, b"WAVE", b"JUNK", _DS64_BYTES, b"fmt ", len(form)) + form)
    if time_reference is not None:
        out.write(struct.pack("<4sI338xQH254x", b"bext", BEXT_BYTES, time_reference, 1))
    counts_offset = out.tell()

    def counts(audio_bytes: int, n_samples: int) -> bytes:
        fact = struct.pack("<4sII", b"fact", 4, min(n_samples, SIZE_32_MAX)) if tag == WAVE_FLOAT else b""
        return fact + struct.pack("<4sI", b"data", audio_bytes)

    out.write(counts(0, 0))
    start = out.tell()
    out.writelines(audio)
    audio_bytes = out.tell() - start
    out.write(bytes(audio_bytes % 2))
    end = out.tell()
    is_long = end - 8 >= SIZE_32_MAX
    out.seek(counts_offset)
    out.write(counts(SIZE_32_MAX if is_long else audio_bytes, audio_bytes // block_align))
    if is_long:
        _state_long_sizes(out, b"RF64", end, audio_bytes, audio_bytes // block_align)
    else:
        out.seek(4)
        out.write(struct.pack("<I", end - 8))


def splice_flac(source: BinaryIO, file: AudioFile, out: BinaryIO, encoded: Path, stamp: int | None = None) -> None:
    """Write the stream in `encoded` with the tags, pictures and cues of `file`. Its seek table would be false."""
    with explaining(file.path, reading=True):
        old = flac.read_blocks(source, file.path)
        last_bytes = read_at(source, max(file.stamp[0] - 128, 0), 128)
        kept: list[tuple[int, int, Iterable[bytes]]] = [
            (block.kind, block.size, stretch(source, file.path, block.offset, block.end))
            for block in old[1:]
            if block.kind != flac.SEEK_TABLE
        ]
        if stamp is not None:
            kept = [(kind, len(body), [body]) for kind, body in restamped_blocks(source, old, stamp)]
    with encoded.open("rb") as fresh:
        new = flac.read_blocks(fresh, encoded)
        kept.insert(0, (new[0].kind, new[0].size, stretch(fresh, encoded, new[0].offset, new[0].end)))
        out.writelines(stretch(source, file.path, 0, old[0].offset - 4))
        for number, (kind, size, body) in enumerate(kept, start=1):
            out.write(bytes([kind | flac.LAST_BLOCK * (number == len(kept))]) + size.to_bytes(3))
            out.writelines(body)
        out.writelines(stretch(fresh, encoded, new[-1].end, fresh.seek(0, os.SEEK_END)))
    if last_bytes.startswith(b"TAG"):
        out.write(last_bytes)

"""Write audio files, each whole or not at all."""

import os
import secrets
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bleedflow.audio.file import AudioFile
from bleedflow.audio.formats.containers import (
    FALSE_AFTER_A_CHANGE,
    rewrite_chunks,
    splice_flac,
    stretch,
    write_new_wave,
)
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import ENCODINGS, Encoding, encode
from bleedflow.audio.reader import PIECE_SAMPLES, Reader
from bleedflow.audio.rounding import Rounder, Written
from bleedflow.disk import long_form, replace_file
from bleedflow.dsp.arrays import Doubles
from bleedflow.errors import OutputError

Blocks = Iterable[NDArray[np.floating[Any]]]


def write_copy(file: AudioFile, destination: Path, blocks: Blocks) -> Written:
    """Write `file` with other samples: `blocks` of (channels, n) that add up to its length.

    The container, the sample format and the metadata stay, but for chunks that would now be false. If no sample
    changed, the result is that of `copy_unchanged`.
    """
    changed = False
    with Reader(file) as reader:
        rounder = Rounder(file.encoding, destination, _dither_seed(reader))
        needs_original = file.encoding.bits <= 16 or file.encoding.valid_bits > 0

        def rounded() -> Iterator[Doubles]:
            nonlocal changed
            position = 0
            for piece in _pieces(blocks, file.channels):
                start, position = position, position + piece.shape[1]
                original = reader.read_exact(start, position) if needs_original or not changed else None
                result = rounder.round(piece, original)
                changed = changed or original is None or not np.array_equal(result, original)
                yield result
            if position != file.n_samples:
                raise ValueError(f"the blocks hold {position} samples, but {file.path} has {file.n_samples}")

        with _copying(file, destination) as (source, out):
            _write_samples(source, file, out, rounded())
            if not changed and not file.lossy:
                out.seek(0)
                out.truncate()
                _write_original(source, file, out)
    return rounder.written


def copy_unchanged(file: AudioFile, destination: Path) -> None:
    """Copy `file` byte for byte. An unfinished header is mended, and a `lossy` file is decoded to WAV."""
    with _copying(file, destination) as (source, out):
        _write_original(source, file, out)


def write_cut(file: AudioFile, destination: Path, blocks: Blocks, n_samples: int, time_reference: int) -> None:
    """Write a stretch that starts at `time_reference` in the format of `file`, which must not be `lossy`.

    `blocks` hold its `n_samples`, each a value that the format has. The metadata stays, but for stamps and markers.
    """
    with _copying(file, destination) as (source, out):
        cut = replace(file, n_samples=n_samples, complete=False)
        _write_samples(source, cut, out, _pieces(blocks, file.channels), time_reference)


def write_wav(
    destination: Path, blocks: Blocks, sample_rate: int, channels: int, sample_format: str = "PCM_24"
) -> Written:
    """Write a new WAV of `blocks` of (channels, n), as RF64 if it passes 4 GiB."""
    encoding = _in_wave(ENCODINGS[sample_format.replace("PCM_U8", "PCM_S8")])
    rounder = Rounder(encoding, destination, zlib.crc32(os.fsencode(destination.name)))
    with replacing(destination) as out:
        audio = (encode(rounder.round(piece), encoding) for piece in _pieces(blocks, channels))
        write_new_wave(out, audio, sample_rate, channels, encoding)
    return rounder.written


@contextmanager
def replacing(destination: Path) -> Iterator[BinaryIO]:
    """Open a new file that takes the name `destination` once it is whole. A link of that name is not followed."""
    with explaining(destination), _beside(destination) as unfinished:
        with unfinished.open("xb") as out:
            yield out
        replace_file(unfinished, destination)


@contextmanager
def _beside(destination: Path) -> Iterator[Path]:
    path = long_form(destination.with_name(f".{secrets.token_hex(8)}.part"))
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _copying(file: AudioFile, destination: Path) -> Iterator[tuple[BinaryIO, BinaryIO]]:
    if would_replace(destination, file.holder):
        raise OutputError("is an original, and those are never written", destination, "Choose another folder.")
    with explaining(file.path, reading=True), file.holder.open("rb") as source, replacing(destination) as out:
        file.check_unchanged(os.fstat(source.fileno()))
        yield source, out
        file.check_unchanged(os.fstat(source.fileno()))


def would_replace(destination: Path, original: Path) -> bool:
    """Say whether a new file at `destination` takes the place of `original`, or of the file that it links to."""
    for path in (original, Path(os.path.realpath(original))):
        with suppress(OSError):
            if path.parent.samefile(destination.parent) and os.path.samestat(path.lstat(), destination.lstat()):
                return True
    return False


def _write_original(source: BinaryIO, file: AudioFile, out: BinaryIO) -> None:
    if file.complete and not file.lossy:
        out.writelines(stretch(source, file.path, 0, file.stamp[0]))
    elif file.audio_offset is not None and not file.lossy:
        audio = stretch(source, file.path, file.audio_offset, file.audio_offset + file.n_samples * file.block_align)
        rewrite_chunks(source, file, out, audio, without=frozenset())
    else:
        with Reader(file) as reader:
            starts = range(0, file.n_samples, PIECE_SAMPLES)
            blocks = (reader.read_exact(start, min(start + PIECE_SAMPLES, file.n_samples)) for start in starts)
            _write_samples(source, file, out, blocks)


def _write_samples(
    source: BinaryIO, file: AudioFile, out: BinaryIO, rounded: Iterable[Doubles], stamp: int | None = None
) -> None:
    if file.container == "FLAC":
        from bleedflow.audio.formats.codec import encode_flac

        with _beside(Path(out.name)) as encoded:
            encode_flac(encoded, file, rounded)
            splice_flac(source, file, out, encoded, stamp)
        return
    encoding = _in_wave(file.encoding) if file.lossy else file.encoding
    audio = (encode(block, encoding) for block in rounded)
    if file.lossy:
        write_new_wave(out, audio, file.sample_rate, file.channels, encoding, file.time_reference)
    else:
        rewrite_chunks(source, file, out, audio, FALSE_AFTER_A_CHANGE, stamp)


def _in_wave(encoding: Encoding) -> Encoding:
    return Encoding("u" if encoding.width_bytes == 1 else encoding.kind, encoding.width_bytes)


def _pieces(blocks: Blocks, channels: int) -> Iterator[Doubles]:
    step = max(PIECE_SAMPLES // channels, 1024)
    for block in blocks:
        if block.ndim != 2 or len(block) != channels:
            raise ValueError(f"a block has the shape {block.shape}; expected ({channels}, samples)")
        for start in range(0, block.shape[1], step):
            yield block[:, start : start + step].astype(np.float64, copy=False)


def _dither_seed(reader: Reader) -> int:
    """Seed from the audio, so that tracks get unrelated noise, and a track the same noise under any name."""
    if reader.file.encoding.bits > 16:
        return 0
    starts = (reader.n_samples * place // 32 for place in range(32))
    return zlib.crc32(b"".join(reader.read(start, start + 64).astype("<f4").tobytes() for start in starts))

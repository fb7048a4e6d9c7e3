"""The markers that a recorder left: the cues of a WAV, those of an AIFF, or the log on a desk's card."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from bleedflow.audio import AudioFile, explaining
from bleedflow.audio.formats.chunks import AIFF, Layout, read_at, walk
from bleedflow.audio.formats.labels import label_text
from bleedflow.song import Song

MOST_BYTES = 1 << 20  # of a chunk: thousands of markers
SAME_S = 0.5  # each track's file repeats the recorder's markers
LOG_NAME = "se_log.bin"  # of an X-Live card: 32-bit numbers, with the count sixth, and the markers after 256 sizes
LOG_COUNT_BYTE, LOG_MARKERS_BYTE, LOG_MARKERS = 20, 1052, 125


class Marker(NamedTuple):
    """A place on the timeline. A region also has a `stop_s`."""

    start_s: float
    title: str = ""
    stop_s: float | None = None


def read_markers(song: Song) -> list[Marker]:
    """Return the markers of all the song's files in order, each once. Those that cannot be read are passed over."""
    pieces = {piece.file.path: piece for track in song.tracks for piece in track.pieces}
    found = []
    for piece in pieces.values():
        rate = piece.file.sample_rate
        for start, length, title in _in_file(piece.file):
            start_s = piece.origin_s + start / rate
            found.append(Marker(start_s, title, start_s + length / rate if length else None))
    for track in song.tracks[:1] if len({path.parent for path in pieces}) == 1 else ():
        first = track.files[0]
        found += [Marker(track.offset_s + start / first.sample_rate) for start in _in_log(first.path.parent)]
    apart: list[Marker] = []
    for marker in sorted(found, key=lambda marker: (marker.start_s, not marker.title)):
        if not apart or marker.start_s > apart[-1].start_s + SAME_S:
            apart.append(marker)
    return apart


def _in_file(file: AudioFile) -> list[tuple[int, int, str]]:
    """Return each marker's sample, its length in samples and its name."""
    found: list[tuple[int, int, str]] = []
    if not file.lossy and file.audio_offset is not None:
        with explaining(file.path, reading=True), file.path.open("rb") as handle, suppress(struct.error):
            layout = walk(handle, file.path)
            found.extend(_marks(handle, layout) if layout.dialect is AIFF else _cues(handle, layout))
    return found


def _cues(handle: BinaryIO, layout: Layout) -> Iterator[tuple[int, int, str]]:
    names, lengths = dict[int, str](), dict[int, int]()
    for chunk in layout.chunks:
        body, at = read_at(handle, chunk.offset, min(chunk.size, MOST_BYTES) * (chunk.name.upper() == b"LIST")), 4
        while body.startswith(b"adtl") and at + 12 <= len(body):
            kind, size, cue = struct.unpack_from("<4sII", body, at)
            if kind == b"labl":
                names[cue] = label_text(body[at + 12 : at + 8 + size])
            elif kind == b"ltxt":
                lengths[cue] = int.from_bytes(body[at + 12 : at + 16], "little")
            at += 8 + size + size % 2
    body = layout.read(handle, b"cue ", MOST_BYTES)
    for number in range(min(int.from_bytes(body[:4], "little"), len(body) // 24)):
        cue, position, offset = struct.unpack_from("<II12xI", body, 4 + 24 * number)
        yield offset or position, lengths.get(cue, 0), names.get(cue, "")


def _marks(handle: BinaryIO, layout: Layout) -> Iterator[tuple[int, int, str]]:
    body, at = layout.read(handle, b"MARK", MOST_BYTES), 2
    for _ in range(int.from_bytes(body[:2])):
        position, size = struct.unpack_from(">2xIB", body, at)
        yield position, 0, label_text(body[at + 7 : at + 7 + size])
        at += 7 + size + (size + 1) % 2


def _in_log(folder: Path) -> tuple[int, ...]:
    with suppress(OSError, StopIteration, struct.error):
        with next(path for path in folder.iterdir() if path.name.lower() == LOG_NAME and path.is_file()).open(
            "rb"
        ) as log:
            body = log.read(LOG_MARKERS_BYTE + 4 * LOG_MARKERS)
        (count,) = struct.unpack_from("<I", body, LOG_COUNT_BYTE)
        return struct.unpack_from(f"<{count * (count <= LOG_MARKERS)}I", body, LOG_MARKERS_BYTE)
    return ()

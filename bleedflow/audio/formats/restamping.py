"""The metadata of a stretch that is cut out of a file: a time stamp of its own, and nothing that names a place."""

import re
import struct
from typing import BinaryIO

from bleedflow.audio.formats import flac
from bleedflow.audio.formats.chunks import CAF, RIFX, Chunk, Layout, read_at

BEXT_BYTES, STAMP_BYTE = 602, 338  # without a coding history, from EBU Tech 3285
_PLACES = frozenset({b"cue ", b"plst", b"smpl", b"r64m", b"acid", b"MARK", b"INST", b"mark", b"inst"})
_IXML_STAMP = re.compile(rb"(<(?:TIMESTAMP_SAMPLES_SINCE_MIDNIGHT|BWF_TIME_REFERENCE)_(HI|LO)\w*>)[^<]*")
_IXML_PLACES = re.compile(rb"<SYNC_POINT_LIST>.*</SYNC_POINT_LIST>", re.DOTALL)
_CUE_SHEET = 5


def restamped_chunks(source: BinaryIO, layout: Layout, time_reference: int) -> dict[Chunk, bytes | None]:
    """Return the chunks that change, with their new bodies, or None for one that goes. One is new if it has no size."""
    bodies: dict[Chunk, bytes | None] = {}
    for chunk in layout.chunks:
        if chunk.name in _PLACES or (chunk.name.upper() == b"LIST" and read_at(source, chunk.offset, 4) == b"adtl"):
            bodies[chunk] = None
        elif chunk.name in (b"bext", b"iXML"):
            bodies[chunk] = _restamped(chunk.name, read_at(source, chunk.offset, chunk.size), time_reference)
    if not layout.find(b"bext") and layout.dialect not in (CAF, RIFX):
        new = Chunk(b"bext" + layout.audio.identifier[4:], layout.audio.offset, 0)
        bodies[new] = _restamped(b"bext", b"", time_reference)
    return bodies


def restamped_blocks(source: BinaryIO, blocks: list[flac.Block], time_reference: int) -> list[tuple[int, bytes]]:
    """Return the kind and the body of each metadata block of a FLAC file, but for its first and its seek table."""
    kept = [
        (block.kind, read_at(source, block.offset, block.size))
        for block in blocks[1:]
        if block.kind not in (flac.SEEK_TABLE, _CUE_SHEET)
    ]
    tags = next((body for kind, body in kept if kind == flac.TAGS), bytes(8))
    others = [(kind, body) for kind, body in kept if kind != flac.TAGS]
    for place, (kind, body) in enumerate(others):
        if kind == flac.APPLICATION and body[:8] in (b"riffbext", b"riffiXML"):
            chunk = _restamped(body[4:8], body[12:], time_reference)
            others[place] = kind, body[:8] + struct.pack("<I", len(chunk)) + chunk
    return [(flac.TAGS, _with_stamp_tag(tags, time_reference)), *others]


def _restamped(name: bytes, body: bytes, time_reference: int) -> bytes:
    if name == b"bext":
        body = body.ljust(BEXT_BYTES, b"\0")
        return body[:STAMP_BYTE] + struct.pack("<Q", time_reference % (1 << 64)) + body[STAMP_BYTE + 8 :]
    halves = dict(zip((b"HI", b"LO"), divmod(time_reference, 1 << 32), strict=True))
    body = _IXML_STAMP.sub(lambda found: b"%s%d" % (found[1], halves[found[2]]), _IXML_PLACES.sub(b"", body))
    return body + b" " * (len(body) % 2)


def _with_stamp_tag(tags: bytes, time_reference: int) -> bytes:
    """Vorbis comments are a vendor's name, a count and the tags, each after its length."""
    vendor_end = min(4 + int.from_bytes(tags[:4], "little"), len(tags))
    at, kept = vendor_end + 4, []
    while at + 4 <= len(tags):
        tag = tags[at + 4 : at + 4 + int.from_bytes(tags[at : at + 4], "little")]
        at += 4 + len(tag)
        if not re.match(rb"(?i)(?:BWF[:_])?TIME_?REFERENCE=|CUESHEET=|CHAPTER\d", tag):
            kept.append(tag)
    kept.append(b"TIME_REFERENCE=%d" % time_reference)
    return (
        tags[:vendor_end] + struct.pack("<I", len(kept)) + b"".join(struct.pack("<I", len(tag)) + tag for tag in kept)
    )

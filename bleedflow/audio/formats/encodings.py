"""Read the chunk that says how the samples of an uncompressed file are stored."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import damaged, unsupported
from bleedflow.audio.formats.chunks import AIFF, CAF, RIFX, Layout, read_at
from bleedflow.audio.pcm import ByteOrder, Encoding

WAVE_INTEGER, WAVE_FLOAT, WAVE_EXTENSIBLE = 1, 3, 0xFFFE
_WAVE_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x50: "MPEG", 0x55: "MP3"}
_AIFF_INTEGERS: dict[bytes, ByteOrder] = {
    **dict.fromkeys((b"NONE", b"twos", b"in24", b"in32"), ">"),
    **dict.fromkeys((b"sowt", b"42ni", b"42n1", b"23ni"), "<"),
}


@dataclass(frozen=True)
class Format:
    sample_rate: float
    channels: int
    encoding: Encoding
    lead_bytes: int = 0
    """What the audio chunk holds before the first sample."""
    stated_samples: int | None = None


def read_format(handle: BinaryIO, layout: Layout, path: Path) -> Format:
    read = {AIFF: _read_aiff, CAF: _read_caf}.get(layout.dialect, _read_wave)
    try:
        return read(handle, layout, path)
    except struct.error:
        raise damaged(path, "the chunk that gives its format is missing or too short") from None


def holds_alac(handle: BinaryIO) -> bool:
    """Say whether a CAF file holds ALAC. Its description is always the first chunk."""
    return read_at(handle, 28, 4) == b"alac"


def _read_wave(handle: BinaryIO, layout: Layout, path: Path) -> Format:
    order: ByteOrder = ">" if layout.dialect is RIFX else "<"
    body = layout.read(handle, b"fmt ", 40)
    tag, channels, rate, _, block_align, bits = struct.unpack_from(f"{order}HHIIHH", body)
    valid_bits = bits
    if tag == WAVE_EXTENSIBLE:
        valid_bits, _, tag = struct.unpack_from(f"{order}HII", body, 18)
    if tag not in (WAVE_INTEGER, WAVE_FLOAT):
        raise unsupported(path, f"compressed audio ({_WAVE_CODECS.get(tag, f'format {tag:#06x}')})")
    width = -(-bits // 8)
    if (width, block_align) == (3, 4 * channels):
        width = 4
    if block_align != width * channels:
        raise damaged(path, f"its header gives {channels} channels of {bits} bits, but frames of {block_align} bytes")
    return Format(rate, channels, _encoding(path, tag == WAVE_FLOAT, width, order, valid_bits, unsigned=width == 1))


def _read_aiff(handle: BinaryIO, layout: Layout, path: Path) -> Format:
    body = layout.read(handle, b"COMM", 22)
    channels, n_samples, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", body)
    rate = math.ldexp(mantissa, min(exponent - 16383 - 63, 0))  # an 80-bit float
    codec = body[18:] if len(body) == 22 else b"NONE"
    if codec == b"able":
        raise unsupported(path, "Ableton's own protected kind of AIFF")
    if codec.lower() in (b"fl32", b"fl64"):
        encoding = Encoding("f", int(codec[2:]) // 8, ">")
    elif codec == b"raw " and bits == 8:
        encoding = Encoding("u", 1)
    elif codec in _AIFF_INTEGERS:
        encoding = _encoding(path, False, -(-bits // 8), _AIFF_INTEGERS[codec], bits)
    else:
        raise unsupported(path, f"compressed audio ({codec.decode('latin-1')!a})")
    (offset,) = struct.unpack(">I", layout.read(handle, b"SSND", 4))
    return Format(rate, channels, encoding, 8 + offset, n_samples)


def _read_caf(handle: BinaryIO, layout: Layout, path: Path) -> Format:
    rate, codec, flags, block_align, _, channels, bits = struct.unpack(">d4sIIIII", layout.read(handle, b"desc", 32))
    if codec != b"lpcm":
        raise unsupported(path, f"compressed audio ({codec.decode('latin-1')!a})")
    if not channels or block_align % channels:
        raise damaged(path, f"its header gives {channels} channels, but frames of {block_align} bytes")
    encoding = _encoding(path, bool(flags & 1), block_align // channels, "<" if flags & 2 else ">", bits)
    return Format(rate, channels, encoding, 4)


def _encoding(path: Path, is_float: bool, width: int, order: ByteOrder, bits: int, unsigned: bool = False) -> Encoding:
    if width not in ((4, 8) if is_float else (1, 2, 3, 4)):
        raise unsupported(path, f"{8 * width}-bit {'float' if is_float else 'integer'} samples")
    if is_float:
        return Encoding("f", width, order)
    return Encoding("u" if unsigned else "i", width, order, bits if 8 <= bits < 8 * width else 0)

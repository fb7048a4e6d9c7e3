"""Tell audio from the other files in a folder, by content."""

import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import MEDIA_DEMUXERS

_AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".bwf", ".rf64", ".bw64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".flac"}
    | {".mp3", ".ogg", ".oga", ".opus"}
    | {".m4a", ".m4b", ".m4p", ".aac", ".mka", ".mp4", ".m4v", ".mov", ".mxf", ".mkv", ".webm", ".m2ts"}
)
_OTHER_AUDIO_SUFFIXES = frozenset(
    {".wma", ".wv", ".ape", ".tta", ".mpc", ".mp2", ".ac3", ".eac3", ".dts", ".amr", ".au", ".snd", ".sd2", ".dsf"}
    | {".dff", ".dss", ".ds2", ".rex", ".rx2", ".avi", ".wmv", ".mpg", ".mpeg", ".flv", ".vob", ".ogv", ".r3d"}
)
_UNFINISHED_SUFFIXES = frozenset({".part", ".partial", ".crdownload", ".download", ".filepart"})
# Waveform caches, which may be audio containers inside, then backups and the small copies that cameras make of a film.
_SIDECAR_SUFFIXES = _UNFINISHED_SUFFIXES.union(
    {".asd", ".reapeaks", ".reapindex", ".pkf", ".peak", ".pek", ".cfa", ".sfk", ".ovw", ".gpk", ".wfm"}
    | {".bak", ".tmp", ".lrv", ".lrf"}
)
_PICTURE_BRANDS = (b"heic", b"heix", b"hevc", b"mif1", b"msf1", b"avif", b"avis", b"crx ")  # photos in MP4's boxes
_MP3_KBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_OGG_FLAC = b"\x7fFLAC"
_HEAD_BYTES = 4096


def is_audio(path: Path) -> bool:
    """Say whether `path` is a track: audio by its content, or a damaged file that is named as audio."""
    suffix = path.suffix.lower()
    if path.name.startswith(".") or suffix in _SIDECAR_SUFFIXES:
        return False
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return False
        if suffix in _AUDIO_SUFFIXES:
            return True
        with path.open("rb") as handle:
            return sniff_container(handle) is not None
    except OSError:
        return suffix in _AUDIO_SUFFIXES  # so that `probe` gets to say what is wrong


def needs_ffmpeg(path: Path) -> bool:
    """Say whether a file that `is_audio` is one that only FFmpeg reads, such as an M4A or a video."""
    with suppress(OSError), path.open("rb") as handle:
        return ffmpeg_demuxer(handle, sniff_container(handle)) is not None
    return False


def is_other_audio(path: Path) -> bool:
    """Say whether a file that is not `is_audio` is named as sound or video in a format that is not read."""
    return not path.name.startswith(".") and path.suffix.lower() in _OTHER_AUDIO_SUFFIXES


def is_unfinished_audio(path: Path) -> bool:
    """Say whether `path` is named as a track whose transfer has not ended, such as `Kick.wav.part`."""
    inner, outer = Path(path.stem).suffix.lower(), path.suffix.lower()
    return not path.name.startswith(".") and inner in _AUDIO_SUFFIXES and outer in _UNFINISHED_SUFFIXES


def sniff_container(handle: BinaryIO) -> str | None:
    """Return the container's name, as `AudioFile.container` has it."""
    start = skip_id3(handle)
    head = handle.read(_HEAD_BYTES)
    magic, form = head[:4], head[8:12]
    if magic == b"fLaC":
        return "FLAC"
    if starts_as_mp3(head.lstrip(b"\0") if start else head):
        return "MP3"
    if _starts_as_aac(head):
        return "AAC"
    if start:
        return None
    if form == b"WAVE":
        return {b"RIFF": "WAV", b"RIFX": "WAV", b"RF64": "RF64", b"BW64": "BW64"}.get(magic)
    if magic == b"riff" and head[24:28] == b"wave":
        return "W64"
    if magic == b"FORM" and form in (b"AIFF", b"AIFC"):
        return "AIFF"
    if head.startswith(b"caff\0\1"):
        return "CAF"
    if magic == b"OggS" and head[28:].startswith((b"\1vorbis", b"OpusHead", _OGG_FLAC)):
        return "OGG"
    return _media_container(head)


def ffmpeg_demuxer(handle: BinaryIO, container: str | None) -> str | None:
    """Return FFmpeg's name for the container, if only FFmpeg can decode this file."""
    handle.seek(28)  # in CAF and in Ogg, the codec is named here
    codec = handle.read(8)
    if container == "CAF" and codec == b"alac\0\0\0\0":  # FFmpeg leaves out the depth, which libsndfile needs
        return "caf"
    if container == "OGG" and codec.startswith(_OGG_FLAC):
        return "ogg"
    return MEDIA_DEMUXERS.get(container or "")


def _media_container(head: bytes) -> str | None:
    if head[4:8] == b"ftyp":
        return None if head[8:12] in _PICTURE_BRANDS else "MP4"
    if head[4:8] in (b"moov", b"mdat") or head.startswith(b"\0\0\0\x08wide"):  # early QuickTime
        return "MP4"
    if head.startswith(b"\x06\x0e\x2b\x34\x02\x05\x01\x01"):
        return "MXF"
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        return "MKV"
    # Each packet of a transport stream starts with a G, in camcorders after a time stamp. Text holds no zero byte.
    if b"\0" in head and b"G" * 16 in (head[::188][:16], head[4::192][:16]):
        return "MTS"
    return None


def _starts_as_aac(head: bytes) -> bool:
    """Ask for two packets in a row, as for MP3."""
    size = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
    return (
        size >= 7 and head[:2] in (b"\xff\xf0", b"\xff\xf1", b"\xff\xf8", b"\xff\xf9") and head[size:][:2] == head[:2]
    )


def skip_id3(handle: BinaryIO) -> int:
    """Move to the start of the file, or past an ID3 tag that lies there, and return that position."""
    handle.seek(0)
    head = handle.read(10)
    if len(head) < 10 or not head.startswith(b"ID3"):
        return handle.seek(0)
    size = sum((byte & 0x7F) << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=True))
    return handle.seek(size + (20 if head[5] & 0x10 else 10))


def starts_as_mp3(head: bytes) -> bool:
    """Ask for two packets in a row: eleven set bits alone also start UTF-16 text."""
    first = mp3_packet_bytes(head)
    return first > 0 and mp3_packet_bytes(head[first:]) > 0


def mp3_packet_bytes(header: bytes) -> int:
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate_index = header[1] >> 3 & 3, header[2] >> 2 & 3
    kbits = _MP3_KBITS[version == 3][header[2] >> 4]
    if version == 1 or rate_index == 3 or not kbits:
        return 0
    rate = (44100, 48000, 32000)[rate_index] >> {3: 0, 2: 1, 0: 2}[version]
    return (144_000 if version == 3 else 72_000) * kbits // rate + (header[2] >> 1 & 1)

"""Learn the format, length and timecode of a file that FFmpeg decodes. Import this only where one turns up."""

import os
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import AudioFile, truncated
from bleedflow.audio.formats.chunks import read_at
from bleedflow.audio.formats.lossy import ogg_is_finished
from bleedflow.audio.formats.media.decoder import MediaDecoder
from bleedflow.audio.formats.media.matroska import outline_matroska
from bleedflow.audio.formats.media.mp4 import outline_mp4
from bleedflow.audio.formats.media.mxf import outline_mxf
from bleedflow.audio.formats.media.outline import Outline
from bleedflow.audio.limits import check_limits
from bleedflow.audio.pcm import ENCODINGS


def probe_media(handle: BinaryIO, path: Path, container: str, demuxer: str, stamp: tuple[int, int]) -> AudioFile:
    outline = _OUTLINES[container](handle, path) if container in _OUTLINES else Outline()
    with closing(MediaDecoder(path, demuxer, may_break_off=not outline.complete)) as decoder:
        check_limits(path, decoder.sample_rate, decoder.channels)
        stated_samples = decoder.stated_samples if outline.complete else None
        n_samples, broke_off = (stated_samples, False) if stated_samples else _measure(path, demuxer, stamp)
        if not n_samples:
            raise truncated(path, "it ends before any audio")
        left_out = (
            f"Audio streams of another kind than its first were passed over: {decoder.streams_left_out}."
            " To clean those too, export them as WAV."
        )
        return AudioFile(
            path,
            container,
            decoder.sample_rate,
            decoder.channels,
            n_samples,
            ENCODINGS["FLOAT"],
            stamp,
            time_reference=decoder.time_reference(outline.timecode_frames_per_s),
            channel_names=("",) * decoder.channels,
            complete=outline.complete and not broke_off,
            warnings=outline.warnings + (left_out,) * bool(decoder.streams_left_out),
            has_picture=decoder.has_picture,
            demuxer=demuxer,
        )


@lru_cache(1024)  # a run probes each file several times, and `stamp` tells when it has changed
def _measure(path: Path, demuxer: str, stamp: tuple[int, int]) -> tuple[int, bool]:
    """Decode it all. Return the number of samples, and whether they end in half a packet."""
    with closing(MediaDecoder(path, demuxer, may_break_off=True)) as decoder:
        return decoder.count_samples(), decoder.broke_off


def _outline_transport_stream(handle: BinaryIO, path: Path) -> Outline:
    packet_bytes = 188 if read_at(handle, 0, 4 * 188)[::188] == b"GGGG" else 192  # camcorders add a time stamp
    return Outline(complete=handle.seek(0, os.SEEK_END) % packet_bytes == 0)


def _outline_ogg(handle: BinaryIO, path: Path) -> Outline:
    return Outline(complete=ogg_is_finished(handle, path))


_OUTLINES = {
    "MP4": outline_mp4,
    "MKV": outline_matroska,
    "MXF": outline_mxf,
    "MTS": _outline_transport_stream,
    "OGG": _outline_ogg,
}

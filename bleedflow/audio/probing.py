"""Learn a file's format, length and labels from its headers."""

import os
import stat
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.file import EXPORT_AGAIN, MEDIA_DEMUXERS, AudioFile, damaged, past_limit, truncated, unsupported
from bleedflow.audio.formats import flac
from bleedflow.audio.formats.chunks import AIFF, RIFX, SIZE_32_MAX, walk
from bleedflow.audio.formats.encodings import holds_alac, read_format
from bleedflow.audio.formats.labels import BEXT_BYTES_READ, read_labels
from bleedflow.audio.formats.lossy import measure_mp3, ogg_is_finished
from bleedflow.audio.formats.mp4 import check_mp4
from bleedflow.audio.limits import MAX_CHANNELS, MAX_IXML_BYTES, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import ENCODINGS, Encoding
from bleedflow.audio.sniff import is_other_audio, sniff_container
from bleedflow.errors import InputError


def probe(path: Path) -> AudioFile:
    """Describe the audio file at `path`, or raise `InputError`: `TruncatedError` if it ends too soon."""
    with explaining(path, reading=True):
        if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would block
            raise InputError("is not a file", path, "Give the path of an audio file.")
        with path.open("rb") as handle:
            status = os.fstat(handle.fileno())
            if status.st_size == 0:
                raise truncated(path, "it is empty (0 bytes)")
            container = sniff_container(handle)
            if container is None and is_other_audio(path):
                raise unsupported(path, f"sound in the format {path.suffix[1:].upper()}")
            if container is None:
                raise InputError("is not WAV, AIFF, CAF, FLAC, MP3, Ogg, MP4 or MXF inside", path, EXPORT_AGAIN)
            read = {"FLAC": _probe_flac, "MP3": _probe_lossy, "OGG": _probe_lossy}.get(container, _probe_chunks)
            if container in MEDIA_DEMUXERS:
                read = _probe_media
            elif container == "CAF" and holds_alac(handle):  # FFmpeg loses the last packet of these
                read = _probe_lossy
            file = read(handle, path, container, (status.st_size, status.st_mtime_ns))
    if file.complete:
        return file
    return replace(file, warnings=(f"Its header was never finished; {file.seconds:.1f} s of audio were recovered.",))


def _probe_chunks(handle: BinaryIO, path: Path, container: str, stamp: tuple[int, int]) -> AudioFile:
    layout = walk(handle, path)
    form = read_format(handle, layout, path)
    _check_limits(path, form.sample_rate, form.channels)
    if form.lead_bytes > layout.audio.size:
        raise damaged(path, "its audio starts past its own end")
    if layout.dialect in (AIFF, RIFX) and stamp[0] > SIZE_32_MAX:
        raise past_limit(path, "it is over the 4 GiB that its container can describe")
    n_samples = (layout.audio.size - form.lead_bytes) // (form.channels * form.encoding.width_bytes)
    if form.stated_samples and not layout.recovered:
        if form.stated_samples > n_samples:
            raise truncated(path, f"it holds {n_samples:,} of the {form.stated_samples:,} samples in its header")
        n_samples = form.stated_samples
    file = AudioFile(
        path,
        container,
        round(form.sample_rate),
        form.channels,
        n_samples,
        form.encoding,
        stamp,
        audio_offset=layout.audio.offset + form.lead_bytes,
        complete=not layout.recovered and form.stated_samples in (None, n_samples),
    )
    bext, ixml = layout.read(handle, b"bext", BEXT_BYTES_READ), layout.read(handle, b"iXML", MAX_IXML_BYTES + 1)
    return _labelled(file, bext, ixml)


def _probe_flac(handle: BinaryIO, path: Path, container: str, stamp: tuple[int, int]) -> AudioFile:
    from bleedflow.audio.formats.codec import has_sample

    blocks = flac.read_blocks(handle, path)
    bits, n_samples = flac.read_stream_info(handle, blocks)
    if bits not in (8, 16, 24, 32):
        raise unsupported(path, f"{bits}-bit FLAC")
    if bits == 32 and not n_samples:  # what is recovered passes through float32
        raise unsupported(path, "32-bit FLAC whose header was never finished")
    file = _probe_compressed(path, container, stamp, Encoding("i", bits // 8))
    if file.sample_rate > 65_535 and (file.sample_rate % 10 or file.sample_rate > 655_350):
        raise unsupported(path, f"FLAC at {file.sample_rate} Hz")  # the encoder would refuse it
    if not file.n_samples:
        raise truncated(path, "it ends before any audio")
    if n_samples and not has_sample(path, file.encoding, n_samples - 1):
        raise truncated(path, f"it ends before the {file.seconds:.1f} s in its header")
    file = _labelled(file, *(flac.read_wave_chunk(handle, blocks, name) for name in (b"bext", b"iXML")))
    tagged = flac.read_time_reference(handle, blocks)
    return file if tagged is None else replace(file, time_reference=tagged)


def _probe_lossy(handle: BinaryIO, path: Path, container: str, stamp: tuple[int, int]) -> AudioFile:
    """These are written back as float, because decoded peaks often pass 0 dBFS."""
    length = measure_mp3(handle, path) if container == "MP3" else None
    file = _labelled(_probe_compressed(path, container, stamp, ENCODINGS["FLOAT"]), b"", b"")
    if length is None:
        return replace(file, complete=container != "OGG" or ogg_is_finished(handle, path))
    return file if length.has_index else replace(file, n_samples=length.packets * length.frames_per_packet)


def _probe_media(handle: BinaryIO, path: Path, container: str, stamp: tuple[int, int]) -> AudioFile:
    from bleedflow.audio.formats.media import MediaDecoder

    if container == "MP4":
        check_mp4(handle, path)
    with closing(MediaDecoder(path, container)) as decoder:
        _check_limits(path, decoder.sample_rate, decoder.channels)
        n_samples = decoder.stated_samples or _count_media_samples(path, container, stamp)
        if not n_samples:
            raise truncated(path, "it ends before any audio")
        left_out = f"Audio streams of another kind than its first were passed over: {decoder.streams_left_out}."
        return AudioFile(
            path,
            container,
            decoder.sample_rate,
            decoder.channels,
            n_samples,
            ENCODINGS["FLOAT"],
            stamp,
            time_reference=decoder.time_reference,
            channel_names=("",) * decoder.channels,
            warnings=(f"{left_out} To clean those too, export them as WAV.",) if decoder.streams_left_out else (),
            has_picture=decoder.has_picture,
        )


@lru_cache(1024)  # a run probes each file several times, and `stamp` tells when it has changed
def _count_media_samples(path: Path, container: str, stamp: tuple[int, int]) -> int:
    from bleedflow.audio.formats.media import MediaDecoder

    with closing(MediaDecoder(path, container)) as decoder:
        return decoder.count_samples()


def _probe_compressed(path: Path, container: str, stamp: tuple[int, int], encoding: Encoding) -> AudioFile:
    from bleedflow.audio.formats.codec import Decoder, decoder_for

    with closing(decoder_for(path, encoding)) as decoder:
        _check_limits(path, decoder.sample_rate, decoder.channels)
        n_samples = decoder.stated_samples or (decoder.count_samples() if isinstance(decoder, Decoder) else 0)
        complete = decoder.stated_samples is not None
        return AudioFile(
            path, container, decoder.sample_rate, decoder.channels, n_samples, encoding, stamp, complete=complete
        )


def _labelled(file: AudioFile, bext: bytes, ixml: bytes) -> AudioFile:
    return replace(file, **vars(read_labels(bext, ixml, file.channels, file.path)))


def _check_limits(path: Path, sample_rate: float, channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise past_limit(path, f"it has {channels} channels, and 1 to {MAX_CHANNELS} are taken")
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise past_limit(path, f"its rate is {sample_rate:g} Hz, and {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} are taken")

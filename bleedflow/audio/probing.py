"""Learn a file's format, length and labels from its headers."""

import os
import stat
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from bleedflow.audio.extents import holder_of
from bleedflow.audio.file import EXPORT_AGAIN, AudioFile, damaged, past_limit, truncated, unsupported
from bleedflow.audio.formats import flac
from bleedflow.audio.formats.aaf import embedded_in
from bleedflow.audio.formats.chunks import AIFF, RIFX, SIZE_32_MAX, read_at, walk
from bleedflow.audio.formats.encodings import holds_alac, read_format
from bleedflow.audio.formats.labels import BEXT_BYTES_READ, read_labels
from bleedflow.audio.formats.lossy import measure_mp3, ogg_is_finished
from bleedflow.audio.limits import MAX_IXML_BYTES, check_limits
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import ENCODINGS, Encoding
from bleedflow.audio.sniff import ffmpeg_demuxer, is_other_audio, sniff_container
from bleedflow.errors import InputError


def probe(path: Path) -> AudioFile:
    """Describe the audio file at `path`, or raise `InputError`: `TruncatedError` if it ends too soon."""
    if (holder := holder_of(path)) != path:
        found = embedded_in(holder, _probe_chunks).files.get(path) or InputError(
            "is not in its AAF", path, EXPORT_AGAIN
        )
        if isinstance(found, InputError):
            raise found
        return found
    with explaining(path, reading=True):
        if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would block
            raise InputError("is not a file", path, "Give the path of an audio file.")
        with path.open("rb") as handle:
            status = os.fstat(handle.fileno())
            if status.st_size == 0:
                raise truncated(path, "it is empty (0 bytes)")
            file = _probe_content(handle, path, (status.st_size, status.st_mtime_ns))
    if file.complete:
        return file
    cause = "It breaks off before its end" if file.lossy else "Its header was never finished"
    return replace(file, warnings=(f"{cause}; {file.seconds:.1f} s of audio were recovered.", *file.warnings))


def embedded_paths(edit: Path) -> Mapping[str, Path]:
    """Return the paths by which `probe` knows the sound in an AAF, by the ids of their source mobs."""
    return embedded_in(edit, _probe_chunks).paths


def _probe_content(handle: BinaryIO, path: Path, stamp: tuple[int, int]) -> AudioFile:
    container = sniff_container(handle)
    if container is None:
        if is_other_audio(path):
            raise unsupported(path, f"sound in the format {path.suffix[1:].upper()}")
        if read_at(handle, 0, 4) == b"OggS":
            raise unsupported(path, "an Ogg stream that does not start as Vorbis, Opus or FLAC")
        raise InputError("is not WAV, AIFF, CAF, FLAC, MP3, Ogg, MP4 or MXF inside", path, EXPORT_AGAIN)
    is_alac = container == "CAF" and holds_alac(handle)
    if is_alac and not walk(handle, path).find(b"pakt"):
        raise truncated(path, "it ends before the table of its packets")
    if demuxer := ffmpeg_demuxer(handle, container):
        from bleedflow.audio.formats.media.probing import probe_media

        return probe_media(handle, path, container, demuxer, stamp)
    if is_alac or container in ("MP3", "OGG"):
        return _probe_lossy(handle, path, container, stamp)
    return (_probe_flac if container == "FLAC" else _probe_chunks)(handle, path, container, stamp)


def _probe_chunks(handle: BinaryIO, path: Path, container: str, stamp: tuple[int, int]) -> AudioFile:
    layout = walk(handle, path)
    form = read_format(handle, layout, path)
    check_limits(path, form.sample_rate, form.channels)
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


def _probe_compressed(path: Path, container: str, stamp: tuple[int, int], encoding: Encoding) -> AudioFile:
    from bleedflow.audio.formats.codec import Decoder, decoder_for

    with closing(decoder_for(path, encoding)) as decoder:
        check_limits(path, decoder.sample_rate, decoder.channels)
        n_samples = decoder.stated_samples or (decoder.count_samples() if isinstance(decoder, Decoder) else 0)
        complete = decoder.stated_samples is not None
        return AudioFile(
            path, container, decoder.sample_rate, decoder.channels, n_samples, encoding, stamp, complete=complete
        )


def _labelled(file: AudioFile, bext: bytes, ixml: bytes) -> AudioFile:
    return replace(file, **vars(read_labels(bext, ixml, file.channels, file.path)))

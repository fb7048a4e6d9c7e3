"""Audio files built byte by byte, with no help from the code under test."""

import io
import struct
from contextlib import contextmanager

import numpy as np
import soundfile as sf

from bleedflow.audio import Reader, probe, write_copy


def noise(n_samples=3001, channels=1, seed=0):
    """Return (channels, samples) at half of full scale."""
    return np.random.default_rng(seed).uniform(-0.5, 0.5, (channels, n_samples))


def encoded(samples, container="WAV", subtype="PCM_24", rate=48000, **options):
    """Return the bytes of the file that libsndfile makes of (channels, samples)."""
    buffer = io.BytesIO()
    sf.write(buffer, np.transpose(samples), rate, subtype, format=container, **options)
    return buffer.getvalue()


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def chunk(name, body, *, size=None, pad=True, order="<"):
    return name + struct.pack(f"{order}I", len(body) if size is None else size) + body + bytes(pad * (len(body) % 2))


def riff(*chunks, size=None):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks), size=size, pad=False)


def fmt(channels=1, rate=48000, bits=24, tag=1):
    block_align = channels * bits // 8
    return chunk(b"fmt ", struct.pack("<HHIIHH", tag, channels, rate, rate * block_align, block_align, bits))


def pcm(samples, subtype="PCM_24"):
    return encoded(samples, "RAW", subtype, endian="LITTLE")


def data(samples, subtype="PCM_24", **options):
    return chunk(b"data", pcm(samples, subtype), **options)


def bext(time_reference=0, description=b""):
    body = struct.pack(
        "<256s32s32s10s8sQH", description, b"Recorder", b"", b"2024-05-01", b"20:00:00", time_reference, 1
    )
    return chunk(b"bext", body.ljust(602, b"\0") + b"A=PCM,F=48000\r\n")


def ixml(*names, scene="12", take="3", encoding="utf-8"):
    tracks = "".join(
        f"<TRACK><CHANNEL_INDEX>{n}</CHANNEL_INDEX><INTERLEAVE_INDEX>{n}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
        for n, name in enumerate(names, start=1)
    )
    text = f"<BWFXML><SCENE>{scene}</SCENE><TAKE>{take}</TAKE><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>"
    return chunk(b"iXML", f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'.encode(encoding))


def chunks_of(path, order="<"):
    """Return (name, body) for each chunk of a small WAV or AIFF."""
    content, position, found = path.read_bytes(), 12, []
    while position + 8 <= len(content):
        name, size = struct.unpack_from(f"{order}4sI", content, position)
        found.append((name, content[position + 8 : position + 8 + size]))
        position += 8 + size + size % 2
    return found


def metadata_of(path, order="<"):
    """Return the chunks in their order, with only the size of the audio."""
    return [(name, len(body) if name in (b"data", b"SSND") else body) for name, body in chunks_of(path, order)]


def samples_of(path):
    """Return (channels, samples) as libsndfile reads them."""
    with path.open("rb") as handle:
        return sf.read(handle, always_2d=True)[0].T


def read_all(path):
    """Return (channels, samples) as bleedflow reads them."""
    with Reader(probe(path)) as reader:
        return reader.read_exact(0, reader.n_samples)


def inverted_copy(path):
    """Write a copy with the polarity inverted, which changes every sample and needs no rounding."""
    copy = path.with_name(f"copy of {probe(path).output_name}")
    write_copy(probe(path), copy, [-read_all(path)])
    return copy


def contents(folder):
    """Return the bytes of all that is not hidden in `folder`, by name."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {name.as_posix(): (folder / name).read_bytes() for name in names if not str(name).startswith(".")}


def leftovers(folder):
    """Return what the hidden folder holds besides its lasting records."""
    hidden = (folder / ".bleedflow-state").glob("*")
    return [path.name for path in hidden if path.suffix not in (".json", ".fit", ".run") and path.name != "retired"]


@contextmanager
def file_size_limit(size):
    import resource  # which Windows lacks

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)

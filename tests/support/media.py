"""Write sound as phones and cameras do."""

import struct
from fractions import Fraction

import av
import numpy as np
from scipy import signal

RATE = 48000
NTSC = Fraction(30000, 1001)
SOUND = signal.sosfilt(
    signal.butter(4, 3000, fs=RATE, output="sos"), 0.2 * np.random.default_rng(0).standard_normal((2, RATE))
)
_PACKET_SAMPLES = 1920


def film(path, samples, rate, codec="aac", *, fps=None, tags=None, late=0, mono_streams=False, **options):
    """Write (channels, samples), with a black picture if `fps` is given. `options` are those of the muxer.

    The sound starts `late` samples in, which may be one number for each stream.
    """
    samples = np.atleast_2d(samples)
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", options.pop("muxer", None), options=options) as media:
        media.metadata.update(tags or {})
        picture_codec = "mpeg2video" if path.suffix in (".mxf", ".mts") else "mpeg4"
        video = fps and media.add_stream(picture_codec, rate=fps, width=32, height=32)
        parts = samples[:, None] if mono_streams else [samples] * bool(codec)
        streams = [media.add_stream(codec, rate=rate, layout=f"{len(part)}c") for part in parts]
        for stream in streams:
            stream.codec_context.bit_rate = min(4 * rate, 192_000) * stream.codec_context.channels
            if codec == "aac":  # with its default coder, FFmpeg 9.1 never finishes some sounds
                stream.codec_context.options = {"aac_coder": "twoloop"}
        if video:
            for number in range(int((samples.shape[1] + np.max(late)) / rate * fps)):
                picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                picture.pts = number
                media.mux(video.encode(picture))
            media.mux(video.encode())
        for start in range(0, samples.shape[1], _PACKET_SAMPLES):
            for stream, part, first in zip(streams, parts, np.broadcast_to(late, len(parts)), strict=True):
                block = np.ascontiguousarray(part[:, start : start + _PACKET_SAMPLES], np.float32)
                frame = av.AudioFrame.from_ndarray(block, "fltp", stream.codec_context.layout.name)
                frame.rate, frame.pts, frame.time_base = rate, start + int(first), Fraction(1, rate)
                media.mux(stream.encode(frame))
        for stream in streams:
            media.mux(stream.encode())
    return path


def box(name, body):
    """Return a box of MP4."""
    return struct.pack(">I4s", 8 + len(body), name) + body


def error_db(wanted, found):
    return 10 * np.log10(np.sum((wanted - found[:, : wanted.shape[1]]) ** 2) / np.sum(wanted**2) + 1e-30)

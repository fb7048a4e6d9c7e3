"""Write sound as phones and cameras do."""

from fractions import Fraction

import av
import numpy as np

_PACKET_SAMPLES = 1920


def film(path, samples, rate, codec="aac", *, fps=None, tags=None, late=0, mono_streams=False, **options):
    """Write (channels, samples), with a black picture if `fps` is given. The sound starts `late` samples in."""
    samples = np.atleast_2d(samples)
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", options=options) as media:
        media.metadata.update(tags or {})
        video = fps and media.add_stream("mpeg2video" if path.suffix in (".mxf", ".mts") else "mpeg4", rate=fps)
        parts = samples[:, None] if mono_streams else [samples] * bool(codec)
        streams = [media.add_stream(codec, rate=rate, layout=f"{len(part)}c") for part in parts]
        for stream in streams:
            stream.bit_rate = min(4 * rate, 192_000) * stream.channels
        if video:
            video.width = video.height = 32
            for number in range(int((samples.shape[1] + late) / rate * fps)):
                picture = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                picture.pts = number
                media.mux(video.encode(picture))
            media.mux(video.encode())
        for stream, part in zip(streams, parts, strict=True):
            for start in range(0, part.shape[1], _PACKET_SAMPLES):
                block = np.ascontiguousarray(part[:, start : start + _PACKET_SAMPLES], np.float32)
                frame = av.AudioFrame.from_ndarray(block, "fltp", stream.layout.name)
                frame.rate, frame.pts, frame.time_base = rate, start + late, Fraction(1, rate)
                media.mux(stream.encode(frame))
            media.mux(stream.encode())
    return path

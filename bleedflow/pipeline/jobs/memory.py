"""How much memory a song will take, so that a batch can tell how many fit side by side."""

from contextlib import suppress

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.job import Job
from bleedflow.song import Clip

_BASE_BYTES = 500_000_000  # Python, the libraries and the compiler
_BYTES_PER_SAMPLE = 18
_BYTES_PER_PAIR = 200_000  # the filters between two channels
_HELD_S = (34.0, 120.0)  # of a song, by a fit or a block: with many tracks, and with few
_HELD_SAMPLES = 56_000_000  # between those


def estimate_memory_bytes(job: Job) -> int:
    """Return a generous guess at the peak memory of `job`, from its files' headers. Never raises."""
    tracks: dict[object, tuple[int, float, int]] = {}  # their channels, seconds and sample rates
    for clip in job.source.clips or [Clip(path, str(path)) for path in job.source.files]:
        with suppress(BleedflowError):
            file, earlier_s = probe(clip.path), tracks.get(clip.track, (0, 0.0, 0))[1]
            seconds = earlier_s + (clip.length_s or file.seconds)
            tracks[clip.track] = len(clip.channels) or file.channels, seconds, file.sample_rate
    least, most = (sum(n * min(seconds, held_s) * rate for n, seconds, rate in tracks.values()) for held_s in _HELD_S)
    channels = sum(n for n, _, _ in tracks.values())
    samples = min(max(least, _HELD_SAMPLES), most)
    return _BASE_BYTES + round(_BYTES_PER_SAMPLE * samples) + _BYTES_PER_PAIR * channels**2

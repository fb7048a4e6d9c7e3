"""How much memory a song will take, so that a batch can tell how many fit side by side."""

from contextlib import suppress

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.job import Job

_BASE_BYTES = 400_000_000  # Python, the libraries and the compiler
_BYTES_PER_SAMPLE = 36
_BYTES_PER_PAIR = 400_000  # the filters between two channels
_HELD_S = 45.0  # fits and blocks hold no more of a song than this


def estimate_memory_bytes(job: Job) -> int:
    """Return a generous guess at the peak memory of `job`, from its files' headers. Never raises."""
    samples, channels = 0.0, 0
    for path in job.source.files:
        with suppress(BleedflowError):
            file = probe(path)
            samples += file.channels * min(file.frames, _HELD_S * file.sample_rate)
            channels += file.channels
    return _BASE_BYTES + round(_BYTES_PER_SAMPLE * samples) + _BYTES_PER_PAIR * channels**2

"""How much memory a song will take, so that a batch can tell how many fit side by side."""

from contextlib import suppress

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.job import Job

_BASE_BYTES = 500_000_000  # Python, the libraries and the compiler
_BYTES_PER_SAMPLE = 18
_BYTES_PER_PAIR = 200_000  # the filters between two channels
_HELD_S = (34.0, 120.0)  # of a song, by a fit or a block: with many tracks, and with few
_HELD_SAMPLES = 56_000_000  # between those


def estimate_memory_bytes(job: Job) -> int:
    """Return a generous guess at the peak memory of `job`, from its files' headers. Never raises."""
    least, most, channels = 0.0, 0.0, 0
    for path in job.source.files:
        with suppress(BleedflowError):
            file = probe(path)
            least += file.channels * min(file.n_samples, _HELD_S[0] * file.sample_rate)
            most += file.channels * min(file.n_samples, _HELD_S[1] * file.sample_rate)
            channels += file.channels
    samples = min(max(least, _HELD_SAMPLES), most)
    return _BASE_BYTES + round(_BYTES_PER_SAMPLE * samples) + _BYTES_PER_PAIR * channels**2

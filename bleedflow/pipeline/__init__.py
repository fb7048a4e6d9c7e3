"""The steps for one song: ingest, separate, write back and report. No Prefect."""

from bleedflow.pipeline.jobs.finding import NoSongsError, find_jobs
from bleedflow.pipeline.jobs.freshness import fingerprint, is_up_to_date
from bleedflow.pipeline.jobs.job import Job, Options, SongResult, Status
from bleedflow.pipeline.jobs.memory import estimate_memory_bytes
from bleedflow.pipeline.running import check_options, clean_song, clean_songs, skipped_result, try_song

__all__ = [
    "Job",
    "NoSongsError",
    "Options",
    "SongResult",
    "Status",
    "check_options",
    "clean_song",
    "clean_songs",
    "estimate_memory_bytes",
    "find_jobs",
    "fingerprint",
    "is_up_to_date",
    "skipped_result",
    "try_song",
]

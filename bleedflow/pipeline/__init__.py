"""A song's way from a folder to its results. Nothing here uses Prefect.

1. `jobs/` turns the user's paths into a job for each song.
2. `planning.py` reads the job's settings, and skips a song that is up to date.
3. `steps.py` ingests the song, separates it (`separation/`, with the fits in `stored/`), writes it back (`results/`)
   and reports on it. After a correction, `last_run/` spares it all that has not changed. `fitting.py` says where
   its fit comes from, and `show/` does a long recording part by part.
4. `results/handing_back.py` answers the DAW, if one asked.

`running.py` takes a job through 2 to 4. `compare.py` runs several methods on one excerpt instead.
"""

from bleedflow.pipeline.jobs.finding import NoSongsError, find_jobs
from bleedflow.pipeline.jobs.fingerprints import fingerprint
from bleedflow.pipeline.jobs.job import Job, Options, SongResult, Status
from bleedflow.pipeline.jobs.memory import estimate_memory_bytes
from bleedflow.pipeline.planning import check_options, is_show, is_up_to_date
from bleedflow.pipeline.results.earlier import skipped_result
from bleedflow.pipeline.running import clean_song, clean_songs, try_song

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
    "is_show",
    "is_up_to_date",
    "skipped_result",
    "try_song",
]

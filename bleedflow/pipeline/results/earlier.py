"""What an earlier run left in a song's output folder."""

from contextlib import suppress
from pathlib import Path

from bleedflow.audio import probe
from bleedflow.errors import BleedflowError, InputError
from bleedflow.pipeline.jobs.job import Job, SongResult, Status
from bleedflow.pipeline.results.folders import SongFolders
from bleedflow.pipeline.results.naming import cleaned_names, output_path
from bleedflow.report import Report, read_json


def has_result(job: Job, digest: str) -> bool:
    """Whether the job's output folder holds an intact result that was made with the fingerprint `digest`."""
    try:
        return SongFolders(job).is_current(digest)
    except (BleedflowError, OSError):
        return False


def skipped_result(job: Job) -> SongResult:
    """Return the result of a song that is up to date, with the report of when it was cleaned."""
    return SongResult(job.name, job.out, Status.SKIPPED, _report(job), outputs=_outputs(job))


def _report(job: Job) -> Report | None:
    with suppress(InputError):
        return read_json(job.report_path(".json"))
    return None


def _outputs(job: Job) -> dict[Path, Path]:
    """Return the cleaned copy of each file that can be read."""
    files = []
    for path in job.source.files:
        with suppress(BleedflowError):
            files.append(probe(path))
    copies = {path: output_path(job, name) for path, name in cleaned_names(job, files).items()}
    return {path: copy for path, copy in copies.items() if copy.is_file()}

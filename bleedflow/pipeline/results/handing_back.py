"""Answer the DAW that asked for a song: with a project that holds the cleaned takes, or with a job file's result."""

from dataclasses import replace

from bleedflow import daw
from bleedflow.pipeline.jobs.fingerprints import INCOMPLETE, fingerprint
from bleedflow.pipeline.jobs.job import Job, SongResult
from bleedflow.pipeline.results.earlier import has_result, skipped_result


def hand_back(job: Job, result: SongResult) -> SongResult:
    """Write the answer for all of the project's songs that are done, and return `result` with its path."""
    if job.project is None or job.options.preview is not None:
        return result
    if job.project.edit is not None and _is_followed(job):
        return result
    outputs, reports = dict(result.outputs), {job.source: result.report}
    for sibling in (replace(job, source=source) for source in job.project.songs if source != job.source):
        digest = fingerprint(sibling)
        if has_result(sibling, digest) or has_result(sibling, digest + INCOMPLETE):
            earlier = skipped_result(sibling)
            outputs |= earlier.outputs
            reports[sibling.source] = earlier.report
    in_order = list(filter(None, map(reports.get, job.project.songs)))
    project = daw.hand_back(job.project, job.out, outputs, result.errors, job.options.overwrite, in_order)
    return replace(result, project=project)


def _is_followed(job: Job) -> bool:
    """Whether the project's last song is still to be cleaned. An AAF may hold gigabytes, so it is copied only then."""
    assert job.project is not None
    if job.source not in job.project.songs[:-1]:
        return False
    last = replace(job, source=job.project.songs[-1])
    return job.options.redo or not has_result(last, fingerprint(last))

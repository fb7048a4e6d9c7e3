"""Take a job one way: plan it, run the four steps in its locked folder, and hand the result back."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

from bleedflow import daw
from bleedflow.audio import explaining
from bleedflow.errors import BleedflowError, InputError, PassingError
from bleedflow.pipeline import steps
from bleedflow.pipeline.jobs.inputs import Inputs
from bleedflow.pipeline.jobs.job import Job, SongResult, Status
from bleedflow.pipeline.planning import Plan, plan_song
from bleedflow.pipeline.results.earlier import skipped_result
from bleedflow.pipeline.results.folders import SongFolders
from bleedflow.pipeline.results.handing_back import hand_back
from bleedflow.pipeline.work import Work
from bleedflow.progress import Progress, no_progress, part_of

Result = TypeVar("Result")
Notify = Callable[[str], None]

# The share of a long song's time that is expected to have passed after each step. The time left is estimated from it.
INGESTED, SEPARATED, WRITTEN = 0.05, 0.93, 0.98


class Wrap(Protocol):
    """Runs a step on the calling thread, and returns its result. A flow makes a task of each in this way."""

    def __call__(self, name: str, step: Callable[[], Result], /) -> Result: ...


def _directly(name: str, step: Callable[[], Result]) -> Result:
    return step()


def _tell_nobody(text: str) -> None:
    pass


def clean_song(
    job: Job, progress: Progress = no_progress, *, wrap: Wrap = _directly, notify: Notify = _tell_nobody
) -> SongResult:
    """Clean one song unless it is up to date. Raises a BleedflowError if nothing could be written.

    `wrap` is given the steps "ingest", "separate", "write_back" and "report". They start again if a file turns out
    to be unreadable, but one that changes during the run fails the song. `notify` is told what the user should know
    before the end.
    """
    began = time.perf_counter()
    try:
        plan = plan_song(job)
        result = skipped_result(job) if plan is None else _carry_out(plan, progress, wrap, notify)
    except BleedflowError as error:
        with suppress(BleedflowError):
            hand_back(job, SongResult.failure(job, error))
        raise
    return replace(hand_back(job, result), seconds=time.perf_counter() - began)


def try_song(
    job: Job, progress: Progress = no_progress, *, wrap: Wrap = _directly, notify: Notify = _tell_nobody
) -> SongResult:
    """As `clean_song`, with a failure as a result."""
    try:
        return clean_song(job, progress, wrap=wrap, notify=notify)
    except BleedflowError as error:
        return SongResult.failure(job, error)


def clean_songs(
    jobs: Iterable[Job], progress_of: Callable[[str], Progress], *, notify: Notify = _tell_nobody
) -> Iterator[SongResult]:
    """Clean one song after another. `progress_of` is given each one's name."""
    errors: dict[Path, tuple[BleedflowError, ...]] = {}
    for job in jobs:
        result = try_song(job, progress_of(job.name), notify=notify)
        if job.project is not None:  # a job file has one result, which must also name its earlier songs' faults
            earlier = errors.get(job.project.path, ())
            errors[job.project.path] = earlier + result.errors
            if earlier:
                with suppress(BleedflowError):
                    hand_back(job, replace(result, errors=earlier + result.errors))
        yield result


def _carry_out(plan: Plan, progress: Progress, wrap: Wrap, notify: Notify) -> SongResult:
    job, inputs = plan.job, Inputs(plan.job)
    if job.project is not None:
        progress = daw.follow(job.project, job.source, progress)
    folder = SongFolders(job, on_wait=lambda rival: progress(f"Waiting for {rival}", 0))
    work = Work(job, plan.settings, folder, plan.fingerprint, inputs, notify, plan.profile, plan.prior)
    try:
        if isinstance(job.share, int):  # other machines do the other parts meanwhile, so there is no lock
            with explaining(job.out):
                return _run_steps(work, progress, wrap)
        with folder:
            inputs.check_unchanged()  # it may have waited for hours
            if job.may_be_skipped and folder.is_current(plan.fingerprint):  # the run that it waited for did the work
                return skipped_result(job)
            return _run_steps(work, progress, wrap)
    except MemoryError:
        fix = "Close other programs, or clean fewer songs or tracks at once."
        raise BleedflowError("there is not enough memory to clean it", job.source.folder, fix) from None


def _run_steps(work: Work, progress: Progress, wrap: Wrap) -> SongResult:
    """Run the steps, and again without each file that turns out to have been unreadable all along."""
    readable, unreadable = set(work.job.source.files), list[BleedflowError]()
    while True:
        try:
            ingested = wrap("ingest", partial(steps.ingest, work, unreadable, part_of(progress, 0, INGESTED)))
            separating = part_of(progress, INGESTED, SEPARATED)
            if work.job.share not in (None, "rest"):
                parts = wrap("separate", partial(steps.do_share, work, ingested, separating))
                if parts or isinstance(work.job.share, int):
                    return SongResult(work.job.name, work.job.out, Status.INCOMPLETE, parts=parts)
            separated = wrap("separate", partial(steps.separate, work, ingested, separating))
            so_far = work, ingested, separated
            written = wrap("write_back", partial(steps.write_back, *so_far, part_of(progress, SEPARATED, WRITTEN)))
            result = wrap("report", partial(steps.report, *so_far, written, part_of(progress, WRITTEN, 1)))
        except PassingError:  # a drive that has dropped out would pass for deleted files
            raise
        except Exception as error:
            work.inputs.check_unchanged()  # which is the true cause of whatever follows from it
            can_go_on = len(readable) > 1 and not isinstance(work.job.share, int)
            if not (isinstance(error, InputError) and error.path in readable and can_go_on):
                raise
            readable.discard(Path(error.path))
            unreadable.append(error)
            work.folder.discard()
        else:
            progress("Done", 1)
            return result

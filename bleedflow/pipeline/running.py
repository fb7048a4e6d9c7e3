"""Take a song through the steps, and hand the result back to whoever asked for it."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol, TypeVar

from bleedflow import daw
from bleedflow.audio import OutputFolder, probe
from bleedflow.effects import check_chains
from bleedflow.errors import BleedflowError, InputError, UsageError
from bleedflow.pipeline import steps
from bleedflow.pipeline.jobs import naming
from bleedflow.pipeline.jobs.freshness import INCOMPLETE, fingerprint, has_result, may_skip, settings_of
from bleedflow.pipeline.jobs.job import Job, Options, SongResult, Status
from bleedflow.pipeline.separation.passes import check_parameters
from bleedflow.pipeline.stored import profiles
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.report import Report, read_json
from bleedflow.settings import Settings, load_settings

Result = TypeVar("Result")
Notify = Callable[[str], None]
USUAL_SAMPLE_RATE = 48_000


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
    to be unreadable. `notify` is told what the user should know before the end.
    """
    began = time.perf_counter()
    try:
        result = _clean(job, progress, wrap, notify)
    except BleedflowError as error:
        with suppress(BleedflowError):
            _hand_back(job, SongResult.failure(job, error))
        raise
    return replace(_hand_back(job, result), seconds=time.perf_counter() - began)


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
                    _hand_back(job, replace(result, errors=earlier + result.errors))
        yield result


def check_options(options: Options) -> None:
    """Raise a UsageError for what would fail every song, before a batch or a server is started for nothing."""
    settings = load_settings(None, options.config, options.flags)
    if "method" in options.flags:  # or else a song's own settings may name the method that the parameters are for
        check_parameters(settings)
    if options.profile is not None:
        profiles.load_profile(options.profile)


def skipped_result(job: Job) -> SongResult:
    """Return the result of a song that is up to date, with the report of when it was cleaned."""
    return SongResult(job.name, job.out, Status.SKIPPED, _earlier_report(job), outputs=_outputs(job))


def _earlier_report(job: Job) -> Report | None:
    with suppress(InputError):
        return read_json(job.report_path(".json"))
    return None


def _clean(job: Job, progress: Progress, wrap: Wrap, notify: Notify) -> SongResult:
    if job.error is not None:
        raise job.error
    settings = settings_of(job)
    check_parameters(settings)
    digest = fingerprint(job, settings)
    if may_skip(job) and has_result(job, digest):
        return skipped_result(job)
    settings, profile = _check_before_work(job, settings)
    if job.project is not None:
        progress = daw.follow(job.project, job.source, progress)
    folder = OutputFolder(
        job.out,
        job.options.overwrite,
        take=job.source.take,
        sources=job.source.files,
        on_wait=lambda rival: progress(f"Waiting for {rival}", 0),
    )
    try:
        with folder:
            if may_skip(job) and folder.is_current(digest):  # the run that it waited for did the work
                return skipped_result(job)
            return _without_unreadable(steps.Work(job, settings, folder, digest, notify, profile), progress, wrap)
    except MemoryError:
        fix = "Close other programs, or clean fewer songs or tracks at once."
        raise BleedflowError("there is not enough memory to clean it", job.source.folder, fix) from None


def _check_before_work(job: Job, settings: Settings) -> tuple[Settings, profiles.Profile | None]:
    options = job.options
    check_chains(settings, {}, USUAL_SAMPLE_RATE)
    if job.project is not None and options.preview is None:
        daw.check_project(job.project, job.out, options.overwrite)
    if options.save_profile is not None:
        profiles.check_destination(options.save_profile, options.overwrite)
    if options.profile is None:
        return settings, None
    profile = profiles.load_profile(options.profile)
    methods = [each.method for each in profile.passes]
    if "parameters" in options.flags or (methods and "method" in options.flags and settings.method not in methods):
        raise UsageError("a profile brings its own method and parameters", profile.path, "Leave those flags out.")
    return settings.model_copy(update={"method": methods[0]} if methods else {}), profile


def _without_unreadable(work: steps.Work, progress: Progress, wrap: Wrap) -> SongResult:
    """Run the steps, and again without each file that fails on the way."""
    readable, unreadable = set(work.job.source.files), list[BleedflowError]()
    while True:
        try:
            ingested = wrap("ingest", partial(steps.ingest, work, unreadable, part_of(progress, 0, 0.1)))
            separated = wrap("separate", partial(steps.separate, work, ingested, part_of(progress, 0.1, 0.8)))
            so_far = work, ingested, separated
            written = wrap("write_back", partial(steps.write_back, *so_far, part_of(progress, 0.8, 0.9)))
            result = wrap("report", partial(steps.report, *so_far, written, part_of(progress, 0.9, 1)))
        except InputError as error:
            if error.path not in readable or len(readable) == 1:
                raise
            readable.discard(Path(error.path))
            unreadable.append(error)
            work.folder.discard()
        else:
            progress("Done", 1)
            return result


def _outputs(job: Job) -> dict[Path, Path]:
    """Return the cleaned copy that an earlier run left of each file that can be read."""
    files = []
    for path in job.source.files:
        with suppress(BleedflowError):
            files.append(probe(path))
    copies = {path: job.out / name for path, name in naming.cleaned_names(job, files).items()}
    return {path: copy for path, copy in copies.items() if copy.is_file()}


def _hand_back(job: Job, result: SongResult) -> SongResult:
    """Write the project with the cleaned takes, or the job file's result, for all its songs that are done."""
    if job.project is None or job.options.preview is not None:
        return result
    outputs, reports = dict(result.outputs), {job.source: result.report}
    for sibling in (replace(job, source=source) for source in job.project.songs if source != job.source):
        digest = fingerprint(sibling)
        if has_result(sibling, digest) or has_result(sibling, digest + INCOMPLETE):
            outputs |= _outputs(sibling)
            reports[sibling.source] = _earlier_report(sibling)
    in_order = list(filter(None, map(reports.get, job.project.songs)))
    project = daw.hand_back(job.project, job.out, outputs, result.errors, job.options.overwrite, in_order)
    return replace(result, project=project)

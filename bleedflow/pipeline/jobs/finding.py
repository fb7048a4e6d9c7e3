"""From the paths that the user gave to a job for each song, with a place for its results."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from bleedflow import daw
from bleedflow.audio import was_written_by_bleedflow
from bleedflow.clips import Originals, with_clips_pooled
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline.jobs.job import Job, Options, stamp
from bleedflow.pipeline.jobs.recorders import with_folders_joined
from bleedflow.song import SongSource, find_songs

CLEANED = "cleaned"
PREVIEW = "preview"


class NoSongsError(UsageError):
    """There is nothing to clean in the paths that were given."""


def find_jobs(paths: Iterable[Path | str], options: Options | None = None) -> list[Job]:
    """Return a job for each song in and below `paths`: folders, REAPER projects, job files and AAFs.

    A song that is wrong by itself becomes a job that fails when it runs, so that it costs no other.
    """
    options = options or Options()
    roots = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (resolving links would rename the song)
    found: dict[tuple[str, str, object], Job] = {}
    originals = Originals(options.originals) if options.originals else None
    for job in (job for root in roots for job in _jobs_in(root, originals)):
        found.setdefault((os.path.realpath(job.out), job.source.take, job.error and job.error.path), job)
    jobs = _without_results(list(found.values()))
    if not jobs:
        raise _no_songs(roots)
    if options.save_profile is not None and len(jobs) > 1:
        raise UsageError(f"a profile is saved from one song, and there are {len(jobs)}", fix="Give only that song.")
    base = shared_length([(root if root.is_dir() else root.parent).parts for root in roots])
    jobs = _named_apart([_placed(job, base, options) for job in jobs])
    if options.out is not None:
        if len(roots) == 1 and daw.is_project(roots[0]):  # no other project has to be kept apart
            jobs = [replace(job, out=options.out / PREVIEW if options.preview else options.out) for job in jobs]
        _refuse_landing_on_sources(jobs)
    return jobs


def _jobs_in(root: Path, originals: Originals | None) -> Iterator[Job]:
    """Yield the jobs with the output folder that they have by default."""
    named = daw.is_project(root)
    if originals and not named and root.is_relative_to(originals.folder):
        raise UsageError("it lies among the originals", root, "Give --originals a folder that holds no clips.")
    sources = [] if named else find_songs(root)
    for path in [root] if named else daw.find_projects(root) if root.is_dir() else []:
        try:
            project = daw.read_project(path, originals)
        except BleedflowError as error:
            if named and isinstance(error, UsageError):
                raise
            yield Job(path.stem, SongSource(path.stem, path.parent, files=(path,)), path.parent / CLEANED, error=error)
            continue
        sources = [source for source in sources if not project.holds(source)]
        if named or not project.is_idle:
            yield from _project_jobs(project)
    sources = [source for source in sources if not (originals and originals.holds(source))]
    for source in with_folders_joined(with_clips_pooled(sources, originals)):
        yield Job(source.name, source, source.folder / CLEANED)


def _project_jobs(project: daw.Project) -> list[Job]:
    if project.songs:
        return [Job(source.name, source, project.out, project=project) for source in project.songs]
    source = SongSource(project.path.stem, project.path.parent)
    return [Job(source.name, source, project.out, project=project, error=project.nothing_to_clean())]


def _without_results(jobs: list[Job]) -> list[Job]:
    """Leave out what lies in a song's `cleaned/`, even if that was copied without the hidden record of who wrote it."""
    results = {folder / CLEANED for job in jobs for folder in (job.home, *job.recorder_folders)}
    return [job for job in jobs if results.isdisjoint((job.home, *job.home.parents))]


def shared_length(names: Sequence[Sequence[str]]) -> int:
    """Return how many leading parts all `names` have in common."""
    return len(list(takewhile(lambda parts: len(set(parts)) == 1, zip(*names, strict=False))))


def _placed(job: Job, base: int, options: Options) -> Job:
    """Return `job` with its options, its name in the batch and its output folder."""
    below = [part.strip("\\/:") for part in job.home.parts[base:]]  # with none shared, the first is a drive
    within = job.out.relative_to(job.home / CLEANED)
    if options.out is not None:
        out = options.out.joinpath(*below, PREVIEW if options.preview else "", within)
    else:
        out = job.home / (f"{CLEANED}-{PREVIEW}" if options.preview else CLEANED) / within
    above = below[:-1] if job.name.startswith(job.home.name) else below
    stamps = {path: stamp(path) for path in job.source.files}
    return replace(job, name="/".join([*above, job.name]), out=out, options=options, stamps=stamps)


def _named_apart(jobs: list[Job]) -> list[Job]:
    uses: Counter[str] = Counter()
    named = []
    for job in jobs:
        uses[job.name] += 1
        named.append(job if uses[job.name] == 1 else replace(job, name=f"{job.name} ({uses[job.name]})"))
    return named


def _refuse_landing_on_sources(jobs: list[Job]) -> None:
    """Refuse the whole batch: one song's results must not go among another's originals, either."""
    homes = {_identity(folder) for folder in {path.parent for job in jobs for path in job.source.files}} - {None}
    for job in jobs:
        if homes & {_identity(job.out), *(_identity(job.out / folder.name) for folder in job.recorder_folders)}:
            fix = "Originals are never written: give --out another folder."
            raise UsageError("the results would land among the originals in this folder", job.out, fix)
        if job.project is None and job.out.resolve() in job.home.resolve().parents:
            cause = "this folder holds the originals further down, and a folder of results is never searched for songs"
            raise UsageError(cause, job.out, "Give --out a folder of its own.")


def _identity(folder: Path) -> tuple[int, int] | str | None:
    """Return what is the same for one folder, through any link and in any letter case."""
    real = os.path.realpath(folder)
    try:
        status = Path(real).stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else real  # some shares number nothing


def _no_songs(roots: Sequence[Path]) -> NoSongsError:
    place = ", ".join(map(str, roots)) or None
    if roots and all(map(was_written_by_bleedflow, roots)):
        return NoSongsError("bleedflow wrote this folder", place, "Give the folder that holds the original tracks.")
    cause = "this is not audio" if len(roots) == 1 and roots[0].is_file() else "no audio was found here or below"
    return NoSongsError(cause, place, "Give a folder of exported tracks, an AAF, a REAPER project or a job file.")

"""The flow that cleans a batch of songs."""

import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from prefect import flow

from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline import Job, NoSongsError, Options, SongResult, find_jobs, is_up_to_date, skipped_result
from bleedflow.settings import load_settings

from .dispatch import check_dask_is_installed, dispatch, open_machines
from .events import Notice, tell
from .limits import STALL_S, Limits
from .notify import Notifier
from .records import publish_summary, save_summary, summary_folder
from .relay import reporting_to_scheduler
from .server.connection import SERVER_FAULTS, Server, prefect_server
from .summary import BatchError, Summary, storable, without_curves

FLOW_NAME = "bleedflow"


@flow(name=FLOW_NAME, persist_result=False)
def clean_songs(
    folders: list[Path],
    options: Options | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    stall_s: float = STALL_S,
) -> Summary:
    """Clean every song in and below `folders` that is not up to date. Raises `BatchError` if some are not done.

    Args:
        folders: Songs, folders of songs, REAPER projects or job files.
        options: How they are to be cleaned, and where they go.
        jobs: The most songs at once. By default, as many as cores and memory allow.
        dask: The address of a Dask scheduler whose workers do the songs.
        stall_s: A song that shows no progress for this many seconds is ended.
    """
    options = options or Options()
    with reporting_to_scheduler(), telling_of_failure(options):
        return clean_batch(find_any_jobs(folders, options), folders[0], options, Limits(jobs, dask, stall_s))


def run(
    folders: Sequence[Path | str],
    options: Options | None = None,
    *,
    jobs: int | None = None,
    dask: str | None = None,
    stall_s: float = STALL_S,
) -> Summary:
    """Do what `bleedflow run` does, and return the summary, also if songs failed. See `clean_songs`.

    It brings a Prefect server unless one is configured.
    """
    paths, options, limits = [Path(folder) for folder in folders], options or Options(), Limits(jobs, dask, stall_s)
    check_request(options, limits)
    with telling_of_failure(options):
        songs = find_jobs(paths, options)  # before the server, so that a wrong path is refused at once
        with prefect_server() as server:
            return as_flow_run(lambda: clean_batch(songs, paths[0], options, limits), paths, server)


def check_request(options: Options, limits: Limits) -> None:
    """Raise now what would otherwise fail every song, perhaps hours from now."""
    load_settings(None, options.config, options.flags)
    if limits.dask is not None:
        check_dask_is_installed()


def find_any_jobs(folders: Sequence[Path], options: Options) -> list[Job]:
    """Find the songs in folders that may well be empty, as an export folder is on most nights."""
    if not folders:
        raise UsageError("no folder was given", fix="Name the folder that holds the songs.")
    try:
        return find_jobs(folders, options)
    except NoSongsError:
        return []


def as_flow_run(clean: Callable[[], Summary], folders: Sequence[Path], server: Server) -> Summary:
    """Run a batch whose songs are already found as a flow run, and return its summary, whatever it says."""
    summaries: list[Summary] = []
    on_sigterm = signal.getsignal(signal.SIGTERM)

    @flow(name=FLOW_NAME, persist_result=False)
    def batch(folders: list[str]) -> None:  # the parameter is for Prefect's UI
        # Prefect's own handler would pass the signal on only when every task has ended, a retry's pause included.
        if callable(on_sigterm) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_sigterm)
        try:
            summaries.append(clean())
        except BatchError as error:
            summaries.append(error.summary)
            raise

    try:
        batch([storable(str(path.absolute())) for path in folders])
    except BatchError:
        pass
    except SERVER_FAULTS as fault:
        if not summaries:
            raise server.lost(fault) from fault
        tell(Notice(str(server.lost(fault))))
    return summaries[0]


def clean_batch(
    jobs: Sequence[Job], root: Path, options: Options, limits: Limits, settled: Sequence[SongResult] = ()
) -> Summary:
    """Inside a flow run, clean those `jobs` that are not `settled`, then record and tell how all of them stand."""
    started, began, notifier = datetime.now().astimezone(), time.monotonic(), _notifier(options)
    results = {result.name: result for result in settled}
    open_jobs = [job for job in jobs if job.name not in results]
    tell(Notice(f"A batch starts at {started:%Y-%m-%d %H:%M}.", "batch", {"songs": [job.name for job in open_jobs]}))
    with closing(_results(open_jobs, limits)) as ended:
        for result in ended:
            results[result.name] = result
            tell(result)
            if not result.ok:
                notifier.song_failed(result)
    summary = Summary(tuple(results[job.name] for job in jobs), started, time.monotonic() - began)
    summary = save_summary(summary, jobs, summary_folder(root, jobs, options))
    tell(summary)
    notifier.batch_ended(summary)
    publish_summary(summary)
    if not all(results[job.name].ok for job in open_jobs):
        raise BatchError(summary)
    return summary


@contextmanager
def telling_of_failure(options: Options) -> Iterator[None]:
    """Notify of an error that ends the whole batch."""
    notifier = _notifier(options)
    try:
        yield
    except BatchError:
        raise
    except BleedflowError as error:
        notifier.batch_failed(error)
        raise


def _notifier(options: Options) -> Notifier:
    return Notifier(load_settings(None, options.config, options.flags).notify)


def _results(jobs: Sequence[Job], limits: Limits) -> Generator[SongResult, None, None]:
    to_do = []
    for job in jobs:
        if is_up_to_date(job):
            yield without_curves(skipped_result(job))
        else:
            to_do.append(job)
    if to_do:
        with open_machines(limits) as machines:
            yield from dispatch(to_do, machines)

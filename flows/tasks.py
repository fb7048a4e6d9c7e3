"""The task that cleans a song, and within it a task for each step."""

import sys
import threading
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from bleedflow.dsp.compiled import thread_count
from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline import Job, SongResult

from .events import Notice, Working, tell
from .limits import STALL_S
from .process.supervisor import RunningSong, running_song
from .summary import storable

RETRY_DELAYS_S = [2.0, 15.0, 60.0]

stop_request: ContextVar[threading.Event | None] = ContextVar("stop_request", default=None)
"""Set by a batch that ends early. Threads cannot be interrupted, so its songs look for themselves."""


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    if not isinstance(state.data, PassingError) or _must_stop():
        return False
    tell(Notice(f"{state.data} Trying again.", "retry", {"path": str(state.data.path)}))
    return True


def _run_name(parameters: dict[str, Any]) -> str:
    job = parameters["job"]
    return storable(f"{job.name}, part {job.share + 1}" if isinstance(job.share, int) else job.name)


@task(
    task_run_name=_run_name,  # type: ignore[arg-type]  # Prefect's protocol asks for more than it uses
    retries=len(RETRY_DELAYS_S),
    retry_delay_seconds=RETRY_DELAYS_S,
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def clean_song(job: Job, *, threads: int | None = None, stall_s: float = STALL_S) -> SongResult:
    """Clean one song in a process of its own, unless it is up to date. Raises a `BleedflowError` if it fails.

    Parameters
    ----------
    job
        One of those that `find_jobs` gives.
    threads
        How many cores it may use. By default all, or on a Dask worker its share of them.
    stall_s
        The song is ended if it shows no progress for this long.
    """
    return _take_steps(job, threads, stall_s)  # Dask copies this body with its globals, but imports plain functions


@task(cache_policy=NO_CACHE, persist_result=False, retries=0)
def _step(song: RunningSong) -> None:
    if fault := song.take_step():
        raise BleedflowError(storable(fault))


def _take_steps(job: Job, threads: int | None, stall_s: float) -> SongResult:
    log = get_run_logger()

    def on_event(event: Working | Notice) -> None:
        if isinstance(event, Notice):
            log.warning("%s", storable(event.text))
        if isinstance(event, Working) or event.kind != "traceback":
            tell(event)

    if threads is None and (worker := _dask_worker()):
        threads = max(1, thread_count() // worker.state.nthreads)
    with running_song(job, threads=threads, stall_s=stall_s, on_event=on_event, must_stop=_must_stop) as song:
        while (name := song.next_step()) is not None:
            _step.with_options(name=name, task_run_name=lambda: f"{name}: {storable(job.name)}")(
                song, return_state=True
            )
    result = song.outcome()
    for error in result.errors:
        log.error("%s", storable(str(error)))
    return result


def _must_stop() -> bool:
    if (request := stop_request.get()) is not None:
        return request.is_set()
    if worker := _dask_worker():  # there, the run that asked for the song may have gone
        running = worker.state.tasks.get(worker.get_current_task())
        return running is None or bool(running.state == "cancelled")
    return False


def _dask_worker() -> Any:
    """Return the Dask worker whose task this is, or None. Dask need not be installed."""
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker()
    return None

"""Hand songs out as cores and memory come free, and collect how each ended."""

import queue
import threading
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Protocol

from prefect.futures import PrefectFuture

from bleedflow.dsp.compiled import thread_count
from bleedflow.errors import BleedflowError, PassingError, UsageError
from bleedflow.pipeline import Job, SongResult, estimate_memory_bytes, is_show

from .limits import Limits, memory_budget_bytes
from .process.supervisor import end_idle_processes
from .tasks import clean_song, stop_request


class Machines(Protocol):
    """Where songs run, and whether the parts of one show are spread over them."""

    shares_shows: bool

    def start(self, job: Job, running: Sequence[Job], unfinished: int) -> PrefectFuture[SongResult] | None:
        """Start `job`, or return None if there is no room for it until one of those `running` has ended."""


class ThisMachine:
    """Runs as many songs as cores and memory allow, and shares the cores out among them."""

    shares_shows = False  # one song can use all the cores

    def __init__(self, limits: Limits) -> None:
        self._limits, self._budget_bytes = limits, memory_budget_bytes()
        self._needs: dict[str, int] = {}

    def start(self, job: Job, running: Sequence[Job], unfinished: int) -> PrefectFuture[SongResult] | None:
        threads = self.threads_for(job, running, unfinished)
        return clean_song.submit(job, threads=threads, stall_s=self._limits.stall_s) if threads else None

    def threads_for(self, job: Job, running: Sequence[Job], unfinished: int) -> int:
        """Return the song's share of the cores, or 0 if it must wait. One too big for company runs alone."""
        slots = self._limits.jobs or thread_count()
        if len(running) >= slots:
            return 0
        self._needs = {song.name: self._needs.get(song.name) or estimate_memory_bytes(song) for song in (*running, job)}
        if running and sum(self._needs.values()) > self._budget_bytes:
            return 0
        at_once = min(slots, unfinished, self._budget_bytes // self._needs[job.name])
        return max(1, thread_count() // max(1, at_once))


def open_machines(limits: Limits) -> AbstractContextManager[Machines]:
    """Give the machines that `limits` name. Songs that still run when the block ends are stopped."""
    if limits.dask is None:
        return _this_machine(limits)
    check_dask_is_installed()
    from .cluster import open_cluster

    return open_cluster(limits.dask, limits)


def check_dask_is_installed() -> None:
    """Raise unless the extra that --dask needs is there."""
    if find_spec("prefect_dask") is None:
        raise UsageError("--dask needs prefect-dask", fix='In bleedflow\'s folder, run: pip install ".[dask]"')


@contextmanager
def _this_machine(limits: Limits) -> Iterator[Machines]:
    stop = threading.Event()
    token = stop_request.set(stop)
    try:
        yield ThisMachine(limits)
    finally:
        stop.set()
        stop_request.reset(token)
        end_idle_processes()


def dispatch(jobs: Sequence[Job], machines: Machines) -> Iterator[SongResult]:
    """Yield the result of each song as it ends. The songs of one DAW project take turns, as each rewrites it.

    On machines that share shows, a show's outline comes first, then its parts side by side, and then the rest of it.
    """
    lines: dict[object, deque[Job]] = {}
    for job in jobs:
        first = replace(job, share="outline") if machines.shares_shows and is_show(job) else job
        lines.setdefault(job.name if job.project is None else job.project.path, deque()).append(first)
    waiting, parts_left = deque(lines.values()), Counter[str]()
    running: dict[PrefectFuture[SongResult], deque[Job]] = {}
    ended: queue.SimpleQueue[PrefectFuture[SongResult]] = queue.SimpleQueue()
    while waiting or running:
        in_hand = [line[0] for line in running.values()]
        if waiting and (future := machines.start(waiting[0][0], in_hand, len(waiting) + len(running))):
            running[future] = waiting.popleft()
            future.add_done_callback(ended.put)
            continue
        try:
            future = ended.get(timeout=1.0)  # on Windows, only a wait with an end lets Ctrl-C through
        except queue.Empty:
            continue
        line = running.pop(future)
        result = _result(job := line.popleft(), future)
        if isinstance(job.share, int):  # the rest does a part that failed once more, and reports the fault
            parts_left[job.name] -= 1
            line.extend([] if parts_left[job.name] else [replace(job, share="rest")])
        elif result.parts:
            parts_left[job.name] = result.parts
            waiting.extendleft(deque([replace(job, share=part)]) for part in reversed(range(result.parts)))
        else:
            yield result
        if line:
            waiting.appendleft(line)


def _result(job: Job, future: PrefectFuture[SongResult]) -> SongResult:
    try:
        return future.result()
    except BleedflowError as error:
        return SongResult.failure(job, error)
    except Exception as fault:
        cause = f"the song's task was lost ({type(fault).__name__}: {fault})"
        return SongResult.failure(job, PassingError(cause, job.source.folder, "The next run will try it again."))

"""Spread songs over an existing Dask cluster. Its workers must see the songs under the same paths."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import psutil
from prefect.futures import PrefectFuture
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from bleedflow.errors import PassingError, UsageError
from bleedflow.pipeline import Job, SongResult

from .events import Notice, Working, tell
from .limits import Limits
from .process.supervisor import end_idle_processes
from .tasks import clean_song

_CONNECT_S = 10


class Cluster:
    """Gives each thread of each worker a song, or a part of a show."""

    shares_shows = True

    def __init__(self, runner: DaskTaskRunner, limits: Limits) -> None:
        self._runner, self._limits = runner, limits

    def start(self, job: Job, running: Sequence[Job], unfinished: int) -> PrefectFuture[SongResult] | None:
        with _explaining(self._limits.dask):
            # Workers come and go, and a cluster with none may start some when it is given work.
            if len(running) >= (self._limits.jobs or sum(_workers(self._runner).values()) or 1):
                return None
            tell(Working(job.name, "on the cluster", 0.0))
            return self._runner.submit(clean_song, {"job": job, "stall_s": self._limits.stall_s})


@contextmanager
def open_cluster(address: str, limits: Limits) -> Iterator[Cluster]:
    """Connect to the scheduler at `address`."""
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _CONNECT_S}) as runner:
        with _explaining(address):
            workers = _workers(runner)
        if not workers:
            tell(Notice(f"The Dask cluster at {address} has no workers yet, so the songs wait."))
        check_workers_reach_server(list(workers), get_current_settings().api.url or "")
        yield Cluster(runner, limits)
        with suppress(OSError):
            client: Any = runner.client
            client.run(end_idle_processes, on_error="ignore")


def check_workers_reach_server(workers: Sequence[str], api_url: str) -> None:
    """Refuse workers on other machines while Prefect's server listens only to this one."""
    here = {"localhost", "::1", *(own.address for card in psutil.net_if_addrs().values() for own in card)}
    strangers = [worker for worker in workers if urlsplit(worker).hostname not in here]
    if strangers and urlsplit(api_url).hostname in ("127.0.0.1", "localhost", "::1"):
        cause = f"the Dask worker {strangers[0]} cannot reach the Prefect server at {api_url}"
        raise UsageError(cause, fix="Set PREFECT_API_URL to a server that all the machines can reach.")


def _workers(runner: DaskTaskRunner) -> dict[str, int]:
    client: Any = runner.client
    return dict(client.nthreads())


@contextmanager
def _explaining(address: str | None) -> Iterator[None]:
    try:
        yield
    except ValueError as fault:
        raise UsageError(f"this is no Dask address ({fault})", address, "Give one such as tcp://HOST:8786.") from fault
    except Exception as fault:  # a client whose scheduler has gone raises several kinds
        cause = f"the Dask scheduler does not answer ({fault})"
        raise PassingError(cause, address, "Check the address, and that `dask scheduler` runs there.") from fault

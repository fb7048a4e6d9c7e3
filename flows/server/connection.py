"""Reach the Prefect server that is configured, or else run one on 127.0.0.1 for as long as it is needed."""

import hashlib
import os
import re
import socket
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import httpx
from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter
from prefect.events.worker import EventsWorker
from prefect.exceptions import PrefectHTTPStatusError
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline import Options

from ..events import Notice, tell
from ..process.children import end_child, last_words, start_child

SERVER_FAULTS = (httpx.HTTPError, PrefectHTTPStatusError)
_FLUSH_S = 10.0  # the longest that the end of a run waits for its records


@dataclass(frozen=True)
class Server:
    """A Prefect server that answers. `process` is None unless it is our own."""

    api_url: str
    process: subprocess.Popen[bytes] | None = None

    def check_alive(self) -> None:
        """Raise if our own server has died."""
        if self.process is not None and self.process.poll() is not None:
            raise BleedflowError("the embedded Prefect server has ended", fix="Start bleedflow again.")

    def lost(self, fault: Exception) -> PassingError:
        """Explain a request that failed."""
        cause = f"the Prefect server does not answer ({str(fault).strip() or type(fault).__name__})"
        return PassingError(cause, self.api_url, "Start it, or unset PREFECT_API_URL to use an embedded one.")


def own_folder() -> Path:
    """Return where history and memory between runs are kept.

    The user's own database is never opened, as that would migrate it to the version of Prefect that we happen to have.
    """
    return get_current_settings().home / "bleedflow"


def service_name(folder: Path, options: Options) -> str:
    """Return the name under which this machine watches or schedules `folder`, fit for a file and for Prefect."""
    digest = hashlib.sha256(ascii((socket.gethostname(), str(folder), str(options.out))).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '-', folder.name).strip('-')[:40] or 'songs'}-{digest[:8]}"


def configured_server() -> Server | None:
    """Return the server that the user's Prefect settings name, if any. Raises if it does not answer."""
    if not (url := get_current_settings().api.url):
        return None
    with get_client(sync_client=True) as client:
        if fault := client.api_healthcheck():
            raise Server(url).lost(fault)
    return Server(url)


@contextmanager
def prefect_server(*, ui_port: int | None = None) -> Iterator[Server]:
    """Give the server that flows use inside this block. With `ui_port`, one of our own has a scheduler and a UI."""
    if (server := configured_server()) is not None:
        yield server
        return

    bypass_proxy_for_this_machine()
    with embedded_server(own_folder(), ui_port) as server, temporary_settings({PREFECT_API_URL: server.api_url}):
        if ui_port is not None:
            address = server.api_url.removesuffix("/api")
            tell(Notice(f"Prefect's UI is at {address}", "server", {"ui": address, "api": server.api_url}))
        began = datetime.now(UTC)
        yield server
        _wait_for_records(began)


def bypass_proxy_for_this_machine() -> None:
    """A proxy cannot reach our own server, but notifications may need it."""
    proxies = urllib.request.getproxies()
    if proxies and (exempt := proxies.get("no", "")) != "*" and "127.0.0.1" not in exempt.split(","):
        # On macOS and Windows, any such variable makes Python ignore the system's proxies, so those are named too.
        proxies["no"] = ",".join(filter(None, (exempt, "127.0.0.1")))
        os.environ.update({f"{scheme}_proxy": value for scheme, value in proxies.items()})


def _wait_for_records(since: datetime) -> None:
    """Logs and the states of tasks reach the database a little late, and the server is about to end."""
    EventsWorker.drain_all(timeout=_FLUSH_S)
    APILogWorker.drain_all(timeout=_FLUSH_S)
    unfinished = TaskRunFilter.model_validate(
        {"start_time": {"after_": since}, "state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    )
    deadline = time.monotonic() + _FLUSH_S
    with suppress(*SERVER_FAULTS), get_client(sync_client=True) as client:
        while client.read_task_runs(task_run_filter=unfinished, limit=1) and time.monotonic() < deadline:
            time.sleep(0.1)


@contextmanager
def embedded_server(folder: Path, ui_port: int | None = None) -> Iterator[Server]:
    """Run a server that keeps its history in `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError as error:
        raise _cannot_start(folder, error.strerror or str(error)) from error
    arguments = [str(folder)] if ui_port is None else [str(folder), str(ui_port)]
    is_new = not (folder / "prefect.db").exists()
    tell(Notice(f"Starting Prefect{', which takes longer the first time' if is_new else ''}.", "starting"))
    for is_last_try in (is_new, True):
        with tempfile.TemporaryFile() as log:
            process = start_child("server.server_process", *arguments, log=log)
            try:
                if process.stdout and (address := process.stdout.readline().decode().strip()):
                    yield Server(f"{address}/api", process)
                    return
            finally:
                end_child(process)
            cause = last_words(log)
        if is_last_try or not _set_damaged_history_aside(folder, cause):
            raise _cannot_start(folder, cause)


def _set_damaged_history_aside(folder: Path, cause: str) -> bool:
    """A run that was killed while it built the database leaves half of one, which must not stop all later runs."""
    if "locked" in cause or not cause.startswith(("DatabaseError", "OperationalError", "CommandError", "ValueError")):
        return False
    for part in folder.glob("prefect.db*"):
        part.replace(folder / f"damaged-{part.name}")
    tell(Notice(f"Prefect's history could not be opened ({cause}). It is kept as {folder / 'damaged-prefect.db'}."))
    return True


def _cannot_start(folder: Path, cause: str) -> BleedflowError:
    fix = "Set PREFECT_HOME to a folder that can be written, or PREFECT_API_URL to a running server."
    return BleedflowError(f"the embedded Prefect server did not start ({cause or 'it was killed'})", folder, fix)

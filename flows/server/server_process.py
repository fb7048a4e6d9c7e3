"""The process of the embedded Prefect server: `python -m bleedflow.flows.server.server_process FOLDER [PORT]`.

It prints its address when it is ready, and ends when its standard input closes. With a port, it also has the
scheduler and the web UI.

Prefect's `SubprocessASGIServer` will not do: it opens the user's own database, outlives a parent that is killed, and
has neither scheduler nor UI.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from .. import NO_USAGE_REPORTS
from ..process.children import GRACE_S, take_pipes

HOST = "127.0.0.1"
# Any other setting may name a database, a message broker or a folder that belongs to a studio's own server.
_HEEDED = {
    *NO_USAGE_REPORTS,
    "PREFECT_SERVER_API_AUTH_STRING",
    "PREFECT_SERVER_CSRF_PROTECTION_ENABLED",
    "PREFECT_SERVER_EVENTS_RETENTION_PERIOD",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD",
}


def main(folder: Path, ui_port: int | None) -> None:
    # A signal to the whole group reaches us too, but the parent still has its run's last state to record.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    incoming, outgoing = take_pipes()
    ready, closing = threading.Event(), threading.Event()
    starting = FileLock(folder / "start.lock")  # two servers that start at once would both build the database

    def announce(address: str) -> None:
        starting.release()
        ready.set()
        outgoing.write(f"{address}\n".encode())
        outgoing.flush()

    def serve() -> None:
        try:
            with starting:
                asyncio.run(_serve(folder, ui_port, announce, closing))
        except BaseException as error:
            print(f"{type(error).__name__}: {error}".splitlines()[0], file=sys.stderr, flush=True)
            os._exit(1)
        os._exit(0)

    threading.Thread(target=serve, daemon=True).start()  # on the main thread, uvicorn would take over the signals
    incoming.read()
    closing.set()
    time.sleep(GRACE_S if ready.is_set() else 0)
    os._exit(0)


async def _serve(folder: Path, ui_port: int | None, announce: Callable[[str], None], closing: threading.Event) -> None:
    listener = _listen(ui_port or 0)
    address = f"http://{HOST}:{listener.getsockname()[1]}"
    _forget_users_settings(folder)
    os.environ.update(_settings(folder, address))

    gc.disable()  # what is built now stays, and collecting it again and again slows the start
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    await provide_database_interface().create_db()
    app = create_app(ephemeral=ui_port is None, final=True)
    gc.freeze()
    gc.enable()

    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1))
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.02)
    if server.started:
        announce(address)
    pruning = asyncio.create_task(_prune_history()) if ui_port is None else None
    while not serving.done():
        server.should_exit = closing.is_set()
        await asyncio.wait([serving], timeout=0.1)
    if pruning is not None:
        pruning.cancel()
    await serving


async def _prune_history() -> None:
    """Delete the flow runs that are too old. Prefect does so by itself only where it has a scheduler."""
    with suppress(Exception):  # another server may be writing, or Prefect may have moved this: it must cost no song
        from prefect.server.database import provide_database_interface
        from prefect.server.services.db_vacuum import vacuum_old_flow_runs

        await vacuum_old_flow_runs(db=provide_database_interface())


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError:  # it is taken
        return socket.create_server((HOST, 0))


def _forget_users_settings(folder: Path) -> None:
    """Prefect reads its variables in any case, and .env, prefect.toml and pyproject.toml in the current folder."""
    for name in list(os.environ):
        if name.upper().startswith("PREFECT_") and name.upper() not in _HEEDED:
            del os.environ[name]
    os.chdir(folder)


def _settings(folder: Path, address: str) -> dict[str, str]:
    return {
        "PREFECT_HOME": str(folder),
        "PREFECT_PROFILES_PATH": str(folder / "no-profiles.toml"),
        # Relative, since a "?" or a "%" in the folder's name would make the URL mean another file.
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": "sqlite+aiosqlite:///prefect.db",
        "PREFECT_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_API_URL": f"{address}/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),  # by default it writes into the installed package
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,  # or any web page could start runs
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # done above, where a failure can be explained
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    }


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), int(sys.argv[2]) if len(sys.argv) > 2 else None)

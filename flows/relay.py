"""Tie a scheduled run, which Prefect starts in a new process, to the `bleedflow schedule` that serves it.

The run sends its events along a connection, and stops when that closes, however the other end has ended.
"""

import os
import secrets
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection, Listener

from bleedflow.errors import BleedflowError

from .events import Notice, listening, tell
from .process.children import GRACE_S
from .summary import BatchError

_VARIABLE = "BLEEDFLOW_SCHEDULER"
_HOST = "127.0.0.1"


@contextmanager
def hearing_scheduled_runs() -> Iterator[None]:
    """Pass on the events of the runs that start inside this block, and stop those runs when it ends."""
    key = secrets.token_hex()
    connections: list[Connection] = []

    def accept(door: Listener) -> None:
        with suppress(OSError):
            while True:
                with suppress(AuthenticationError, EOFError, ConnectionError):
                    connections.append(door.accept())
                    threading.Thread(target=copy_context().run, args=[hear, connections[-1]], daemon=True).start()

    def hear(connection: Connection) -> None:
        with connection, suppress(EOFError, OSError):
            while True:
                tell(connection.recv())
        connections.remove(connection)

    with Listener((_HOST, 0), authkey=key.encode()) as door:
        os.environ[_VARIABLE] = f"{door.address[1]}:{key}"
        threading.Thread(target=copy_context().run, args=[accept, door], daemon=True).start()
        try:
            yield
        finally:
            del os.environ[_VARIABLE]
            for connection in list(connections):
                with suppress(OSError):
                    connection.send(None)


@contextmanager
def reporting_to_scheduler() -> Iterator[None]:
    """In a run that `bleedflow schedule` started, report to it. In any other, do nothing."""
    if not (address := os.environ.pop(_VARIABLE, "")):
        yield
        return
    port, _, key = address.partition(":")
    connection, sending, done = Client((_HOST, int(port)), authkey=key.encode()), threading.Lock(), threading.Event()

    def send(event: object) -> None:
        with sending, suppress(OSError):
            connection.send(event)

    def stop_with_scheduler() -> None:
        with suppress(EOFError, OSError):
            connection.recv()
        if not done.is_set():
            signal.raise_signal(signal.SIGTERM)
        time.sleep(GRACE_S)
        os._exit(1)

    threading.Thread(target=stop_with_scheduler, daemon=True).start()
    try:
        with listening(send):
            yield
    except BleedflowError as error:
        if not isinstance(error, BatchError):  # its summary has been sent
            send(Notice(f"The scheduled run failed: {error}", "trouble"))
        raise
    finally:
        done.set()

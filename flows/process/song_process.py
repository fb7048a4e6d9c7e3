"""The process in which a song is cleaned: `python -m bleedflow.flows.process.song_process`. It never imports Prefect.

It reads pickled requests, and cleans each song on its main thread, as plug-ins need. Before each step it waits for
the parent, whose task for that step lets it go on. On Linux every song is a fork of this process, which saves the
imports. Elsewhere forking is unsafe, so it cleans one song and ends.
"""

import _thread
import gc
import os
import pickle
import queue
import select
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO, TypeVar

from numba.core.registry import cpu_target

from bleedflow.errors import BleedflowError
from bleedflow.pipeline import SongResult, try_song
from bleedflow.separators import get_method

from ..events import Notice, Working
from ..summary import without_curves
from .children import GRACE_S, take_pipes
from .messages import STOPPED, Idle, Request, StepEnded, StepReady

Result = TypeVar("Result")


def main() -> int:
    incoming, outgoing = take_pipes()
    _warm_up()
    while True:
        try:
            request = pickle.load(incoming)
        except (EOFError, KeyboardInterrupt):
            return 0
        if sys.platform != "linux":
            return _clean(request, incoming, outgoing)
        if (song := os.fork()) == 0:
            try:
                os._exit(_clean(request, incoming, outgoing))
            finally:
                os._exit(1)
        # After a crash the pipe may hold half a message, so this process is of no more use.
        if status := _wait(song, incoming):
            return status
        pickle.dump(Idle(), outgoing)
        outgoing.flush()


def _warm_up() -> None:
    """Do once what every fork would otherwise do before its first kernel."""
    get_method("auto")
    cpu_target.target_context.refresh()
    gc.freeze()  # or the collector's bookkeeping copies every page in every fork


def _wait(song: int, incoming: BinaryIO) -> int:
    """Return the song's exit status as a shell would. If the parent has gone, kill a song that does not notice."""
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    hung_up = select.poll()
    hung_up.register(incoming, select.POLLHUP)
    deadline = float("inf")
    while not (ended := os.waitpid(song, os.WNOHANG))[0]:
        if time.monotonic() > deadline:
            os.kill(song, signal.SIGKILL)
        if hung_up.poll(20):
            deadline = min(deadline, time.monotonic() + GRACE_S)
            time.sleep(0.02)
    signal.signal(signal.SIGINT, before)
    status = os.waitstatus_to_exitcode(ended[1])
    return 128 - status if status < 0 else status


def _clean(request: Request, incoming: BinaryIO, outgoing: BinaryIO) -> int:
    job, sending, permits = request.job, threading.Lock(), queue.SimpleQueue[bytes]()
    last: Working | None = None

    def send(message: object) -> None:
        with sending, suppress(OSError):  # that the parent has gone is seen on the other pipe
            outgoing.write(pickle.dumps(message))
            outgoing.flush()

    def listen() -> None:
        while permit := os.read(incoming.fileno(), 1):
            permits.put(permit)
        _thread.interrupt_main()
        permits.put(b"")
        time.sleep(GRACE_S)  # a compiler or a plug-in cannot be interrupted
        os._exit(STOPPED)

    def progress(work: str, share: float) -> None:
        # A step that repeats itself while one of its threads hangs is not getting on. A lock's wait has its own limit.
        nonlocal last
        if (now := Working(job.name, work, float(share))) != last or work.startswith("Waiting"):
            send(last := now)

    def as_task(name: str, step: Callable[[], Result]) -> Result:
        send(StepReady(name))
        permits.get()
        try:
            result = step()
        except Exception as fault:
            send(StepEnded(str(fault) or type(fault).__name__))
            raise
        send(StepEnded())
        return result

    if request.threads:
        os.environ["BLEEDFLOW_THREADS"] = str(request.threads)
    signal.signal(signal.SIGINT, _stop)
    try:
        threading.Thread(target=listen, daemon=True).start()
        result = try_song(
            job,
            progress,
            wrap=as_task,
            notify=lambda text: send(Notice(text)),
        )
    except KeyboardInterrupt:
        return STOPPED
    except Exception as fault:
        send(Notice(traceback.format_exc(), "traceback"))
        cause = f"bleedflow itself failed ({type(fault).__name__}: {fault})"
        fix = "Please report this, with the traceback from the run's log in Prefect."
        result = SongResult.failure(job, BleedflowError(cause, job.source.folder, fix))
    send(without_curves(result))
    return 0


def _stop(*_: object) -> None:
    """Ctrl-C comes twice, from the terminal and by way of the parent, and the second must not cut the tidying short."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


if __name__ == "__main__":
    os._exit(main())

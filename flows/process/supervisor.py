"""Run a song in a process of its own, and turn a hang, a crash or a kill into an error of that song alone.

Prefect does the retries. Its timeouts cannot stop compiled code or tell a long song from a hung one, and in its process
pool one killed worker fails every task.
"""

import atexit
import os
import pickle
import queue
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline import Job, SongResult, Status

from ..events import Notice, Working
from .children import GRACE_S, end_child, last_words, start_child
from .messages import STOPPED, Idle, Request, StepEnded, StepReady

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_WAIT_S = 0.1  # how soon a request to stop is noticed
_START_S = 120.0  # a busy machine may be slow to start Python, which is not the song's fault


class _Launcher:
    """The process that songs start from, and the messages that have come from it. None follows the last."""

    def __init__(self, threads: int | None) -> None:
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `end`)
        # NumPy's libraries read these once, and would each start a thread for every core.
        shares = {name: str(threads) for name in _THREAD_VARIABLES if threads and name not in os.environ}
        self.process = start_child("process.song_process", log=self.log, environment=shares)
        self.messages: queue.SimpleQueue[object] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # if it has died, the messages will say so
            if self.process.stdin:
                self.process.stdin.write(data)
                self.process.stdin.flush()

    def end(self) -> None:
        end_child(self.process)
        self.log.close()

    def _read(self) -> None:
        if self.process.stdout:
            with self.process.stdout as pipe, suppress(Exception):  # a kill can cut a message anywhere
                while True:
                    self.messages.put(pickle.load(pipe))
        self.messages.put(None)


_idle: list[_Launcher] = []


@atexit.register
def end_idle_processes() -> None:
    """End the processes that wait for another song."""
    while launcher := _take_idle():
        launcher.end()


def _take_idle() -> _Launcher | None:
    with suppress(IndexError):
        while (launcher := _idle.pop()).process.poll() is not None:
            launcher.end()
        return launcher
    return None


class RunningSong:
    """A song in its process. It goes no further than the next step until that is taken."""

    def __init__(
        self,
        job: Job,
        launcher: _Launcher,
        stall_s: float,
        on_event: Callable[[Working | Notice], None],
        must_stop: Callable[[], bool],
    ) -> None:
        self.job = job
        self.result: SongResult | None = None
        self._launcher, self._stall_s, self._on_event, self._must_stop = launcher, stall_s, on_event, must_stop
        self._work, self._patience_s = "Starting", max(stall_s, _START_S)
        self._fault: BleedflowError | None = None

    def next_step(self) -> str | None:
        """Wait for the name of the next step. None means that the song has ended."""
        message = None if self._fault else self._receive()
        return message.name if isinstance(message, StepReady) else None

    def take_step(self) -> str:
        """Let the song take its next step, wait for the end of it, and return what went wrong, if anything did."""
        self._launcher.send(b".")
        message = self._receive()
        return message.fault if isinstance(message, StepEnded) else str(self._fault)

    def outcome(self) -> SongResult:
        """Return the result of a song that has ended, or raise what made it fail."""
        if self.result is None:
            raise self._fault or self._stopped()
        if self.result.status is Status.FAILED:
            raise self.result.errors[0]
        return self.result

    def _receive(self) -> object:
        """Return the next message that is no event, or None after a fault."""
        silent_s = 0.0  # counted in short waits, not by the clock, so that a machine that slept has no hung songs
        while silent_s < self._patience_s and not self._must_stop():
            try:
                message = self._launcher.messages.get(timeout=_WAIT_S)
            except queue.Empty:
                silent_s += _WAIT_S
                continue
            silent_s, self._patience_s = 0.0, self._stall_s
            if isinstance(message, Working):
                self._work = message.work
            if isinstance(message, Working | Notice):
                self._on_event(message)
                continue
            if isinstance(message, SongResult):
                self.result = message
            elif message is None:
                self._fault = self._ended()
            return message
        self._fault = self._stopped() if self._must_stop() else self._stalled()
        return None

    def _stalled(self) -> BleedflowError:
        cause = f"the song made no progress for {self._patience_s:g} s ({self._work}), and was ended"
        return BleedflowError(cause, self.job.source.folder, "Check its drive and its plug-ins, or raise --stall.")

    def _stopped(self) -> BleedflowError:
        return BleedflowError("the song was stopped", self.job.source.folder, "The next run will clean it.")

    def _ended(self) -> BleedflowError:
        status = end_child(self._launcher.process)
        if status in (STOPPED, -signal.SIGINT):
            return self._stopped()
        try:
            how = signal.Signals(-status if status < 0 else status - 128).name
        except ValueError:
            how = f"status {status:#x}" if status > 0xFFFF else f"status {status}"  # as Windows lists its crashes
        if how in ("SIGKILL", "SIGTERM"):
            cause = f"the song's process was killed by {how} ({self._work})"
            return PassingError(cause, self.job.source.folder, "If memory ran out, lower --jobs.")
        said = last_words(self._launcher.log)
        cause = f"the song's process crashed with {how} ({self._work}){f': {said}' if said else ''}"
        return BleedflowError(cause, self.job.source.folder, "If it uses plug-ins, try without them.")


@contextmanager
def running_song(
    job: Job,
    *,
    threads: int | None,
    stall_s: float,
    on_event: Callable[[Working | Notice], None],
    must_stop: Callable[[], bool],
) -> Iterator[RunningSong]:
    """Start `job` in a process of its own, which is gone when the block ends."""
    launcher = _take_idle() or _Launcher(threads)
    song = RunningSong(job, launcher, stall_s, on_event, must_stop)
    try:
        launcher.send(pickle.dumps(Request(job, threads)))
        yield song
    finally:
        if song.result and _becomes_idle(launcher):
            _idle.append(launcher)
        else:
            launcher.end()


def _becomes_idle(launcher: _Launcher) -> bool:
    try:
        return isinstance(launcher.messages.get(timeout=GRACE_S), Idle)
    except queue.Empty:
        return False

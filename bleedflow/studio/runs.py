"""Clean songs one after another, each in a process of its own.

So the server stays small and answers at once, and a run can be ended whatever it is doing. The process reads a pickled
job, answers with lines of JSON, and stops when its input is closed, as it also is when the server dies.
"""

import json
import pickle
import subprocess
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import IO, Any, Literal, cast

from bleedflow.pipeline import Job

_DIED = "The process that was cleaning it ended unexpectedly. Run `bleedflow clean` on the song to see why."


@dataclass
class Run:
    """`work` and `share` are those of its `Progress`. No two runs have the same `number`."""

    number: int
    state: Literal["queued", "running", "done", "failed", "cancelled"] = "queued"
    work: str = "Waiting for its turn"
    share: float = 0.0
    errors: list[str] = field(default_factory=list)

    @property
    def is_over(self) -> bool:
        return self.state not in ("queued", "running")


class Runs:
    """The last run of each song. The process that `command` starts is kept ready, since its imports take a second."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command, self._lock, self._count = command, threading.Lock(), 0
        self._runs: dict[str, Run] = {}
        self._stopping: set[int] = set()
        self._pool, self._is_closed = ThreadPoolExecutor(1), False
        self._process = self._start()

    def states(self) -> dict[str, dict[str, Any]]:
        with self._lock:
            return {name: asdict(run) for name, run in self._runs.items()}

    def is_busy(self, name: str) -> bool:
        return name in self._runs and not self._runs[name].is_over

    def add(self, job: Job) -> None:
        """Clean the song when its turn comes, unless it is on its way already."""
        with self._lock:
            if not self.is_busy(job.name):
                self._count += 1
                self._runs[job.name] = run = Run(self._count)
                self._pool.submit(self._carry_out, job, run)

    def cancel(self, name: str) -> None:
        with self._lock:
            if (run := self._runs.get(name)) and run.state == "queued":
                run.state = "cancelled"
            elif run and run.state == "running":
                self._stopping.add(run.number)
                _hang_up(self._process)

    def close(self) -> None:
        """Cancel all runs, and wait until they have tidied up."""
        self._is_closed = True
        for name in list(self._runs):
            self.cancel(name)
        self._pool.shutdown()
        with self._process:
            self._process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def _carry_out(self, job: Job, run: Run) -> None:
        with self._lock:
            if run.is_over:
                return
            if self._process.poll() is not None:
                self._process.communicate()
                self._process = self._start()
            run.state, run.work, process = "running", "Starting", self._process
            with suppress(OSError):  # if it has died, that shows below
                pickle.dump(job, requests := cast(IO[bytes], process.stdin))
                requests.flush()
        outcome: dict[str, Any] = {}
        with suppress(ValueError):  # half a line, from a process that was killed
            for event in map(json.loads, cast(IO[bytes], process.stdout)):
                if "state" in event:
                    outcome = event
                    break
                run.work, run.share = event["work"], event["share"]
        with self._lock:
            is_cancelled = run.number in self._stopping
            run.errors = outcome.get("errors", [] if is_cancelled else [_DIED])
            run.state = outcome.get("state", "cancelled" if is_cancelled else "failed")
            _hang_up(process)
        with suppress(OSError):
            process.communicate()
        if not self._is_closed:
            self._process = self._start()


def _hang_up(process: subprocess.Popen[bytes]) -> None:
    if process.stdin is not None:
        with suppress(OSError):
            process.stdin.close()
        process.stdin = None

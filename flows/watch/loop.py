"""Start a flow run for the songs in a folder whose exports are complete.

It polls. watchfiles would have to poll too on a share, and it says that a file changed, where we need to know that none
has.
"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NoReturn

from bleedflow.errors import BleedflowError
from bleedflow.pipeline import Job, Options, SongResult, Status, is_up_to_date

from ..batch import as_flow_run, check_request, clean_batch, find_any_jobs, telling_of_failure
from ..events import Notice, tell
from ..limits import Limits, check_settle
from ..server.connection import own_folder, prefect_server, service_name
from ..summary import Summary
from . import WATCHING
from .attempts import Attempts, signature
from .exports import Exports

_ROUND_S = 60.0  # for what no listing shows: settings above the folder, a retry that falls due
_WHOLE = ""  # the subject of what is said about no one song

Clean = Callable[[Sequence[Job], Sequence[SongResult]], Summary]
"""Cleans the songs, but for those whose result is given."""


def watch(folder: Path, options: Options, limits: Limits, *, settle_s: float, ui_port: int) -> NoReturn:
    """Clean what is in `folder`, and whatever arrives there, until the process is stopped."""
    check_settle(settle_s)
    check_request(options, limits)
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (as songs are found: links are kept)
    find_any_jobs([folder], options)
    memory = own_folder() / f"watch-{service_name(folder, options)}.json"
    attempts = Attempts(memory, forget=options.redo or options.overwrite)
    with prefect_server(ui_port=ui_port) as server:

        def clean(jobs: Sequence[Job], settled: Sequence[SongResult]) -> Summary:
            return as_flow_run(lambda: clean_batch(jobs, folder, options, limits, settled), [folder], server)

        watcher = Watcher(folder, options, settle_s, attempts, clean)
        text = f"{WATCHING}{folder}. A song is cleaned once it has been left alone for {settle_s:g} s. Ctrl-C stops."
        tell(Notice(text, "watching", {"folder": str(folder)}))
        while True:
            server.check_alive()
            time.sleep(watcher.poll())


class Watcher:
    """Decides, each time that it is polled, which songs to clean."""

    def __init__(
        self,
        folder: Path,
        options: Options,
        settle_s: float,
        attempts: Attempts,
        clean: Clean,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._folder, self._options, self._attempts, self._clean, self._clock = folder, options, attempts, clean, clock
        self._exports = Exports(folder, settle_s)
        self._pause_s = min(max(settle_s / 5, 0.2), 5.0)
        self._next_round = clock()
        self._said: dict[str, str] = {}

    def poll(self) -> float:
        """Look, clean what is ready, and return how long to wait. A big or slow share is looked at less often."""
        began = self._clock()
        self._look()
        pause_s = max(self._pause_s, 4 * (self._clock() - began))
        if self._exports.take_news() or self._clock() >= self._next_round:
            try:
                with nullcontext() if _WHOLE in self._said else telling_of_failure(self._options):
                    self._take_round()
                self._said.pop(_WHOLE, None)
            except BleedflowError as error:  # the share, the server or the cluster may come back
                self._say(_WHOLE, Notice(f"{error} Still watching.", "trouble"))
                self._next_round = self._clock() + _ROUND_S
        return pause_s

    def _look(self) -> None:
        self._exports.look(self._clock())

    def _take_round(self) -> None:
        began = self._clock()
        jobs = find_any_jobs([self._folder], self._options)
        signatures = {job.name: signature(job) for job in jobs}
        self._look()  # anything that has changed since those were read is not at rest
        known = {job.name: self._known_result(job, signatures[job.name]) for job in jobs}
        ready = {job.name for job in jobs if known[job.name] is None and self._is_complete(job)}
        self._next_round = self._clock() + max(_ROUND_S, 10 * (self._clock() - began))
        if not ready:
            return
        listed = [job for job in jobs if job.name in ready or known[job.name]]
        for result in self._clean(listed, list(filter(None, known.values()))).results:
            if result.name in ready:
                self._attempts.record(result, signatures[result.name], self._clock())
        self._attempts.save(jobs)

    def _known_result(self, job: Job, signature: str) -> SongResult | None:
        result = self._attempts.known_result(job, signature, self._clock())
        if (result is None or not result.ok) and is_up_to_date(job):
            result = SongResult(job.name, job.out, Status.SKIPPED)
            self._attempts.record(result, signature, self._clock())
        return result

    def _is_complete(self, job: Job) -> bool:
        if not self._exports.is_at_rest(job):
            return False
        if file := self._exports.unfinished_file(job):
            text = f"{job.name} waits for {file.name}, which does not look finished."
            self._say(job.name, Notice(text, "waiting", {"song": job.name, "path": str(file)}))
            return False
        self._said.pop(job.name, None)
        return True

    def _say(self, subject: str, notice: Notice) -> None:
        """Tell something once, and not at every round."""
        if self._said.get(subject) != notice.text:
            self._said[subject] = notice.text
            tell(notice)

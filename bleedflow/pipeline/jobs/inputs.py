"""Notice a track that changes while its song is cleaned. The others would be fitted on audio that is no longer so."""

import os
from collections.abc import Iterable
from pathlib import Path

from bleedflow.errors import BleedflowError, PassingError
from bleedflow.pipeline.jobs.fingerprints import signature
from bleedflow.pipeline.jobs.job import Job, stamp


class Inputs:
    """A song's audio files, as they were when this was made."""

    def __init__(self, job: Job) -> None:
        self._as_found = job.stamps
        self._signatures = {path: signature(path) for path in job.source.files}

    def check_unchanged(self) -> None:
        """Raise if a file has since been changed, replaced, cut short or deleted."""
        for path, before in self._signatures.items():
            if signature(path) != before:
                raise _changed(path)

    def check_may_leave_out(self, problems: Iterable[BleedflowError]) -> None:
        """Raise if a file that cannot be read has changed since the song was found.

        That may be long ago: the song may have waited its turn in a batch, or failed once already.
        """
        unreadable = {str(problem.path) for problem in problems}
        for path, found in self._as_found.items():
            if str(path) in unreadable and stamp(path) != found:
                raise _changed(path)


def _changed(path: Path) -> PassingError:
    if os.path.lexists(path):
        cause, fix = "changed during the run", "Run again when the export has finished."
    else:
        cause, fix = "was deleted or moved during the run", "Put it back, or run again to clean the song without it."
    return PassingError(f"{cause}, so nothing was saved", path, fix)

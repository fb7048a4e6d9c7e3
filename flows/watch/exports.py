"""Tell when an export is complete, by looking again and again. Network shares send no events.

Only our own clock counts, never a file's time, since a file server's clock may be anywhere.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bleedflow.audio import TruncatedError, probe, was_written_by_bleedflow
from bleedflow.errors import BleedflowError
from bleedflow.pipeline import Job

from ..summary import FILE_STEM

_TEMPORARY = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download")
_LEAST_PATIENCE_S = 600.0

Listing = frozenset[tuple[str, int, int]]
"""The name, size and time of change of each file in a folder."""


@dataclass(frozen=True)
class _Seen:
    listing: Listing
    since: float


class Exports:
    """Knows how long each folder in and below `root` has been left alone."""

    def __init__(self, root: Path, settle_s: float) -> None:
        self._root, self._settle_s = root, settle_s
        self._seen: dict[Path, _Seen] = {}
        self._elsewhere: set[Path] = set()
        self._moving: set[Path] = set()
        self._now = 0.0

    def look(self, now: float) -> None:
        """List every folder."""
        listings = dict(_walk(self._root, set()))
        for folder in self._elsewhere - listings.keys():
            listings[folder] = _list(folder)[0]
        before, self._now = self._seen, now
        self._seen = {
            folder: before[folder] if folder in before and before[folder].listing == listing else _Seen(listing, now)
            for folder, listing in listings.items()
        }
        self._moving |= {folder for folder, seen in self._seen.items() if seen is not before.get(folder)}

    def take_news(self) -> bool:
        """Return whether a folder has come to rest since this was last asked."""
        rested = {folder for folder in self._moving if folder not in self._seen or self._is_quiet(folder)}
        self._moving -= rested
        return bool(rested)

    def is_at_rest(self, job: Job) -> bool:
        """Whether no file of the song has appeared, grown or been renamed for the time to settle."""
        self._elsewhere |= _folders(job) - self._seen.keys()  # a project's media may lie anywhere
        return all(folder in self._seen and self._is_quiet(folder) for folder in _folders(job))

    def unfinished_file(self, job: Job) -> Path | None:
        """Return a file of a song at rest that still looks as if it were being written.

        One that stays so is not waited for for ever: its recorder may have lost power, and cleaning will explain it.
        """
        patience_s = max(_LEAST_PATIENCE_S, 10 * self._settle_s)
        recent = sorted(folder for folder in _folders(job) if self._now - self._seen[folder].since < patience_s)
        for folder in recent:
            for name, _, _ in sorted(self._seen[folder].listing):
                if name.lower().endswith(_TEMPORARY) and not name.startswith("."):
                    return folder / name
        return next((path for path in job.source.files if path.parent in recent and _is_cut_short(path)), None)

    def _is_quiet(self, folder: Path) -> bool:
        return self._now - self._seen[folder].since >= self._settle_s


def _folders(job: Job) -> set[Path]:
    return {job.source.folder, *(path.parent for path in job.inputs)}


def _is_cut_short(path: Path) -> bool:
    try:
        return not probe(path).complete
    except TruncatedError:
        return True
    except BleedflowError:  # broken, which waiting will not mend
        return False


def _walk(folder: Path, visited: set[Path]) -> Iterator[tuple[Path, Listing]]:
    if (real := Path(os.path.realpath(folder))) in visited or was_written_by_bleedflow(folder):
        return
    visited.add(real)  # links may form a loop
    listing, below = _list(folder)
    yield folder, listing
    for path in below:
        yield from _walk(path, visited)


def _list(folder: Path) -> tuple[Listing, list[Path]]:
    """Return a folder's files and the folders in it. Hidden files count, as rsync copies under such names."""
    files, below = set(), []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if entry.is_dir():
                    below += [] if entry.name.startswith(".") else [Path(entry.path)]
                elif not entry.name.lstrip(".").startswith(FILE_STEM):
                    status = os.stat(entry.path)  # noqa: PTH116 (on Windows, the entry's own size lags behind)
                    files.add((entry.name, status.st_size, status.st_mtime_ns))
    return frozenset(files), sorted(below, key=lambda path: (path.is_symlink(), path))

"""The record of what bleedflow wrote for one song, by which its own files are told from other people's."""

import hashlib
import json
import os
import stat
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, Self

from bleedflow.audio.os_errors import explaining
from bleedflow.disk import flush_to_disk, replace_file
from bleedflow.errors import OutputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """One file as it was written."""

    size: int
    sha256: str
    times_ns: tuple[int, ...] = ()
    """Of the last change to its content and to its entry. While they stand, it need not be read."""

    @classmethod
    def of(cls, path: Path) -> Self:
        return cls(path.stat().st_size, sha256_of(path))

    def timed(self, path: Path) -> Self:
        return replace(self, times_ns=times_ns(path.lstat()))

    def matches(self, path: Path, *, trust_times: bool = False) -> bool:
        try:
            status = path.lstat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        if not stat.S_ISREG(status.st_mode) or status.st_size != self.size:
            return False
        return (trust_times and times_ns(status) == self.times_ns) or sha256_of(path) == self.sha256


@dataclass(frozen=True)
class Journal:
    """A commit under way, written down first so that it can be undone."""

    work: str
    """The name of the work folder, where the files that it displaces are kept."""
    files: dict[str, Record]
    displaced: list[str]
    """The names in `files` that were taken before."""
    stale: list[str]


@dataclass(frozen=True)
class State:
    fingerprint: str | None = None
    files: dict[str, Record] = field(default_factory=dict)
    journal: Journal | None = None


def load_state(path: Path) -> State:
    """Return the state at `path`. One that is missing or damaged vouches for no file, so none is replaced."""
    with explaining(path, reading=True):
        try:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise OutputError("was written by a newer bleedflow", path, "Upgrade, or write elsewhere with --out.")
            journal = stored["journal"]
            if journal is not None:
                displaced, stale = ([checked_name(name) for name in journal[key]] for key in ("displaced", "stale"))
                journal = Journal(checked_name(journal["work"]), _records(journal["files"]), displaced, stale)
            return State(stored["fingerprint"], _records(stored["files"]), journal)
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return State()


def save_state(state: State, path: Path, work: Path) -> None:
    """Replace the file at `path` in one step, by way of the folder `work`."""
    unfinished = work / "state.json"
    with explaining(path):
        with unfinished.open("w", encoding="ascii") as out:
            json.dump({"format_version": FORMAT_VERSION, **asdict(state)}, out, indent=1)
            out.flush()
            flush_to_disk(out.fileno())
        replace_file(unfinished, path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the renames in `folder` outlast a power cut, where the system offers that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            flush_to_disk(descriptor)
        finally:
            os.close(descriptor)


def checked_name(name: str | PurePath) -> str:
    """Return `name` with forward slashes, or raise `ValueError` if it leads out of its folder."""
    path = PurePath(name)
    if path.anchor or not path.parts or ".." in path.parts or "\0" in str(path):
        raise ValueError(f"{str(name)!r} is not a name inside the output folder")
    return path.as_posix()


def times_ns(status: os.stat_result) -> tuple[int, int]:
    return status.st_mtime_ns, status.st_ctime_ns


def _records(stored: dict[str, Any]) -> dict[str, Record]:
    return {
        checked_name(name): Record(record["size"], record["sha256"], tuple(record["times_ns"]))
        for name, record in stored.items()
    }


def sha256_of(path: Path) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()

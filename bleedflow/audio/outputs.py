"""The folder that one song's results go to: locked, checked before the work, and filled whole or not at all."""

import glob
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from bleedflow.audio.commit import DISPLACED, STAGED, apply, remove_empty_parents, undo
from bleedflow.audio.lock import RunLock
from bleedflow.audio.os_errors import explain_os_error, explaining
from bleedflow.audio.state import Journal, Record, State, checked_name, load_state, save_state, times_ns
from bleedflow.errors import BleedflowError, OutputError, PassingError, UsageError

HIDDEN_FOLDER = ".bleedflow-state"


def was_written_by_bleedflow(folder: Path) -> bool:
    """Say whether `folder` holds bleedflow's results, or is being filled with them."""
    return os.path.isdir(folder / HIDDEN_FOLDER)  # noqa: PTH112 - never raises, unlike Path.is_dir


class BusyError(PassingError):
    """Another run, which is alive, is writing this song."""


class OutputFolder:
    """One song's place in the folder `path`. Only `is_current` works outside a `with` block, which holds the lock.

    Takes that share a folder each give their `take`. `sources` are the originals, which are never displaced, not even
    with `overwrite`. While another run has the song, `on_wait` is told who, for up to `wait_s`; then comes
    `BusyError`.
    """

    def __init__(
        self,
        path: Path,
        overwrite: bool = False,
        *,
        take: str = "",
        sources: Iterable[Path] = (),
        wait_s: float = 0.0,
        on_wait: Callable[[str], None] = lambda rival: None,
    ) -> None:
        self.path, self.overwrite = path, overwrite
        self._sources, self._wait_s, self._on_wait = tuple(sources), wait_s, on_wait
        self._hidden = path / HIDDEN_FOLDER
        self._key = f"take-{hashlib.sha256(os.fsencode(take)).hexdigest()[:12]}" if take else "song"
        self._state_path = self._hidden / f"{self._key}.json"
        self._verified: dict[str, tuple[int, ...]] = {}

    def __enter__(self) -> Self:
        self._refuse_source_folder(self.path)
        with explaining(self.path):
            self._existing = next(folder for folder in self._hidden.absolute().parents if folder.exists())
            self._lock = RunLock(self._hidden / f"{self._key}.lock")
            self._work = self._hidden / f"{self._key}.work-{self._lock.token}"
            try:
                if not self._lock.acquire(self._wait_s, self._on_wait):
                    raise BusyError(f"is being written by {self._lock.rival}", self.path, "Run again afterwards.")
                self._recover()
            except BaseException:
                self._leave()
                raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._leave()
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            path = Path(error.filename) if isinstance(error.filename, str) else self.path
            reading = not path.is_relative_to(self.path)
            raise explain_os_error(error, self._final_path(path), reading=reading) from error
        if isinstance(error, BleedflowError) and error.path is not None:
            error.path = self._final_path(Path(error.path)) if self._is_work(Path(error.path)) else error.path
            error.args = error.cause, error.path, error.fix

    def is_current(self, fingerprint: str) -> bool:
        """Say whether the last commit had this `fingerprint`, and all its files are intact. Writes nothing."""
        state = load_state(self._state_path)
        if state.fingerprint != fingerprint or state.journal is not None:
            return False
        if any(self._hidden.glob(f"{self._key}.work-*")) and not self._is_entered():
            return False  # another run is at work, or was killed and left something to clear
        with explaining(self.path, reading=True):
            return all(record.matches(self.path / name, trust_times=True) for name, record in state.files.items())

    def check(self, names: Iterable[str], needed_bytes: int = 0) -> None:
        """Raise now if these files could not be committed later, or `needed_bytes` would not fit."""
        names = [checked_name(name) for name in names]
        self._check_replaceable(names)
        trial = self._work / "names"
        for name in names:  # only the disk knows which names it takes, and which it takes for the same
            with explaining(self.path / name):
                (trial / name).parent.mkdir(parents=True, exist_ok=True)
                if (trial / name).exists():
                    raise OutputError("two results would get this name", self.path / name, "Rename one of the tracks.")
                (trial / name).touch()
        shutil.rmtree(trial, ignore_errors=True)
        with explaining(self.path):
            usage = shutil.disk_usage(self.path)
        if usage.total and usage.free < needed_bytes:  # some shares report no size at all
            cause = (
                f"the disk is too full: {needed_bytes / 1e6:,.1f} MB are needed and {usage.free / 1e6:,.1f} are free"
            )
            raise OutputError(cause, self.path, "Free some space, or write elsewhere with --out.")

    def scratch(self, name: str) -> Path:
        """Return a path for a working file, which is removed when the `with` block ends."""
        return self._work_path("scratch", name)

    def stage(self, name: str) -> Path:
        """Return where to write the file that `commit` will move to `path / name`."""
        return self._work_path(STAGED, name)

    def commit(self, fingerprint: str | None, keep: Iterable[str] = ()) -> list[str]:
        """Move all that was staged into place, or nothing. With no `fingerprint` the song is never current.

        The song's earlier outputs that were not made again are retired to the hidden folder until its next commit,
        unless they are named in `keep` or were edited. Returns their names.
        """
        with explaining(self.path):
            before = load_state(self._state_path)
            staged = self._seal_staged()
            self._check_replaceable(list(staged))
            earlier = {name: record for name, record in before.files.items() if name not in staged}
            kept = {name: earlier[name] for name in map(checked_name, keep) if name in earlier}
            stale = self._stale({name: record for name, record in earlier.items() if name not in kept}, staged)
            if not self._lock.is_held():
                raise PassingError("another run took over while this one was stalled", self.path, "Run again.")
            displaced = [name for name in staged if os.path.lexists(self.path / name)]
            journal = Journal(self._work.name, staged, displaced + stale)
            try:
                save_state(replace(before, journal=journal), self._state_path, self._work)
                apply(journal, self.path, self._work)
                files = {name: record.timed(self.path / name) for name, record in staged.items()}
                files |= {name: record for name, record in kept.items() if os.path.lexists(self.path / name)}
                save_state(State(fingerprint, files), self._state_path, self._work)
            except BaseException:
                with suppress(BleedflowError, OSError):  # then the journal stays, for the next run
                    self._undo_unfinished_commit()
                raise
        self._retire(stale)
        return stale

    def _is_entered(self) -> bool:
        return hasattr(self, "_lock") and self._lock.is_held()

    def _is_work(self, path: Path) -> bool:
        return path.is_relative_to(self._work)

    def _final_path(self, path: Path) -> Path:
        """Return the path that the user knows for one in the work folder."""
        if path.is_relative_to(self._work / STAGED):
            return self.path / path.relative_to(self._work / STAGED)
        return self.path if self._is_work(path) else path

    def _work_path(self, part: str, name: str) -> Path:
        path = self._work / part / checked_name(name)
        with explaining(self.path):
            path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _recover(self) -> None:
        self._work.mkdir()
        self._undo_unfinished_commit()
        for leftover in self._hidden.glob(f"{glob.escape(self._key)}.work-*"):
            if leftover != self._work:
                shutil.rmtree(leftover, ignore_errors=True)

    def _undo_unfinished_commit(self) -> None:
        state = load_state(self._state_path)
        if state.journal is not None:
            restored = undo(state, self.path, self._hidden / state.journal.work)
            if restored.files:
                save_state(restored, self._state_path, self._work)
            else:
                self._state_path.unlink()

    def _leave(self) -> None:
        try:
            with suppress(BleedflowError):
                journal = load_state(self._state_path).journal if self._work.exists() else None
                if journal is None or journal.work != self._work.name:
                    shutil.rmtree(self._work, ignore_errors=True)
        except OSError:
            pass
        finally:
            self._lock.release()
        remove_empty_parents(self._lock.path.absolute(), self._existing)

    def _seal_staged(self) -> dict[str, Record]:
        """Return the staged files, safe on the disk. JSON goes last: programs take a report as the sign of the end."""
        top = self._work / STAGED
        paths = [path for path in top.rglob("*") if path.is_file() and not path.name.startswith(".")]
        records = {}
        for path in sorted(paths, key=lambda path: (path.suffix == ".json", path)):
            with explaining(path), path.open("r+b") as handle:
                os.fsync(handle.fileno())
                records[path.relative_to(top).as_posix()] = Record.of(path)
        return records

    def _refuse_source_folder(self, folder: Path) -> None:
        if self._holds_sources(folder):
            fix = "Originals are never written: give --out another folder."
            raise UsageError("holds the originals, so the results cannot go there", folder, fix)

    def _holds_sources(self, folder: Path) -> bool:
        homes = {path.parent for source in self._sources for path in (source, Path(os.path.realpath(source)))}
        for home in homes:
            with suppress(OSError):
                if home.samefile(os.path.realpath(folder)):
                    return True
        return False

    def _check_replaceable(self, names: list[str]) -> None:
        for folder in {(self.path / name).parent for name in names}:
            self._refuse_source_folder(folder)
        ours = self._records()
        for name in names:
            final = self.path / name
            with explaining(final):
                if not os.path.lexists(final):
                    continue
                if final.is_dir() and not final.is_symlink():
                    raise OutputError("is a folder, and a result needs its name", final, "Move or rename it.")
                status = final.lstat()
                signature = status.st_size, *times_ns(status)
                if self.overwrite or self._verified.get(name) == signature:
                    continue
                if not any(record.matches(final) for record in ours.get(name, ())):
                    cause = "was changed after bleedflow wrote it" if name in ours else "was not written by bleedflow"
                    raise OutputError(cause, final, "Move it away, or pass --overwrite to replace it.")
                self._verified[name] = signature

    def _records(self, *, others_only: bool = False) -> dict[str, list[Record]]:
        """Return what any take here has written. A file changes takes when a second one joins the folder."""
        records: dict[str, list[Record]] = {}
        for path in self._hidden.glob("[!.]*.json"):
            if not (others_only and path == self._state_path):
                state = load_state(path)
                for name, record in (*state.files.items(), *(state.journal.files.items() if state.journal else ())):
                    records.setdefault(name, []).append(record)
        return records

    def _stale(self, earlier: dict[str, Record], staged: dict[str, Record]) -> list[str]:
        others = self._records(others_only=True)
        return [
            name
            for name, record in earlier.items()
            if name not in others
            and not self._holds_sources((self.path / name).parent)
            and record.matches(self.path / name)
        ]

    def _retire(self, stale: list[str]) -> None:
        retired = self._hidden / f"{self._key}.retired"
        shutil.rmtree(retired, ignore_errors=True)
        for name in stale:
            with suppress(OSError):
                (retired / name).parent.mkdir(parents=True, exist_ok=True)
                (self._work / DISPLACED / name).replace(retired / name)
            remove_empty_parents(self.path / name, self.path)

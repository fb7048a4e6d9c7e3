"""Move a song's finished files into place together, and undo that if it fails or is cut off.

<folder>/.bleedflow-state/
    <key>.json            what was written; during a commit, also its journal
    <key>.lock            while a run is at work
    <key>.work-<token>/   that run's scratch, staged and displaced files
    retired/              outputs that a later run did not make again
"""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bleedflow.audio.os_errors import explaining
from bleedflow.audio.output.lock import RunLock
from bleedflow.audio.output.state import Journal, Record, State, load_state, save_state, sync_folder
from bleedflow.disk import flush_to_disk, long_form, replace_file
from bleedflow.errors import BleedflowError, PassingError

HIDDEN_FOLDER = ".bleedflow-state"
STAGED, _DISPLACED, _RETIRED = "staged", "displaced", "retired"


class Transaction:
    """One run's changes to `folder` for the song called `key`. All that writes needs `lock` to be held."""

    def __init__(self, folder: Path, key: str) -> None:
        self._folder, self._key = folder, key
        self._hidden = folder / HIDDEN_FOLDER
        self.state_path = self._hidden / f"{key}.json"
        self.lock = RunLock(self._hidden / f"{key}.lock")
        # Working names are some 60 characters longer than final ones, which may be all that Windows allows.
        self._works = long_form(self._hidden)
        self.work = self._works / f"{key}.work-{self.lock.token}"
        self._witness = self.work / "begun"  # made only once, whereas writing a work file makes its folders again

    def work_folders(self) -> list[Path]:
        """Return the song's work folders: that of a run at work, and those that earlier runs could not clear."""
        return list(self._works.glob(f"{self._key}.work-*"))

    def begin(self) -> None:
        """Undo and clear what a killed run left."""
        journal = load_state(self.state_path).journal
        for leftover in self.work_folders():
            if not (journal and journal.work == leftover.name):
                shutil.rmtree(leftover, ignore_errors=True)  # first, as it may be what fills the disk
        self.work.mkdir()
        self._witness.touch()
        if journal is not None:
            self._undo()
            shutil.rmtree(self._works / journal.work, ignore_errors=True)

    def end(self) -> None:
        """Clear the work folder and release the lock. A first request to stop waits for that, and a second does not."""
        try:
            self._clear_work()
        except KeyboardInterrupt:
            self._clear_work()
            raise
        finally:
            self.lock.release()

    def check_undisturbed(self) -> None:
        """Raise if this run has lost its lock or its work, and so must not commit."""
        if self.lock.was_taken_over():
            raise PassingError("another run took over while this one was stalled", self._folder, "Run again.")
        if not (self.lock.is_held() and self._witness.exists()):
            cause = f"it, or {HIDDEN_FOLDER} in it, was deleted or moved during the run, so nothing was saved"
            raise PassingError(cause, self._folder, "Run again, and leave the folder in place until the run has ended.")

    def seal_staged(self, threads: int) -> dict[str, Record]:
        """Return the staged files, safe on the disk. JSON goes last: programs take a report as the sign of the end."""
        top = self.work / STAGED
        paths = [path for path in top.rglob("*") if path.is_file() and not path.name.startswith("._")]  # macOS's own
        paths.sort(key=lambda path: (path.suffix == ".json", path))
        pool = ThreadPoolExecutor(threads)
        try:
            records = (pool.map if threads > 1 else map)(_seal, paths)
            return {path.relative_to(top).as_posix(): record for path, record in zip(paths, records, strict=True)}
        finally:
            pool.shutdown(cancel_futures=True)

    def commit(
        self, fingerprint: str | None, staged: dict[str, Record], kept: dict[str, Record], stale: list[str]
    ) -> None:
        """Move `staged` in and `stale` out, and record `staged` and `kept` as the song's outputs."""
        self.check_undisturbed()
        displaced = [name for name in staged if os.path.lexists(self._folder / name)]
        journal = Journal(self.work.name, staged, displaced, stale)
        try:
            save_state(replace(load_state(self.state_path), journal=journal), self.state_path, self.work)
            self._apply(journal)
            timed = {name: record.timed(self._folder / name) for name, record in staged.items()}
            save_state(State(fingerprint, timed | kept), self.state_path, self.work)
        except BaseException:
            with suppress(BleedflowError, OSError):  # then the journal stays, for the next run
                if self.lock.is_held():
                    self._undo()
            raise

    def drop_retired(self, name: str) -> None:
        with suppress(OSError):
            (self._works / _RETIRED / name).unlink()
            remove_empty_parents(self._works / _RETIRED / name, self._works)

    def _clear_work(self) -> None:
        """Remove the work folder, unless a commit could not be undone and still needs it."""
        with suppress(BleedflowError, OSError):
            if self.work.exists():
                journal = load_state(self.state_path).journal
                if journal is None or journal.work != self.work.name:
                    shutil.rmtree(self.work)

    def _apply(self, journal: Journal) -> None:
        for name in journal.stale:
            with explaining(self._folder / name):
                _move(self._folder / name, self._works / _RETIRED / name)
            remove_empty_parents(self._folder / name, self._folder)
        for name in journal.files:
            with explaining(self._folder / name):
                if name in journal.displaced:
                    _keep(self._folder / name, self.work / _DISPLACED / name)
                _move(self.work / STAGED / name, self._folder / name)
        sync_folder(self._folder)

    def _undo(self) -> None:
        """Reverse the journal, however far it got. This can itself be cut off and run again."""
        state = load_state(self.state_path)
        if (journal := state.journal) is None:
            return
        work, fingerprint, files = self._works / journal.work, state.fingerprint, dict(state.files)
        for name, new in journal.files.items():
            final, old = self._folder / name, work / _DISPLACED / name
            with explaining(final):
                is_new = not (work / STAGED / name).exists() and new.matches(final)  # else not yet moved, or edited
                if os.path.lexists(old) and (is_new or not os.path.lexists(final)):
                    _move(old, final)
                elif is_new and name not in journal.displaced:
                    final.unlink()
                    remove_empty_parents(final, self._folder)
                elif is_new and not (name in files and files[name].matches(final)):
                    # Someone deleted the work folder. The old file cannot be put back, but this one is ours.
                    fingerprint, files[name] = None, new
        for name in journal.stale:
            final, old = self._folder / name, self._works / _RETIRED / name
            with explaining(final):
                if old.exists() and not os.path.lexists(final):
                    _move(old, final)
        if files:
            save_state(State(fingerprint, files), self.state_path, self.work)
        else:
            self.state_path.unlink()


def remove_empty_parents(path: Path, top: Path) -> None:
    """Remove the folders between `path` and `top` that hold nothing."""
    with suppress(OSError):
        for parent in path.parents:
            if parent == top:
                return
            parent.rmdir()


def _seal(path: Path) -> Record:
    with explaining(path), path.open("r+b") as handle:
        flush_to_disk(handle.fileno())
        return Record.of(path)


def _keep(final: Path, kept: Path) -> None:
    """Give `final` a second name, so that its own is never missing. Where the disk cannot, move it."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    if not final.is_symlink():
        with suppress(OSError):
            kept.hardlink_to(final)
            return
    replace_file(final, kept)


def _move(path: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, destination)

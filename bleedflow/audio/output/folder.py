"""The folder that one song's results go to: locked, checked before the work, and filled whole or not at all."""

import errno
import hashlib
import os
import shutil
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from bleedflow.audio.os_errors import explain_os_error, explaining, too_long
from bleedflow.audio.output.commit import HIDDEN_FOLDER, STAGED, Transaction, remove_empty_parents
from bleedflow.audio.output.state import Record, checked_name, load_state, times_ns
from bleedflow.disk import is_too_long, is_writable
from bleedflow.errors import BleedflowError, OutputError, PassingError, UsageError


def was_written_by_bleedflow(folder: Path) -> bool:
    """Say whether `folder` holds bleedflow's results, or is being filled with them."""
    with suppress(OSError):
        if (folder / HIDDEN_FOLDER).is_dir():
            return True
        # Many ways of copying leave out what is hidden. Under another name, a report may just lie beside originals.
        for report in folder.glob("report*.json") if folder.name == "cleaned" else ():
            if report.is_file():
                with report.open("rb") as handle:
                    if b'"bleedflow_version"' in handle.read(256):
                        return True
    return False


class OutputFolder:
    """One song's place in the folder `path`. A `with` block holds the lock, which all that writes needs.

    Takes that share a folder each give their `take`. `sources` are the originals, which are never displaced, not even
    with `overwrite`. While another run has the song, `on_wait` is told again and again who, for up to `wait_s`.
    """

    def __init__(
        self,
        path: Path,
        overwrite: bool = False,
        *,
        take: str = "",
        sources: Iterable[Path] = (),
        wait_s: float = 6 * 3600.0,
        on_wait: Callable[[str], None] = lambda rival: None,
    ) -> None:
        self.path, self.overwrite = path, overwrite
        self._sources, self._wait_s, self._on_wait = tuple(sources), wait_s, on_wait
        self._hidden = path / HIDDEN_FOLDER
        digest = hashlib.sha256(take.encode(errors="surrogatepass")).hexdigest()
        self._key = f"take-{digest[:12]}" if take else "song"
        self._transaction = Transaction(path, self._key)
        self._verified: dict[str, tuple[int, ...]] = {}

    def __enter__(self) -> Self:
        self._refuse_source_folder(self.path)
        self._transaction = Transaction(self.path, self._key)
        lock = self._transaction.lock
        with explaining(self.path):
            self._existing = next((folder for folder in self._hidden.absolute().parents if folder.exists()), self.path)
            try:
                if not lock.acquire(self._wait_s, self._on_wait):
                    raise PassingError(f"is being written by {lock.rival}", self.path, "Run again when that has ended.")
                self._transaction.begin()
                self._clear_dead_takes()
            except BaseException:
                self._leave()
                raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if isinstance(error, Exception) and not isinstance(error, PassingError):
                with suppress(OSError):
                    self._transaction.check_undisturbed()  # or a missing work file would be blamed on the disk
        finally:
            self._leave()
        if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
            path = Path(error.filename) if isinstance(error.filename, str) else self.path
            raise explain_os_error(error, self._shown(path), reading=path in self._sources) from error
        if isinstance(error, BleedflowError) and isinstance(error.path, Path):
            error.path = self._shown(error.path)
            error.args = error.cause, error.path, error.fix

    def is_current(self, fingerprint: str) -> bool:
        """Say whether the last commit had this `fingerprint`, and all its files are intact. Writes nothing."""
        state, lock = load_state(self._transaction.state_path), self._transaction.lock
        if state.fingerprint != fingerprint or state.journal is not None:
            return False
        with explaining(self.path, reading=True):
            if not lock.is_held() and (lock.path.exists() or self._transaction.work_folders()):
                return False  # another run is at work, or was stopped and left something to clear
            return all(record.matches(self.path / name, trust_times=True) for name, record in state.files.items())

    def last_fingerprint(self) -> str | None:
        """Return the fingerprint of the last commit, whatever has become of its files. Writes nothing."""
        return load_state(self._transaction.state_path).fingerprint

    def state_file(self, suffix: str) -> Path:
        """Return the place for a hidden file that belongs to this song. `.json`, `.lock` and `.fit` are taken."""
        return self._hidden / f"{self._key}{suffix}"

    def check(self, names: Iterable[str], needed_bytes: int = 0) -> None:
        """Raise now if these files could not be committed later, or `needed_bytes` would not fit."""
        names = [checked_name(name) for name in names]
        self._check_replaceable(names)
        trial = self._transaction.work / "names"
        for name in names:  # only the disk knows which names it takes, and which it takes for the same
            if is_too_long(self.path / name):
                raise too_long(self.path / name)
            with explaining(self.path / name):
                (trial / name).parent.mkdir(parents=True, exist_ok=True)
                if (trial / name).exists():
                    raise OutputError("two results would get this name", self.path / name, "Rename one of the tracks.")
                (trial / name).touch()
        shutil.rmtree(trial, ignore_errors=True)
        with explaining(self.path):
            if not is_writable(self.path):  # the hidden folder may be open to us though its parent is not
                raise PermissionError(errno.EACCES, "Permission denied")
            usage = shutil.disk_usage(self.path)
        if usage.total and usage.free < needed_bytes:  # some shares report no size at all
            cause = f"the disk is too full: {needed_bytes / 1e6:,.1f} MB are needed, {usage.free / 1e6:,.1f} MB free"
            raise OutputError(cause, self.path, "Free some space, or write elsewhere with --out.")

    def scratch(self, name: str) -> Path:
        """Return a path for a working file, which is removed when the `with` block ends."""
        return self._work_path("scratch", name)

    def stage(self, name: str) -> Path:
        """Return where to write the file that `commit` will move to `path / name`."""
        return self._work_path(STAGED, name)

    def discard(self) -> None:
        """Remove all that was staged, and the working files, to start again under the same lock."""
        with explaining(self.path):
            for part in self._transaction.work.iterdir():
                if part.is_dir():
                    shutil.rmtree(part)

    def commit(
        self, fingerprint: str | None, keep: Iterable[str] = (), threads: int = 1, if_changed: Iterable[str] = ()
    ) -> list[str]:
        """Move all that was staged into place, or nothing. With no `fingerprint` the song is never current.

        The song's earlier outputs that were not made again are moved to `retired` in the hidden folder, unless they
        are named in `keep`, were edited, or have only changed folders. Returns their names. The files are flushed and
        hashed on `threads` threads. A file named in `if_changed` is left untouched if it holds what was staged.
        """
        with explaining(self.path):
            staged = self._transaction.seal_staged(threads)
            self._check_replaceable(list(staged))
            earlier = self._outputs_left(staged)
            kept = {name: earlier.pop(name) for name in map(checked_name, keep) if name in earlier}
            kept |= self._unchanged(staged, if_changed)
            staged = {name: record for name, record in staged.items() if name not in kept}
            others = self._records(but=self._transaction.state_path)
            stale = [
                name
                for name, record in earlier.items()
                if _folded(name) not in others
                and not self._holds_sources((self.path / name).parent)
                and record.matches(self.path / name)
            ]
            self._transaction.commit(fingerprint, staged, kept, stale)
        new = {(Path(name).name, record.sha256) for name, record in staged.items()}
        moved = [name for name in stale if (Path(name).name, earlier[name].sha256) in new]  # as by a song's new title
        for name in moved:
            self._transaction.drop_retired(name)
        return [name for name in stale if name not in moved]

    def _leave(self) -> None:
        self._transaction.end()
        remove_empty_parents(self._transaction.lock.path.absolute(), self._existing)

    def _clear_dead_takes(self) -> None:
        """Clear up after killed runs of other takes, which may never be run again."""
        left = (path for pattern in ("[!.]*.lock", "[!.]*.work-*") for path in self._hidden.glob(pattern))
        for key in {path.stem for path in left} - {self._key}:
            other = Transaction(self.path, key)
            with suppress(BleedflowError, OSError), ExitStack() as stack:
                stack.callback(other.end)
                if other.lock.acquire(0):
                    other.begin()

    def _shown(self, path: Path) -> Path:
        """Return the path that the user knows for one in the work folder."""
        work = self._transaction.work
        if path.is_relative_to(work / STAGED):
            return self.path / path.relative_to(work / STAGED)
        return self.path if path.is_relative_to(work) else path

    def _work_path(self, part: str, name: str) -> Path:
        path = self._transaction.work / part / checked_name(name)
        with explaining(self.path):
            self._transaction.check_undisturbed()  # or a folder that was deleted would come back
            path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def _refuse_source_folder(self, folder: Path) -> None:
        if self._holds_sources(folder):
            fix = "Originals are never written: give --out another folder."
            raise UsageError("holds the originals, so the results cannot go there", folder, fix)

    def _holds_sources(self, folder: Path) -> bool:
        """Say whether an original lies in `folder`, or is a link to a file there, by whatever path it is reached."""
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
                records = ours.get(_folded(name), [])
                if not any(record.matches(final) for record in records):
                    cause = "was changed after bleedflow wrote it" if records else "was not written by bleedflow"
                    raise OutputError(cause, final, "Move it away, or pass --overwrite to replace it.")
                self._verified[name] = signature

    def _records(self, but: Path | None = None) -> dict[str, list[Record]]:
        """Return what any take here has written. A file changes takes when a second one joins the folder."""
        records: dict[str, list[Record]] = {}
        for path in self._hidden.glob("[!.]*.json"):
            if path != but:
                state = load_state(path)
                for name, record in (*state.files.items(), *(state.journal.files.items() if state.journal else ())):
                    records.setdefault(_folded(name), []).append(record)
        return records

    def _unchanged(self, staged: dict[str, Record], names: Iterable[str]) -> dict[str, Record]:
        """Return the song's earlier outputs among `names` that are intact, and the same as their staged files."""
        earlier = load_state(self._transaction.state_path).files
        return {
            name: earlier[name].timed(self.path / name)
            for name in sorted(staged.keys() & earlier.keys() & set(map(checked_name, names)))
            if earlier[name].sha256 == staged[name].sha256 and earlier[name].matches(self.path / name, trust_times=True)
        }

    def _outputs_left(self, staged: dict[str, Record]) -> dict[str, Record]:
        """Return the song's earlier outputs that are still there, and that no staged file will replace."""
        spelling = {_folded(name): self.path / name for name in staged}
        left = {}
        for name, record in load_state(self._transaction.state_path).files.items():
            path, twin = self.path / name, spelling.get(_folded(name))
            if name not in staged and path.exists() and not (twin and twin.exists() and twin.samefile(path)):
                left[name] = record
        return left


def _folded(name: str) -> str:
    """Many disks take names that differ in case, or in how accents are composed, for the same."""
    return unicodedata.normalize("NFD", name).casefold()

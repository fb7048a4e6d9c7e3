"""A song's output folder, together with one for each of its recorders' folders."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from bleedflow.audio import OutputFolder
from bleedflow.pipeline.jobs.job import Job
from bleedflow.pipeline.results.naming import output_path, recorder_prefix


class SongFolders(OutputFolder):
    """Sends each name that starts with a recorder's prefix to that recorder's folder.

    Each folder is filled whole or not at all, and the song is current only when all of them are.
    """

    def __init__(self, job: Job, on_wait: Callable[[str], None] = lambda rival: None) -> None:
        overwrite, sources = job.options.overwrite, job.source.files
        super().__init__(job.out, overwrite, take=job.source.take, sources=sources, on_wait=on_wait)
        prefixes = (recorder_prefix(job, folder) for folder in job.recorder_folders)
        self._beside = {
            prefix: OutputFolder(output_path(job, prefix), overwrite, sources=sources, on_wait=on_wait)
            for prefix in prefixes
            if prefix.endswith("/")
        }
        self._entered = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            super().__enter__()
            stack.push(super().__exit__)
            for folder in self._beside.values():
                stack.enter_context(folder)
            self._entered = stack.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: object) -> None:
        self._entered.__exit__(kind, error, traceback if isinstance(traceback, TracebackType) else None)

    def is_current(self, fingerprint: str) -> bool:
        beside = (folder.is_current(fingerprint) for folder in self._beside.values())
        return super().is_current(fingerprint) and all(beside)

    def check(self, names: Iterable[str], needed_bytes: int = 0) -> None:
        shares = self._shared_out(names)
        super().check(shares[""], needed_bytes)
        for prefix, folder in self._beside.items():
            folder.check(shares[prefix])

    def stage(self, name: str) -> Path:
        prefix = self._prefix(name)
        return self._beside[prefix].stage(name.removeprefix(prefix)) if prefix else super().stage(name)

    def discard(self) -> None:
        super().discard()
        for folder in self._beside.values():
            folder.discard()

    def commit(
        self, fingerprint: str | None, keep: Iterable[str] = (), threads: int = 1, if_changed: Iterable[str] = ()
    ) -> list[str]:
        kept, spared, retired = self._shared_out(keep), self._shared_out(if_changed), []
        for prefix, folder in self._beside.items():
            retired += [prefix + name for name in folder.commit(fingerprint, kept[prefix], threads, spared[prefix])]
        return retired + super().commit(fingerprint, kept[""], threads, spared[""])

    def _prefix(self, name: str) -> str:
        return next((prefix for prefix in self._beside if name.startswith(prefix)), "")

    def _shared_out(self, names: Iterable[str]) -> dict[str, list[str]]:
        shares: dict[str, list[str]] = {prefix: [] for prefix in ("", *self._beside)}
        for name in names:
            shares[self._prefix(name)].append(name.removeprefix(self._prefix(name)))
        return shares

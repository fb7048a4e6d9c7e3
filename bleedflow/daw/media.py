"""Find the files that a project names, also when it was saved on another machine."""

import os
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from bleedflow.file_names import loose


def absolute(path: Path) -> Path:
    """Return `path` from the root and without `..`. Links stay, since they give a file the name that the user sees."""
    return Path(os.path.abspath(path))  # noqa: PTH100


class MediaFinder:
    """Looks for media as it is named, and then in the project's folder and in its recording folders."""

    def __init__(self, folder: Path, recording_folders: Sequence[str] = ()) -> None:
        self._folder = folder
        self._found: dict[str, Path | None] = {}
        self._listings: dict[Path, dict[str, str]] = {}
        below = (self._follow(folder, _parts(name)) for name in recording_folders if not _is_absolute(name))
        self.recording_folders = [path for path in below if path is not None and path != folder]

    def find(self, written: str) -> Path | None:
        """Return the file that the project calls `written`, if it is there."""
        if written not in self._found:
            self._found[written] = self._search(written) if written and "\0" not in written else None
        return self._found[written]

    def _search(self, written: str) -> Path | None:
        if os.path.isfile(path := absolute(self._folder / written)):  # noqa: PTH113 (false for a name that is too long)
            return path
        parts = _parts(written)
        tails = [parts[start:] for start in range(len(parts))] if _is_absolute(written) else [parts]
        places = [(self._folder, tail) for tail in tails] + [(folder, parts[-1:]) for folder in self.recording_folders]
        paths = (self._follow(folder, tail) for folder, tail in places)
        return next((path for path in paths if path is not None and path.is_file()), None)

    def _follow(self, folder: Path, parts: Sequence[str]) -> Path | None:
        for part in parts:
            if part == "..":
                folder = folder.parent
            elif (name := self._listing(folder).get(part) or self._listing(folder).get(loose(part))) is not None:
                folder /= name
            else:
                return None
        return folder

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            try:
                names = sorted(path.name for path in folder.iterdir())
            except OSError:
                names = []
            self._listings[folder] = {loose(name): name for name in names} | {name: name for name in names}
        return self._listings[folder]


def _is_absolute(written: str) -> bool:
    return bool(PureWindowsPath(written).anchor)


def _parts(written: str) -> tuple[str, ...]:
    """Split at either kind of slash, leaving out a drive or root."""
    return PureWindowsPath(written).parts[_is_absolute(written) :]

"""Find the songs in and below a folder."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bleedflow.audio import explain_os_error, is_audio, is_other_audio, is_unfinished_audio, was_written_by_bleedflow
from bleedflow.errors import UsageError
from bleedflow.file_names import loose, numbered_apart, safe_part
from bleedflow.song.discovery.takes import split_takes
from bleedflow.song.model import SongSource
from bleedflow.song.names import natural_order

_SYSTEM_FOLDERS = {"__macosx", "$recycle.bin", "system volume information", "lost+found", "@eadir", "#recycle"}


def find_songs(root: Path) -> list[SongSource]:
    """Return the songs in `root` and below it, in the order of their names. Only headers are read.

    A folder that holds audio files is a song, or several if it holds takes side by side. Hidden folders and those that
    bleedflow wrote are not searched. An audio file given as `root` is a song by itself. A folder below `root` that
    cannot be listed is a song without files, so that it fails alone when it is loaded.
    """
    root = Path(os.path.abspath(root))  # noqa: PTH100 (resolving links would rename the song)
    try:
        if root.is_file():
            return [SongSource(root.stem, root.parent, files=(root,))] if is_audio(root) or is_other_audio(root) else []
        if not root.is_dir():
            with suppress(FileNotFoundError, NotADirectoryError, ValueError):
                root.stat()  # from Python 3.14 on, `is_dir` is false also for a folder that we may not look at
            raise UsageError("there is no such folder", root, "Give the folder that holds the exported tracks.")
        return [song for folder, files in walk_folders(root) for song in _songs_in(folder, files)]
    except OSError as error:
        raise explain_os_error(error, root, reading=True) from error


def walk_folders(root: Path) -> Iterator[tuple[Path, list[Path] | None]]:
    """Yield each folder that is searched, and its files in order: None if it is below `root` and cannot be listed."""
    return _walk(root, set())


def _walk(folder: Path, seen: set[Path]) -> Iterator[tuple[Path, list[Path] | None]]:
    if (real := folder.resolve()) in seen or was_written_by_bleedflow(folder):
        return
    seen.add(real)  # links may form a loop
    entries = sorted(folder.iterdir(), key=lambda path: natural_order(path.name))
    below = [path for path in entries if path.is_dir()]
    yield folder, [path for path in entries if path not in below]
    searched = [path for path in below if not path.name.startswith(".") and path.name.casefold() not in _SYSTEM_FOLDERS]
    for path in sorted(searched, key=Path.is_symlink):
        try:
            yield from _walk(path, seen)
        except OSError:
            yield path, None


def _songs_in(folder: Path, files: list[Path] | None) -> list[SongSource]:
    if files is None:
        return [SongSource(folder.name, folder)]
    audio = [path for path in files if is_audio(path)]
    others = [path for path in files if path not in audio and (is_other_audio(path) or is_unfinished_audio(path))]
    if not audio:  # such a song fails, and says which format it cannot read
        unread = tuple(filter(is_other_audio, others))
        return [SongSource(folder.name, folder, files=unread)] if unread else []
    takes = split_takes(audio)
    # A take's name becomes part of the names of its report, exports and projects.
    names = (take.encode(errors="replace").decode() for take in takes)
    apart = numbered_apart(names, key=lambda name: loose(safe_part(name)))
    return [
        SongSource(f"{folder.name} {take}".strip(), folder, take, tuple(paths), passed_over=tuple(others))
        for take, paths in zip(apart, takes.values(), strict=True)
    ]

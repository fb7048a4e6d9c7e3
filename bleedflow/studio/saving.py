"""Write corrections into a song's own settings file."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bleedflow.audio import explaining, replacing
from bleedflow.disk import flush_to_disk
from bleedflow.errors import BleedflowError, OutputError, UsageError
from bleedflow.pipeline import Job
from bleedflow.settings import FILE_NAME, Rule, Settings, load_settings
from bleedflow.settings.editing import versions_with
from bleedflow.settings.layers import settings_file_in, with_layer
from bleedflow.settings.model import FORMAT_VERSION


class ChangedMeanwhileError(BleedflowError):
    """The settings file is no longer the one on which the corrections were made."""


def settings_file(job: Job) -> Path:
    """Return the song's own settings file, whether or not it exists."""
    return settings_file_in(job.source.folder) or job.source.folder / FILE_NAME


def digest_of(path: Path) -> str:
    return hashlib.sha256(_read(path)).hexdigest()


def save(path: Path, values: Mapping[str, Any], track_names: Sequence[str], seen: str) -> None:
    """Set `values` in the file at `path`, whole or not at all, if it still has the digest `seen`."""
    old = _read(path)
    if hashlib.sha256(old).hexdigest() != seen:
        raise ChangedMeanwhileError("was changed after these corrections were begun", path, "Nothing was saved.")
    if not values:
        return
    if path.exists() and not os.access(path, os.W_OK):
        raise OutputError("is read-only, so nothing was saved", path, "Allow writing to it, and save again.")
    new = _edited(path, old or f"format_version: {FORMAT_VERSION}\n".encode(), values, track_names)
    target = Path(os.path.realpath(path))  # a link stays a link
    with replacing(target) as file:
        file.write(new)
        file.flush()
        flush_to_disk(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, file.name)


def _edited(path: Path, old: bytes, values: Mapping[str, Any], track_names: Sequence[str]) -> bytes:
    """Return the first version of the file that reads back as the settings that were heard."""
    wanted, cause = with_layer(load_settings(None, path if path.exists() else None), values), "it would read otherwise"
    names = [*track_names, *wanted.tracks]
    with explaining(tempfile.gettempdir()), tempfile.TemporaryDirectory() as folder:
        for new in versions_with(old, values):
            (trial := Path(folder, FILE_NAME)).write_bytes(new)
            try:
                if _meaning(load_settings(None, trial), names) == _meaning(wanted, names):
                    return new
            except UsageError as error:
                cause = error.cause
    raise OutputError(f"the corrections cannot be added: {cause}", path, "Delete what is outdated, and save again.")


def _meaning(settings: Settings, names: Sequence[str]) -> object:
    of_the_song = settings.model_dump(exclude={*Rule.model_fields, "tracks"})
    return of_the_song, [settings.given_for(name) for name in (None, *names)]


def _read(path: Path) -> bytes:
    with explaining(path, reading=True), suppress(FileNotFoundError):
        return path.read_bytes()
    return b""

"""The few calls on files that must be made differently on Windows or macOS to mean the same."""

import os
import secrets
import sys
import time
from contextlib import suppress
from pathlib import Path

from bleedflow.errors import PassingError

_LONGEST_WINDOWS_PATH = 259
_ANY_LENGTH = "\\\\?\\"
_DENIED, _SHARING_VIOLATION = 5, 32
_REPLACE_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def long_form(path: Path) -> Path:
    """Return the form of `path` that Windows takes at any length. For working files, whose names are never shown."""
    if sys.platform == "win32" and not (full := os.path.abspath(path)).startswith((_ANY_LENGTH, "\\\\.\\")):  # noqa: PTH100
        return Path(_ANY_LENGTH + (f"UNC{full[1:]}" if full.startswith("\\\\") else full))
    return path


def is_too_long(path: Path) -> bool:
    """Whether Windows, as this machine is set up, refuses `path` for its length."""
    if sys.platform == "win32" and long_form(path) != path:
        import ctypes

        allows_any = getattr(ctypes.WinDLL("ntdll"), "RtlAreLongPathsEnabled", lambda: 0)() & 0xFF  # one byte
        return not allows_any and len(os.path.abspath(path)) > _LONGEST_WINDOWS_PATH  # noqa: PTH100
    return False


def is_writable(folder: Path | str) -> bool:
    """Whether a file can be made in `folder`. On Windows, `os.access` says so of every folder."""
    if sys.platform == "win32":
        try:
            trial = long_form(Path(folder)) / f".{secrets.token_hex(8)}.part"
            os.close(os.open(trial, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY))
        except OSError:
            return False
    return os.access(folder, os.W_OK)


def flush_to_disk(descriptor: int) -> None:
    """Make what was written outlast a power cut. On macOS, `fsync` leaves it in the drive's own cache."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # shares and some file systems do not offer it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def replace_file(source: Path, destination: Path) -> None:
    """Rename `source` over `destination`. On Windows, wait for a virus scanner or an indexer to let go of either."""
    for pause_s in (*_REPLACE_PAUSES_S, None):
        try:
            source.replace(destination)
            return
        except PermissionError as error:
            code = getattr(error, "winerror", None)
            if pause_s is not None and code in (_DENIED, _SHARING_VIOLATION):
                time.sleep(pause_s)
            elif code == _DENIED and destination.is_file() and os.access(destination, os.W_OK):  # not read-only
                fix = "Close it in your DAW or player, and run again."
                raise PassingError(
                    "another program holds it open, or permission is denied", destination, fix
                ) from error
            else:
                raise

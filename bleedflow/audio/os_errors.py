"""Turn what the operating system says into a cause and a fix."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bleedflow.disk import is_too_long
from bleedflow.errors import BleedflowError, InputError, OutputError, PassingError

if sys.platform == "win32":
    import ctypes

    _c_library_code = ctypes.CDLL("ucrtbase")["__doserrno"]  # now, since an import could overwrite what it points to
    _c_library_code.restype = ctypes.POINTER(ctypes.c_ulong)


def _codes(*names: str) -> set[int]:
    return {getattr(errno, name) for name in names if hasattr(errno, name)}


_DROPPED_OUT = _codes(
    *("EIO", "ESTALE", "ETIMEDOUT", "ENODEV", "ENXIO", "ENOTCONN", "EREMOTEIO", "EAGAIN"),
    *("EHOSTDOWN", "EHOSTUNREACH", "ENETDOWN", "ENETUNREACH", "ENETRESET", "ECONNRESET", "ECONNABORTED"),
)
_WINDOWS_DROPPED_OUT = {21, 51, 53, 54, 55, 58, 59, 64, 67, 121, 433, 1117, 1167, 1231, 1232, 1236}
_WINDOWS_IN_USE = {32, 33, 1224}
_ELSEWHERE = "or write elsewhere with --out."
_WRITING = (
    (_codes("ENOSPC"), "the disk is full", f"Free some space, {_ELSEWHERE}"),
    (_codes("EDQUOT"), "your disk quota is used up", f"Free some space, {_ELSEWHERE}"),
    (_codes("EFBIG"), "the file is too large for this disk or account", f"Raise the size limit, {_ELSEWHERE}"),
    (_codes("EROFS"), "the disk is read-only", "Write elsewhere with --out."),
    (_codes("EACCES", "EPERM"), "permission denied", f"Unlock it or get permission to write there, {_ELSEWHERE}"),
    (_codes("ENAMETOOLONG"), "the name is too long", f"Shorten it, {_ELSEWHERE}"),
    (_codes("EEXIST", "ENOTDIR"), "a file is in the place of a folder", f"Move that file, {_ELSEWHERE}"),
    (_codes("EISDIR"), "a folder is in the place of a file", f"Move that folder, {_ELSEWHERE}"),
)


def explain_os_error(error: OSError, path: Path | str, *, reading: bool = False) -> BleedflowError:
    """Return the error to raise for `error`, met while writing `path`, or while `reading` it."""
    error = _as_windows_gave_it(error)
    said = (error.strerror or str(error)).rstrip(".")
    windows_code = getattr(error, "winerror", None)
    if error.errno in _DROPPED_OUT or windows_code in _WINDOWS_DROPPED_OUT:
        return PassingError(f"the drive did not answer ({said})", path, "Check its connection, and run again.")
    if error.errno in _codes("EMFILE", "ENFILE"):
        return PassingError("too many files are open", path, "Raise the limit (ulimit -n), and run again.")
    if error.errno in _codes("EBUSY", "ETXTBSY") or windows_code in _WINDOWS_IN_USE:
        return PassingError("another program holds it open", path, "Close it in your DAW or player, and run again.")
    if error.errno in _codes("ENOENT", "EINVAL", "ENAMETOOLONG") and is_too_long(Path(path)):
        return too_long(path, reading=reading)
    if error.errno == errno.EPERM and sys.platform == "darwin":  # a file's own permissions give EACCES
        if reading:
            return InputError("cannot be read: macOS keeps this program out", path, privacy_advice())
        fix = f"Unlock it, {_ELSEWHERE} {privacy_advice()}"
        return OutputError("cannot be written: it is locked, or macOS keeps this program out", path, fix)
    if reading:
        return InputError(f"cannot be read: {said.lower()}", path, "Check that it is there and that you may read it.")
    if windows_code == 5:  # Windows says "access denied" also when the file to be replaced is open
        fix = f"Close it in your DAW or player and check that you may write there, {_ELSEWHERE}"
        return OutputError("cannot be written: another program holds it open, or permission is denied", path, fix)
    for codes, cause, fix in _WRITING:
        if error.errno in codes:
            return OutputError(f"cannot be written: {cause}", path, fix)
    return OutputError(f"cannot be written: {said.lower()}", path, f"Check the disk, {_ELSEWHERE}")


def privacy_advice() -> str:
    """Say how macOS is told to let us in. It asks about the real program, not about an environment's link to it."""
    return (
        "To let it in, give Full Disk Access in System Settings > Privacy & Security to the terminal or DAW that "
        f"starts bleedflow, or for a service to {Path(sys.executable).resolve()}"
    )


def too_long(path: Path | str, *, reading: bool = False) -> BleedflowError:
    """Return the error for a path that `is_too_long`."""
    fix = "Move the song to a shorter path, or turn on long paths in Windows."
    return (InputError if reading else OutputError)("the path is longer than Windows allows", path, fix)


def _as_windows_gave_it(error: OSError) -> OSError:
    """`open`, `read` and `write` go through the C library, which turns "the share has gone" into "invalid argument".

    It keeps the code that Windows gave, for each thread. That is believed if it would have led to this error.
    """
    if sys.platform == "win32" and not getattr(error, "winerror", None):
        code = _c_library_code().contents.value
        if code in _WINDOWS_DROPPED_OUT | _WINDOWS_IN_USE and (exact := ctypes.WinError(code)).errno == error.errno:
            return exact
    return error


@contextmanager
def explaining(path: Path | str, *, reading: bool = False) -> Iterator[None]:
    """Raise any `OSError` of the block as `explain_os_error` puts it."""
    try:
        yield
    except OSError as error:
        raise explain_os_error(error, path, reading=reading) from error

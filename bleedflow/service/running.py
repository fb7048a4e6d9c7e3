"""Inside a service: its variables, its log, and the lock that shows that it runs."""

import io
import logging
import os
import shlex
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from filelock import FileLock, Timeout

from bleedflow.errors import BleedflowError
from bleedflow.flows.watch import WATCHING
from bleedflow.service.model import Service

LOG_BYTES = 2_000_000
_LOOK_S = 2.0  # `is_running` holds the lock for a moment
START_S = 180.0  # Prefect's first start builds its database, and macOS may be waiting for a click
ENDED_S = 3.0  # Python may warn of something before the service has taken its lock
LAST_LINES = 5
_POLL_S = 0.2


def is_running(service: Service, *, after_s: float = 0.0) -> bool:
    """Whether `service` runs, and still does `after_s` later. The managers would answer in the user's language."""
    if not service.file.parent.is_dir():
        return False
    try:
        with _lock(service).acquire(timeout=after_s):
            return False
    except Timeout:
        return True


def check_service(service: Service) -> None:
    """Raise, with the likely cause, unless `service` runs."""
    if is_running(service):
        return
    if not Path(service.python).exists():
        fix = "Run `bleedflow service install` for this folder again."
        raise BleedflowError(f"its service needs {service.python}, which has gone", service.folder, fix)
    if not service.folder.is_dir():
        fix = "Connect its drive, or run `bleedflow service uninstall` for it."
        raise BleedflowError("its service cannot find this folder", service.folder, fix)
    fix = f"The system tries to start it every minute. If it stays so, read {service.log}, and install it again."
    raise BleedflowError("its service is not running", service.folder, fix)


def wait_until_watching(service: Service, logged_bytes: int) -> None:
    """Wait for a service that was started when its log had this size. Raise, with what it said, if it never watches."""
    began = hopeful = time.monotonic()
    while True:
        now, lines = time.monotonic(), _lines_after(service, logged_bytes)
        if any(f"  {WATCHING}" in line for line in lines):
            return
        if not lines or is_running(service):
            hopeful = now
        if now - hopeful > ENDED_S or now - began > START_S:
            command = shlex.join([service.python, *service.arguments])
            said = "".join(f"\n  {line}" for line in lines[-LAST_LINES:])
            fix = "The system goes on trying, until you run `bleedflow service uninstall` for it. "
            fix += f"{service.log} ends with:{said}" if lines else f"It has logged nothing. To see why, run: {command}"
            raise BleedflowError("its service is installed, but has not come up", service.folder, fix)
        time.sleep(_POLL_S)


def log_bytes(service: Service) -> int:
    """Return the size of the log, or 0 if there is none."""
    with suppress(OSError):
        return service.log.stat().st_size
    return 0


def last_lines(service: Service, count: int = LAST_LINES) -> list[str]:
    """Return the end of the log, if there is one."""
    return _lines_after(service, 0)[-count:]


def _lines_after(service: Service, start_bytes: int) -> list[str]:
    with suppress(OSError), service.log.open("rb") as log:
        log.seek(start_bytes if start_bytes <= log_bytes(service) else 0)  # a shorter one has begun anew
        return log.read().decode("utf-8", "replace").splitlines()
    return []


@contextmanager
def running_as(service: Service) -> Iterator[None]:
    """Make this process the service. What the block prints goes to its log."""
    try:
        held = _lock(service).acquire(timeout=_LOOK_S)
    except Timeout:
        raise BleedflowError("its service is running already", service.folder, f"See {service.log}.") from None
    os.environ.update(service.variables)
    os.chdir(service.file.parent)  # Task Scheduler starts in Windows' own folder, and Prefect reads the current one
    with held, closing(_Log(service.log)) as log, redirect_stdout(log), redirect_stderr(log):
        try:
            yield
        except Exception:
            traceback.print_exc()
            raise


def _lock(service: Service) -> FileLock:
    return FileLock(service.file.with_suffix(".lock"))


class _Log(io.StringIO):
    """A stream that puts the time before each line, and keeps only the last two files' worth."""

    encoding = "utf-8"

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._file = _LogFile(path, maxBytes=LOG_BYTES, backupCount=1, encoding="utf-8", errors="backslashreplace")
        self._file.setFormatter(logging.Formatter("%(asctime)s  %(message)s", "%Y-%m-%d %H:%M:%S"))
        self._unfinished, self._writing = "", threading.RLock()

    def write(self, text: str) -> int:
        with self._writing:
            *lines, self._unfinished = (self._unfinished + text).split("\n")
            for line in filter(str.strip, lines):
                self._file.emit(logging.makeLogRecord({"msg": line.rstrip()}))
        return len(text)

    def close(self) -> None:
        self.write("\n")
        self._file.close()
        super().close()


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing of a full disk: logging would print that to this very log."""

    def rotate(self, source: str, dest: str) -> None:
        with suppress(PermissionError):  # on Windows, while someone reads it. It grows until they have done
            super().rotate(source, dest)

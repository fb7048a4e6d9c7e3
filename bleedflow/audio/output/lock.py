"""One run at a time, on one machine or several, with no lock that outlives its run.

The system's file lock settles it on one machine and on most shares, and ends with the process. Some shares do not
pass it on, so the holder also keeps rewriting the lock file. A file from another machine that stops changing is a dead
run's. Only the waiter's own clock is used, so the machines' clocks need not agree. A holder that sleeps for longer than
that, as a Mac with its lid shut, may lose the lock: it then commits nothing, as `is_held` tells it so.

filelock has the system's lock or a lease, but not both in one file, and a share may honour either.
"""

import errno
import os
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

HEARTBEAT_S = 2.0
LEASE_S = 30.0  # many heartbeats, so that a slow share is not taken for a dead run
_SETTLE_S = 1.0  # in which a rival's write to the same file shows
_POLL_S = 0.1
_MOST_MISSES = 10  # tries in a row at which the folder had gone, before that is an error
_RECORD_BYTES = 256  # room for the token, a host name, a process id and a count
_OPEN = os.O_RDWR | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)


class RunLock:
    """The lock whose file is `path`. It may be released from any thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.token = secrets.token_hex(6)
        self.rival = "another run"
        self._host = socket.gethostname().encode("ascii", errors="replace").decode()[:128]
        self._descriptor = -1
        self._misses = 0
        self._guard = threading.Lock()
        self._released = threading.Event()
        self._seen: tuple[list[str], float] | None = None

    def acquire(self, wait_s: float, on_wait: Callable[[str], None] = lambda rival: None) -> bool:
        """Wait for the lock, telling `on_wait` who has it, and say whether it came in time."""
        deadline = time.monotonic() + wait_s
        while not self._try():
            if time.monotonic() >= deadline:
                return False
            on_wait(self.rival)
            time.sleep(_POLL_S)
        threading.Thread(target=self._keep_alive, name="bleedflow lock", daemon=True).start()
        return True

    def is_held(self) -> bool:
        """Say whether it is still ours. A run that slept past its lease may have lost it."""
        with self._guard:
            return self._descriptor >= 0 and self._is_at_path() and self._read()[:1] == [self.token]

    def was_taken_over(self) -> bool:
        """Say whether another run has written to the file that we hold, even if that has since been removed."""
        with self._guard:
            return self._descriptor >= 0 and self._read()[:1] != [self.token]

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            if self.is_held():
                if sys.platform == "win32":  # cannot remove an open file
                    self._close()
                self.path.unlink()
        self._close()

    def _try(self) -> bool:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._descriptor, created = os.open(self.path, _OPEN | os.O_CREAT | os.O_EXCL, 0o666), True
            except FileExistsError:
                self._descriptor, created = os.open(self.path, _OPEN), False
            if self._claim(created):
                return True
            self._misses = 0
        except (FileNotFoundError, FileExistsError):  # its holder may just have left, and taken the folder along
            self._misses += 1
            if self._misses > _MOST_MISSES:
                raise
        except BaseException:
            self._close()
            raise
        self._close()
        return False

    def _claim(self, created: bool) -> bool:
        locked = _lock_in_system(self._descriptor)
        record: list[str] = []
        with suppress(PermissionError):  # on SMB a lock also bars reading
            record = self._read()
        if len(record) == 4:
            self.rival = f"process {record[2]} on {record[1]}"
        if not self._is_at_path():
            self._seen = None
            return False
        if self._seen is None or self._seen[0] != record:
            self._seen = record, time.monotonic()
        if locked is False:  # perhaps only by another waiter, taking its look, so the wait does not start again
            return False
        if created and not record:
            try:
                self._write(0)
            except OSError:  # a full disk
                self._close()
                self.path.unlink()
                raise
            return True
        if locked and record[1:2] == [self._host]:
            self._write(0)
            return True
        if time.monotonic() - self._seen[1] < (LEASE_S if record else _SETTLE_S):
            return False
        self._write(0)
        time.sleep(_SETTLE_S)
        return self.is_held()

    def _keep_alive(self) -> None:
        beat = 0
        while not self._released.wait(HEARTBEAT_S):
            beat += 1
            with suppress(OSError):  # the drive may come back
                if self.is_held():
                    self._write(beat)

    def _is_at_path(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), self.path.stat())
        except FileNotFoundError:
            return False

    def _read(self) -> list[str]:
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        text = os.read(self._descriptor, _RECORD_BYTES).decode("ascii", errors="replace").strip()
        return text.split("\t") if text else []

    def _write(self, beat: int) -> None:
        record = f"{self.token}\t{self._host}\t{os.getpid()}\t{beat}".ljust(_RECORD_BYTES)
        with self._guard:
            if self._descriptor >= 0:
                os.lseek(self._descriptor, 0, os.SEEK_SET)
                os.write(self._descriptor, record.encode())
                os.fsync(self._descriptor)

    def _close(self) -> None:
        with self._guard:
            descriptor, self._descriptor = self._descriptor, -1
            if descriptor >= 0:
                with suppress(OSError):
                    os.close(descriptor)


def _lock_in_system(descriptor: int) -> bool | None:
    """Take the system's lock. False if another has it, None if this disk has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, _RECORD_BYTES, os.SEEK_SET)  # past the record, which others must be able to read
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES, errno.EDEADLK) else None
    return True

"""Start and end processes that cannot outlive this one.

Each child watches its standard input, and ends when that closes. It closes however we end, SIGKILL included.
"""

import os
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, BinaryIO

import psutil

GRACE_S = 2.0
"""How long a child may take to tidy up once it has been told to end."""


def start_child(
    module: str, *arguments: str, log: IO[bytes], environment: Mapping[str, str] | None = None
) -> subprocess.Popen[bytes]:
    """Run a module of `bleedflow.flows`, with pipes to and from it, and its error output in `log`."""
    # -P keeps the current folder, which may be a client's export, off the path of imports.
    command = [sys.executable, "-P", "-m", f"bleedflow.flows.{module}", *arguments]
    pipe, variables = subprocess.PIPE, {**os.environ, **(environment or {})}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, env=variables, creationflags=no_window())


def no_window() -> int:
    """Return the `creationflags` without which Windows opens a console for each child of a service."""
    return getattr(subprocess, "CREATE_NO_WINDOW", 0)


def end_child(child: subprocess.Popen[bytes]) -> int:
    """Tell a child to end, kill what is left of it and of its own children, and return its exit status."""
    family = []
    if child.poll() is None:
        with suppress(psutil.Error):
            family = psutil.Process(child.pid).children(recursive=True)
    with suppress(OSError):
        if child.stdin:
            child.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        child.wait(GRACE_S)
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    child.kill()
    return child.wait()


def last_words(log: IO[bytes]) -> str:
    """Return the last line that a child wrote to its log."""
    log.seek(max(0, log.seek(0, os.SEEK_END) - 2000))
    lines = log.read().decode(errors="replace").strip().splitlines()
    return lines[-1].strip() if lines else ""


def take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """In a child, return the pipes from and to the parent, out of reach of whatever else reads or prints."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return incoming, outgoing

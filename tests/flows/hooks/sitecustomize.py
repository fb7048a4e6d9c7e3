"""Loaded into every Python process that the tests of flows start, to make the machine misbehave on cue.

The folder TEST_FAULTS holds the cues. The product knows nothing of this: it meets them through audit hooks.
"""

import errno
import itertools
import os
import signal
import sys
import time
from pathlib import Path

FAULTS = Path(os.environ["TEST_FAULTS"])
CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir")
changes = itertools.count(1)  # tracks are written from several threads


def keep_to_this_machine(event, arguments):
    """Refuse any other host before it is reached, and leave word of it."""
    if event in ("socket.connect", "socket.bind", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    else:
        host = arguments[0] if event == "socket.getaddrinfo" else None
    host = host.decode() if isinstance(host, bytes) else host
    if host not in (None, "127.0.0.1", "::1", "localhost"):
        (FAULTS / "strayed").write_text(f"{sys.orig_argv}: {event} {host!r}")
        raise OSError(errno.ENETUNREACH, "tests keep to this machine")


def disturb_song(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not (writes or event in CHANGES) or isinstance(arguments[0], int):
        return
    path = Path(os.fsdecode(arguments[0]))
    if "cleaned" not in path.parts:
        return
    song = path.parts[path.parts.index("cleaned") - 1]
    change = next(changes)
    (FAULTS / f"{song}.changes").write_text(str(change))
    if (cue := FAULTS / f"{song}.kill-all").exists() and change == int(cue.read_text()):
        os.killpg(0, signal.SIGKILL)
    if not (writes and "staged" in path.parts):  # the rest happen in mid-song, as a cleaned track is written
        return
    if (cue := FAULTS / f"{song}.drop-out").exists():
        cue.unlink()
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE), str(path))
    if (FAULTS / f"{song}.crash").exists():
        os.kill(os.getpid(), signal.SIGSEGV)
    if (FAULTS / f"{song}.bug").exists():
        raise ZeroDivisionError("planted")
    if (cue := FAULTS / f"{song}.hold").exists():
        (FAULTS / f"{song}.held-{os.getpid()}").touch()
        while cue.exists():
            time.sleep(0.05)


sys.addaudithook(keep_to_this_machine)
if "bleedflow.flows.process.song_process" in sys.orig_argv:
    sys.addaudithook(disturb_song)

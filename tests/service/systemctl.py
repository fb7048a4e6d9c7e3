"""A stand-in for `systemctl --user`, as no test may touch the real one. It runs a unit's own command line."""

import configparser
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

UNITS = Path(os.environ["XDG_CONFIG_HOME"], "systemd", "user")
AT_LOGIN = ("HOME", "PYTHONPATH", "TEST_FAULTS", "TEST_MARK", "DO_NOT_TRACK")


def unescaped(word):
    text = re.sub(rb"\\x(..)", lambda code: bytes.fromhex(code[1].decode()), word.replace("%%", "%").encode())
    return os.fsdecode(text)


match sys.argv[1:]:
    case ["--user", "daemon-reload"]:
        pass
    case ["--user", "enable", "--now", name]:
        if (refusal := UNITS / "refuse-once").exists():
            refusal.unlink()
            sys.exit("Failed to connect to bus")
        unit = configparser.ConfigParser(interpolation=None)
        unit.read(UNITS / name, encoding="utf-8")
        program, *arguments = map(unescaped, shlex.split(unit["Service"]["ExecStart"]))
        if "TEST_FAULTS" in os.environ:  # only the tests of flows have a server for it
            variables = {key: os.environ[key] for key in AT_LOGIN if key in os.environ}
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            started = subprocess.Popen([program.removeprefix(":"), *arguments], env=variables, cwd="/", **quiet)
            (UNITS / f"{name}.pid").write_text(str(started.pid))
        else:
            with Path(arguments[-1]).with_suffix(".log").open("a", encoding="utf-8") as log:
                log.write(os.environ.get("TEST_LOGS", "2026-01-01 12:00:00  Watching the folder.\n"))
        (UNITS / f"{name}.enabled").touch()
    case ["--user", "disable", "--now", name]:
        with suppress(FileNotFoundError, ProcessLookupError):
            os.kill(int((UNITS / f"{name}.pid").read_text()), signal.SIGTERM)
            (UNITS / f"{name}.pid").unlink()
        (UNITS / f"{name}.enabled").unlink()
    case unknown:
        sys.exit(f"unknown: {unknown}")

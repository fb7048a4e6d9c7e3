"""Run the command line as a user does, and look at what it left on disk."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import soundfile as sf

from bleedflow.cli import main

BLEEDFLOW = [sys.executable, "-m", "bleedflow"]


@dataclass(frozen=True)
class Ran:
    code: int
    out: str
    err: str

    @property
    def events(self):
        return [json.loads(line) for line in self.out.splitlines()]


def bleedflow(*arguments):
    """Run a command in this process, which saves the seconds that the imports take."""
    out, err = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["bleedflow", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as exit:
            return Ran(exit.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command line did not exit")


def bleedflow_process(*arguments, **popen):
    """Run a command in a process of its own."""
    done = subprocess.run([*BLEEDFLOW, *map(str, arguments)], capture_output=True, text=True, timeout=600, **popen)
    return Ran(done.returncode, done.stdout, done.stderr)


def cleans(*arguments):
    """Run `bleedflow clean`, which must succeed."""
    ran = bleedflow("clean", *arguments)
    assert ran.code == 0, ran.err
    return ran


def tracks(folder, names=("Vocal", "Guitar", "Keys")):
    """Return the mono WAVs of these names as (tracks, samples)."""
    return np.array([sf.read(folder / f"{name}.wav")[0] for name in names])


def contents(folder):
    """Return the bytes of every file in and below `folder`, hidden ones too."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}

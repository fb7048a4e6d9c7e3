import os
import shlex
import sys
from pathlib import Path


def path_with_systemctl(folder):
    """Return a PATH on which the stand-in for systemctl comes first."""
    (folder := folder / "stand-in").mkdir()
    command = shlex.join([sys.executable, "-S", str(Path(__file__).with_name("systemctl.py"))])
    (folder / "systemctl").write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    (folder / "systemctl").chmod(0o755)
    return os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])

import subprocess
import sys

import pytest

from tests.support.prefect import prefect_environment  # noqa: F401


@pytest.fixture
def bleedflow():
    """Return a function that runs the command line, and checks its exit code."""

    def run(*arguments, code=0, env=None):
        command = [sys.executable, "-m", "bleedflow", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run

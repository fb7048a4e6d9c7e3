"""The first release of bleedflow, taken from this clone's own history."""

import io
import subprocess
import zipfile
from pathlib import Path

from benchmarks import harness

COMMIT, VERSION = "e14f559", "0.1.0"


def source() -> Path | None:
    """Return the folder that holds the release's package, or None if git or that commit is not at hand."""
    kept = harness.cache() / f"release-{COMMIT}"
    if not kept.is_dir():
        command = ["git", "-C", str(harness.REPOSITORY), "archive", "--format=zip", COMMIT, "bleedflow"]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            return None
        with harness.workspace() as folder:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / "whole")
            (folder / "whole").rename(kept)
    return kept

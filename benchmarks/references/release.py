"""The releases of bleedflow, taken from this clone's own history."""

import io
import subprocess
import zipfile
from pathlib import Path

from benchmarks import harness

COMMITS = {"0.1.0": "e14f559", "0.2.0": "6e11bd0"}


def source(version: str) -> Path | None:
    """Return the folder that holds a release's package, or None if git or that commit is not at hand."""
    kept = harness.cache() / f"release-{COMMITS[version]}"
    if not kept.is_dir():
        command = ["git", "-C", str(harness.REPOSITORY), "archive", "--format=zip", COMMITS[version], "bleedflow"]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            return None
        with harness.workspace() as folder:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / "whole")
            (folder / "whole").rename(kept)
    return kept

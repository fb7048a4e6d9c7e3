"""Keep the corrections that have not been saved beside the song's results, so that a closed tab loses none."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from bleedflow.audio import explaining, replacing
from bleedflow.pipeline import Job
from bleedflow.pipeline.results.folders import SongFolders
from bleedflow.studio.edits import Edits, checked

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Draft:
    """`seen` is the digest that the song's settings file had when the `edits` were begun."""

    edits: Edits
    seen: str


def load_draft(job: Job) -> Draft | None:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        stored = json.loads(_path(job).read_bytes())
        if stored["format_version"] == FORMAT_VERSION:
            return Draft(checked(stored["edits"]), str(stored["seen"]))
    return None


def keep_draft(job: Job, draft: Draft) -> None:
    """Replace the song's draft. One with no edits leaves no file."""
    if draft.edits:
        with replacing(_path(job)) as file:
            file.write(json.dumps({"format_version": FORMAT_VERSION, **asdict(draft)}, indent=1).encode())
    else:
        with explaining(_path(job)):
            _path(job).unlink(missing_ok=True)


def _path(job: Job) -> Path:
    return SongFolders(job).state_file(".draft")

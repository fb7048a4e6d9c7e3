"""Keep a batch's summary: as a file, as a page, and as a Prefect artifact."""

import json
import os
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from prefect.artifacts import create_table_artifact

from bleedflow.disk import replace_file
from bleedflow.pipeline import Job, Options, Status
from bleedflow.report import IndexEntry, write_index

from .events import Notice, tell
from .server.connection import SERVER_FAULTS, own_folder
from .summary import FILE_STEM, Summary, storable

_MOST_ROWS = 1000
_ABANDONED_S = 10.0  # far longer than a summary takes to write


def summary_folder(root: Path, jobs: Sequence[Job], options: Options) -> Path:
    """Return where the summary belongs: at the top of the output, and never among a song's own files."""
    root = Path(os.path.abspath(root))  # noqa: PTH100 (as songs are found: links are kept)
    own = (job.out for job in jobs if root in (job.source.folder, *job.inputs))
    return options.out or next(own, root)


def save_summary(summary: Summary, jobs: Sequence[Job], folder: Path) -> Summary:
    """Write the file and the page into `folder` if it is there and can be written, or else into our own."""
    entries = [
        IndexEntry(
            result.name,
            result.status.value,
            None if result.status is Status.FAILED else job.report_path(".html"),
            [str(error) for error in result.errors],
            result.report,
        )
        for job, result in zip(jobs, summary.results, strict=True)
    ]
    for place in (folder, own_folder()):
        saved = replace(summary, file=place / f"{FILE_STEM}.json")
        with suppress(OSError):
            if place != folder:
                place.mkdir(parents=True, exist_ok=True)
            _write_whole(place / f"{FILE_STEM}.html", lambda path: write_index(path, entries, f"{FILE_STEM}.html"))
            write_json(place / f"{FILE_STEM}.json", saved.as_json())
            return saved
    tell(Notice(f"The summary could be written neither to {folder} nor to {own_folder()}."))
    return summary


def publish_summary(summary: Summary) -> None:
    """Attach the summary to the flow run, with the songs that need a look at the top."""
    rows = [
        {
            "song": storable(result.name),
            "status": result.status.value,
            "seconds": round(result.seconds, 1),
            "out": storable(str(result.out)),
            "problems": storable(" ".join(map(str, result.errors))),
        }
        for result in sorted(summary.results, key=lambda result: result.ok)[:_MOST_ROWS]
    ]
    try:
        create_table_artifact(rows, key=FILE_STEM, description=str(summary))
    except SERVER_FAULTS as fault:
        tell(Notice(f"Prefect did not take the summary: {fault}"))


def write_json(destination: Path, content: object) -> None:
    """Write a JSON file whole or not at all."""
    _write_whole(destination, lambda path: path.write_text(json.dumps(content, indent=2) + "\n"))


def _write_whole(destination: Path, write: Callable[[Path], object]) -> None:
    for left in destination.parent.glob(f".{destination.name}.*.part"):
        with suppress(OSError):
            if time.time() - left.stat().st_mtime > _ABANDONED_S:
                left.unlink()
    part = destination.with_name(f".{destination.name}.{uuid.uuid4().hex}.part")
    try:
        write(part)
        replace_file(part, destination)
    finally:
        part.unlink(missing_ok=True)

"""A flow of your own with cleaning as one stage: clean each song, then pack its tracks for the client.

Run as `python deliver.py EXPORTS OUTBOX`.
"""

import sys
import zipfile
from pathlib import Path

from bleedflow.flows import Options, clean_song, find_jobs  # before Prefect, so that its usage reporting is off

# isort: split
from prefect import flow, task
from prefect.futures import as_completed
from prefect.task_runners import ThreadPoolTaskRunner


@task
def pack(name: str, tracks: list[Path], outbox: Path) -> Path:
    archive = outbox / f"{name}.zip"
    archive.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(archive, "w") as packed:
        for track in tracks:
            packed.write(track, track.name)
    return archive


@flow(task_runner=ThreadPoolTaskRunner(max_workers=2), log_prints=True)  # two songs at once
def deliver(exports: Path, outbox: Path) -> None:
    jobs = find_jobs([exports], Options(flags={"preset": "gentle"}))
    for future in as_completed([clean_song.submit(job) for job in jobs]):
        song = future.result(raise_on_failure=False)
        if isinstance(song, Exception) or not song.ok:
            print("Not delivered:", song if isinstance(song, Exception) else song.errors[0])
        else:
            print("Delivered:", pack(song.name, list(song.outputs.values()), outbox))


if __name__ == "__main__":
    deliver(Path(sys.argv[1]), Path(sys.argv[2]))

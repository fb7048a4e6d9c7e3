"""A batch of 200 short songs: whether memory stays level, what a song costs, and what a rerun costs."""

import json
import os
import shutil
import statistics
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

import bleedflow
from benchmarks import harness, scenes

SECONDS = 5.0  # so short that the cost of the batch itself shows


@dataclass
class Batch:
    """What was seen of one `bleedflow run`. `resident_mb` is taken as each song ends."""

    seconds: float = 0.0
    start_s: float = 0.0
    cpu_s: float = 0.0
    counts: dict[str, int] = field(default_factory=dict)
    resident_mb: list[float] = field(default_factory=list)


def main(songs: int = 200) -> None:
    """Run so many short songs with an embedded server, and then run them again."""
    with harness.workspace() as folder:
        with scenes.opened("synth-panel") as scene, scenes.resized(scene, SECONDS, with_truth=False) as short:
            for place in ("one", *(f"songs/Song {number}" for number in range(songs))):
                shutil.copytree(short.song, folder / place)
        _run(folder / "one")  # builds Prefect's database, and compiles the kernels
        idle, batch, rerun = _run(folder / "one"), _run(folder / "songs"), _run(folder / "songs")
        bare_cpu_s = _bare_cpu_s(folder / "one")
    if not batch.counts.get("cleaned") == rerun.counts.get("skipped") == songs:
        raise SystemExit(f"Not every song was cleaned and then skipped: {batch.counts}, then {rerun.counts}.")
    quarter = max(1, songs // 4)
    first_mb, last_mb = map(statistics.median, (batch.resident_mb[:quarter], batch.resident_mb[-quarter:]))
    rows = [
        [f"The batch of {songs} songs", f"{batch.seconds:.0f} s"],
        ["A song, in processor time of all processes", f"{(batch.cpu_s - idle.cpu_s) / songs:.2f} s"],
        ["Of which cleaning it", f"{bare_cpu_s:.2f} s"],
        ["Resident memory, in the first and the last quarter of the batch", f"{first_mb:.0f} and {last_mb:.0f} MB"],
        ["The rerun with nothing changed, from the first look at a song", f"{rerun.seconds - rerun.start_s:.1f} s"],
    ]
    harness.table("batch", ["What", "Measured"], rows)


def _bare_cpu_s(song: Path) -> float:
    """Return the processor time of cleaning `song` in a process that has done so before."""
    bleedflow.clean(song, redo=True)
    began = time.process_time()
    bleedflow.clean(song, redo=True)
    return time.process_time() - began


def _run(songs: Path) -> Batch:
    environment = {name: value for name, value in harness.environment().items() if not name.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(songs.parent / "prefect")
    batch, began, before = Batch(), time.perf_counter(), os.times()
    command = [*harness.PYTHON, "-m", "bleedflow", "run", songs, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as run:
        for event in map(json.loads, run.stdout):
            if event["event"] == "batch":
                batch.start_s = time.perf_counter() - began
            elif event["event"] == "result" and event["status"] != "skipped":
                batch.resident_mb.append(_resident_mb(psutil.Process(run.pid)))
            elif event["event"] == "summary":
                batch.counts = event["counts"]
    batch.seconds = time.perf_counter() - began
    batch.cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    return batch


def _resident_mb(flow: psutil.Process) -> float:
    """Measure the processes that last: the flow, the server and the launchers. A song's own process does not."""
    resident_bytes = flow.memory_info().rss
    for child in flow.children():
        with suppress(psutil.Error):
            resident_bytes += child.memory_info().rss
    return resident_bytes / 1e6

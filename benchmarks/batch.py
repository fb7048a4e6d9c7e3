"""A batch of 200 short songs: whether memory stays level, what a song costs, and what a rerun costs."""

import json
import os
import statistics
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from benchmarks.harness import BLEEDFLOW, verdict, workspace
from bleedflow.pipeline import Options, clean_song, find_jobs
from tests.support.band import band, write_song

SONGS = int(os.environ.get("BLEEDFLOW_BENCH_SONGS", 200))
TRACKS, SECONDS, RATE = 3, 5.0, 16000


@dataclass
class Batch:
    """What was seen of one `bleedflow run`. `resident_mb` is taken as each song ends."""

    seconds: float = 0.0
    start_s: float = 0.0
    cpu_s: float = 0.0
    counts: dict[str, int] = field(default_factory=dict)
    resident_mb: list[dict[str, float]] = field(default_factory=list)


def main() -> bool:
    with workspace() as folder:
        for song in range(SONGS):
            write_song(folder / "songs" / f"Song {song}", band(song, TRACKS, SECONDS, RATE)[0], RATE)
        write_song(folder / "one", band(0, TRACKS, SECONDS, RATE)[0], RATE)
        _run(folder / "one")  # builds Prefect's database, and compiles the kernels
        bare_cpu_s = _bare_cpu_s(folder / "one")
        idle, batch, rerun = _run(folder / "one"), _run(folder / "songs"), _run(folder / "songs")

    print(f"{SONGS} songs of {TRACKS} tracks and {SECONDS:g} s at {RATE} Hz, on {os.cpu_count()} cores")
    print(f"{'Prefect: start, one idle run, end':<40}{idle.seconds:8.1f} s")
    print(f"{'the batch':<40}{batch.seconds:8.1f} s")
    print(f"{'  a song, by the clock':<40}{(batch.seconds - idle.seconds) / SONGS:8.2f} s")
    print(f"{'  a song, in processor time':<40}{(batch.cpu_s - idle.cpu_s) / SONGS:8.2f} s")
    print(f"{'  of which cleaning alone':<40}{bare_cpu_s:8.2f} s")
    print(f"{'the rerun, from the first look at a song':<40}{rerun.seconds - rerun.start_s:8.1f} s")
    print(f"{'the rerun, beyond the idle run':<40}{rerun.seconds - idle.seconds:8.1f} s")
    quarters = [batch.resident_mb[quarter * SONGS // 4 : (quarter + 1) * SONGS // 4] for quarter in range(4)]
    print("resident MB, the median of each quarter of the batch")
    medians = {
        part: [statistics.median(sample[part] for sample in quarter) for quarter in quarters]
        for part in batch.resident_mb[0]
    }
    for part, figures in medians.items():
        print(f"  {part:<18}" + "".join(f"{figure:7.0f}" for figure in figures))
    totals = [sum(quarter) for quarter in zip(*medians.values(), strict=True)]
    return all(
        [
            verdict(
                "every song is cleaned, and then skipped", batch.counts["cleaned"] == rerun.counts["skipped"] == SONGS
            ),
            verdict("memory in the last quarter is within 10% of the first", totals[-1] <= 1.1 * totals[0]),
            verdict(
                "the rerun takes under 10 s beyond Prefect's start",
                rerun.seconds - min(idle.seconds, rerun.start_s) < 10,
            ),
        ]
    )


def _bare_cpu_s(song: Path) -> float:
    """Return the processor time of cleaning `song` in a process that has done so before."""
    [job] = find_jobs([song], Options(redo=True))
    clean_song(job)
    began = time.process_time()
    clean_song(job)
    return time.process_time() - began


def _run(songs: Path) -> Batch:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(songs.parent / "prefect")
    batch, began, before = Batch(), time.perf_counter(), os.times()
    with subprocess.Popen([*BLEEDFLOW, "run", songs, "--json"], stdout=subprocess.PIPE, env=environment) as run:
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


def _resident_mb(flow: psutil.Process) -> dict[str, float]:
    """Measure the processes that last. A song's own process takes its memory with it."""
    parts = {"flow": flow.memory_info().rss / 1e6, "Prefect server": 0.0, "song launchers": 0.0}
    for child in flow.children():
        with suppress(psutil.Error):
            is_server = "bleedflow.flows.server.server_process" in child.cmdline()
            parts["Prefect server" if is_server else "song launchers"] += child.memory_info().rss / 1e6
    return parts

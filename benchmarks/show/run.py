"""Is each song of a show cleaned as well as it would be alone? What does the show cost, and a kill on the way?"""

import json
import shutil
import subprocess
import time
from pathlib import Path
from statistics import fmean
from typing import Annotated

import numpy as np
import psutil
import soundfile as sf
import typer

from benchmarks import harness, scoring
from benchmarks.scenes.recording import RATE
from benchmarks.show.night import Night, night

KILLED_AT = 2 / 3  # of the songs: 40 minutes of an hour
MOST_BEHIND_DB = 1.0


def main(
    songs: Annotated[int, typer.Option(min=3, help="Fourteen of 230 s make an hour.")] = 14,
    seconds: Annotated[float, typer.Option(min=30, help="The length of each song.")] = 230.0,
    tracks: Annotated[int, typer.Option(min=3)] = 16,
    seed: int = 0,
) -> None:
    """Split a show in which a microphone is moved and a guest plays one song. It needs 45 GB of disk for an hour."""
    with harness.workspace() as folder:
        harness.say("Building the show")
        show = night(folder, np.random.default_rng(seed), tracks, songs, seconds)
        harness.say("Cleaning it")
        killed, done = _killed_run(show.folder, round(KILLED_AT * songs))
        resumed = harness.clean(show.folder, "--split")
        redone = sum(path.stat().st_mtime_ns != written for path, written in done.items() if path.exists())
        found = json.loads((show.folder / "cleaned/report.json").read_bytes())["songs"]
        rows = [_against_alone(show, number, folder / "Alone") for number in range(songs)]
    harness.table("show", ["Song", "Alone, dB", "In the show, dB", "Worst track against alone, dB"], rows)
    costs = [killed.seconds, resumed.seconds, f"{max(killed.peak_gb, resumed.peak_gb):.2f}", redone, len(found)]
    header = ["Until the kill, s", "After it, s", "Peak memory, GB", "Fits done twice", f"Songs found of {songs}"]
    harness.table("show_cost", header, [costs])
    if behind := [number for number, alone_db, split_db, _ in rows if split_db < alone_db - MOST_BEHIND_DB]:
        raise SystemExit(f"These songs are over {MOST_BEHIND_DB:g} dB behind: {behind}")


def _killed_run(folder: Path, parts: int) -> tuple[harness.Cost, dict[Path, int]]:
    """Kill a run once so many parts are cleaned. Returns its cost, and when each fit that it left was written."""
    stopwatch = [*harness.PYTHON, "-S", str(Path(harness.__file__).with_name("stopwatch.py"))]
    command = [*stopwatch, *harness.PYTHON, "-m", "bleedflow", "clean", str(folder), "--split"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=harness.environment()) as run:
        while len(list(folder.glob("cleaned/.*/*.show/bleed-*"))) < parts:
            if run.poll() is not None:
                raise SystemExit("The run ended before it could be killed.")
            time.sleep(0.2)
        psutil.Process(run.pid).children()[0].kill()
        cost = harness.Cost(**json.loads(run.communicate()[0]))
    return cost, {path: path.stat().st_mtime_ns for path in folder.glob("cleaned/.*/*.show/*.fit")}


def _against_alone(show: Night, number: int, alone: Path) -> tuple[int, float, float, float]:
    harness.say(f"Cleaning song {number + 1} alone")
    span, truth = show.songs[number], np.load(show.truths[number], mmap_mode="r")

    def in_song(folder: Path, name: str) -> np.ndarray:
        return sf.read(folder / f"{name}.wav", len(span), span.start * (folder != alone / "cleaned"), dtype="float32")[
            0
        ]

    shutil.rmtree(alone, ignore_errors=True)
    alone.mkdir()
    for name in show.names:
        sf.write(alone / f"{name}.wav", in_song(show.folder, name), RATE, "PCM_24")
    harness.clean(alone)
    gains_db = []
    for name, own in list(zip(show.names, truth, strict=True))[: len(show.names) - (number != 1)]:  # who plays
        before_db = scoring.sdr_db(own, in_song(show.folder, name))
        cleaned = (in_song(folder / "cleaned", name) for folder in (alone, show.folder))
        gains_db.append([scoring.sdr_db(own, each) - before_db for each in cleaned])
    alone_db, split_db = map(fmean, zip(*gains_db, strict=True))
    return number + 1, alone_db, split_db, float(min(split - own for own, split in gains_db))

"""Do the places to listen hold a song's worst seconds?"""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile as sf
import typer

from benchmarks import harness, scenes
from benchmarks.scenes import data

HARD = ("rock", "jazz", "idle-toms", "three-mics", "loose-mics", "gig", "strings", "swells", "processed", "punched")


def main(names: Annotated[list[str] | None, typer.Argument(metavar="[SCENE]...")] = None, seeds: str = "1,2") -> None:
    """Count how many of the ten worst seconds lie in a place. The guards are off, so that there are faults to find."""
    rows = []
    for name in names or (HARD if data.is_given() else ("synth-band", "synth-kit")):
        rows.append([f"`{name}`"])
        for seed in harness.seeds_in(seeds):
            with scenes.opened(name, seed) as scene:
                harness.clean(scene.song, "--param", "guards=false")
                rows[-1].append("{} of {}".format(*worst_seconds_held(scene.song, scene.truth)))
    harness.table("places", ["Scene", *(f"Seed {seed}" for seed in harness.seeds_in(seeds))], rows)


def worst_seconds_held(song: Path, truth: Path) -> tuple[int, int]:
    """Return how many of the ten worst seconds lie in one of the first ten places, on the same track, and of how many.

    A second's fault is its error against the truth, over the energy of the recorded track's mean second. Only tracks
    that were cleaned and have a truth have such seconds, so a place on any other track is lost.
    """
    report, faults = json.loads((song / "cleaned" / "report.json").read_text("utf-8")), {}
    for track in report["tracks"]:
        if track["removed_db"] is not None and (truth / track["files"][0]).exists():
            (recorded, rate), (cleaned, _), (wanted, _) = (
                sf.read(folder / track["files"][0], always_2d=True) for folder in (song, song / "cleaned", truth)
            )
            errors = np.add.reduceat(((cleaned - wanted) ** 2).sum(axis=1), np.arange(0, len(wanted), rate))
            mean_second = np.sum(recorded**2) * rate / len(recorded)
            faults |= {(track["name"], second): error / mean_second for second, error in enumerate(errors)}
    worst = sorted(faults, key=faults.get, reverse=True)[:10]
    held = [
        any(place["track"] == name and place["time_s"] <= second < place["stop_s"] for place in report["listen"][:10])
        for name, second in worst
    ]
    return sum(held), len(held)

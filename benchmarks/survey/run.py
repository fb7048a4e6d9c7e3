"""Build, clean and score the survey's sessions, and print the worst tracks."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks import harness, scenes, scoring
from benchmarks.scenes import data
from benchmarks.survey import material, sessions

WORSE_DB, HARMED_PERCENT, LITTLE_DB = -0.5, 5.0, 3.0
HEADER = ("Kind", "Tracks", "Median", "Tenth percentile", "Worst", "Worse, %", "Harmed, %", "Little, %")


def main(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SESSION]...", help="Such as gig-07.")] = None,
    seeds: str = "1,2",
    each: Annotated[int, typer.Option(min=1, help="Sessions of each kind.")] = 8,
    keep: Annotated[Path | None, typer.Option(help="A new folder in which to leave one seed's sessions.")] = None,
) -> None:
    """Clean random sessions. Without the recordings, they are made of synthesised stand-ins."""
    numbers = harness.seeds_in(seeds)
    if keep and (keep.exists() or len(numbers) > 1):
        raise SystemExit("--keep needs one seed, and a folder that does not exist yet.")
    sounds = material.recorded() if data.is_given() else material.stand_ins()
    kinds = [kind for kind in sessions.KINDS | sessions.WIDER_KINDS if kind != "live" or sounds.sessions]
    names = names or [f"{kind}-{number:02}" for number in range(each) for kind in kinds]
    if wrong := [name for name in names if name.partition("-")[0] not in kinds]:
        raise SystemExit(f"There is no session {wrong[0]!r}. A name is one of {', '.join(kinds)}, and a number.")

    def one(run: tuple[str, int]) -> scoring.Tracks:
        with nullcontext(keep) if keep else harness.workspace() as folder:
            scene = scenes.Scene.at(folder, run[0])
            sessions.build(sounds, *run, scene)
            harness.clean(scene.song, BLEEDFLOW_THREADS="1")
            harness.say(f"{run[0]}, seed {run[1]}")
            return {name: own | _told(scene, name) for name, own in scoring.score(scene).items() if "gain" in own}

    runs = [(name, seed) for seed in numbers for name in names]
    results = zip(runs, harness.side_by_side(one, runs), strict=True)
    tracks = {f"{name}, seed {seed}, {track}": own for (name, seed), found in results for track, own in found.items()}
    harness.store("survey", tracks)
    show(tracks)


def show(tracks: scoring.Tracks) -> None:
    """Print the bad tracks, and a row for each kind. "All" leaves out the wider kinds, which came later."""
    for name, own in sorted(tracks.items(), key=lambda item: item[1]["gain"]):
        if own["gain"] < LITTLE_DB or own["harm"] > HARMED_PERCENT:
            print(f"{name}: {own['gain']:z.1f} dB from {own['input']:z.1f}, with {own['harm']:.0f}% harm")

    def of(*kinds: str) -> list[scoring.Figures]:
        return [own for name, own in tracks.items() if name.partition("-")[0] in kinds]

    groups = {f"`{kind}`": of(kind) for kind in sessions.KINDS} | {"All of those": of(*sessions.KINDS)}
    groups |= {f"`{kind}`": of(kind) for kind in sessions.WIDER_KINDS}
    harness.table("survey", HEADER, [[title, *summary(group)] for title, group in groups.items() if group])
    harmed = [own["noted"] or own["placed"] for own in tracks.values() if own["harm"] > HARMED_PERCENT]
    others = [own["noted"] for own in tracks.values() if own["harm"] <= HARMED_PERCENT]
    print(f"Of {len(harmed)} harmed tracks, {sum(harmed):.0f} have a note or a place that warns of it.")
    print(f"Of the other {len(others)}, {sum(others):.0f} have such a note.")


def summary(tracks: list[scoring.Figures]) -> list[harness.Cell]:
    gain, harm = (np.array([track[key] for track in tracks]) for key in ("gain", "harm"))
    shares = (100 * each.mean() for each in (gain < WORSE_DB, harm > HARMED_PERCENT, gain < LITTLE_DB))
    return [str(len(tracks)), *map(float, (np.median(gain), np.percentile(gain, 10), gain.min(), *shares))]


def _told(scene: scenes.Scene, track: str) -> scoring.Figures:
    """Return whether the report warns of the track's own sound: in a note, and in a place to listen to."""
    report = json.loads((scene.song / "cleaned" / "report.json").read_text("utf-8"))
    noted = any(f"{track} " in note and "own sound" in note for note in report["notes"])
    placed = any((place["track"], place["kind"]) == (track, "own_sound") for place in report["listen"])
    return {"noted": float(noted), "placed": float(placed)}

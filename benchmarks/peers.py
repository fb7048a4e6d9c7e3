"""What pyroomacoustics' blind methods gain on the same scenes. No code of bleedflow's runs here."""

from typing import Annotated

import typer

from benchmarks import harness, scenes, scoring
from benchmarks.scenes import data

METHODS = {"auxiva": "AuxIVA", "ilrma": "ILRMA"}
HEADLINE = {  # the scenes of the README's table
    "loose-mics": "A drum kit on three microphones, with real bleed",
    "strings": "Four bowed parts in a measured room",
    "stage-pa": "A band on a simulated stage",
    "talk": "Three people who move, in a simulated room",
}


def main(names: Annotated[list[str] | None, typer.Argument(metavar="[SCENE]...")] = None, seeds: str = "1,2") -> None:
    """Run AuxIVA and ILRMA on scenes of mono tracks, by default on those of the README."""
    rows = []
    for name in names or (HEADLINE if data.is_given() else ("synth-panel", "synth-kit", "synth-sway")):
        for method, title in METHODS.items():
            for seed in harness.seeds_in(seeds):
                with scenes.opened(name, seed) as scene:
                    cost = harness.run("benchmarks.references.blind", method, scene.song, scene.truth)
                    harness.store("peers", {f"{method} {name} {seed}": scoring.score(scene)})
                harness.say(f"{title} on {name}, seed {seed}: {cost.processor_s:.0f} s of processor time")
            found = figures(method, name, harness.seeds_in(seeds))
            rows.append([f"`{name}`", title, *map(found.get, ("gain", "worst seed", "treble", "worst", "harm"))])
    harness.table("peers", ["Scene", "Method", "Gain", "Worse seed", "Treble", "Worst track", "Harm, %"], rows)


def figures(method: str, name: str, seeds: list[int]) -> scoring.Figures:
    """Return a peer's stored figures, which are empty unless it was run on all of these seeds."""
    runs = [harness.stored("peers").get(f"{method} {name} {seed}") for seed in seeds]
    return scoring.over_seeds(runs) if all(runs) else {}

"""How much bleed `bleedflow clean` removes, and whether it harms any track."""

import shlex
from collections.abc import Sequence
from typing import Annotated

import typer

from benchmarks import harness, peers, scenes, scoring
from benchmarks.scenes import data
from bleedflow.dsp.levels import CEILING_DB

COLUMNS = {
    "input": "Input",
    "gain": "Gain",
    "worst seed": "Worse seed",
    "treble": "Treble",
    "pauses": "Pauses",
    "worst": "Worst track",
    "harm": "Harm, %",
}
KINDS = {
    "Real": scenes.REAL_BLEED,
    "Measured room": scenes.MEASURED_ROOMS,
    "Simulated room": scenes.SIMULATED_ROOMS,
}
# The scenes of docs/benchmarks.md: each kind of bleed, with its best and its hardest cases.
USUAL = ("rock", "singer", "loose-mics", "strings", "unison", "processed", "stage-pa", "handheld", "ensemble", "talk")


def main(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENE]...", help="Or `all`.")] = None,
    seeds: str = "1,2",
    flags: Annotated[str, typer.Option(help="For `bleedflow clean`, such as --flags='--suppress 0'.")] = "",
) -> None:
    """Clean and score scenes. Without the recordings, those are the synthesised ones."""
    if names == ["all"]:
        names = [*scenes.SYNTHESISED, *(scenes.RECORDED if data.is_given() else ())]
    names, numbers = names or list(USUAL if data.is_given() else scenes.SYNTHESISED), harness.seeds_in(seeds)
    runs = clean_and_score([(name, seed) for name in names for seed in numbers], *shlex.split(flags))
    harness.store("quality", {f"{name} {seed} {flags}".strip(): tracks for (name, seed), tracks in runs.items()})

    figures = {name: scoring.over_seeds([runs[name, seed] for seed in numbers]) for name in names}
    rows = [[f"`{name}`", _kind(name), *map(own.get, COLUMNS)] for name, own in figures.items() if "gain" in own]
    harness.table("quality", ["Scene", "Bleed", *COLUMNS.values()], rows)
    for name, own in figures.items():
        if "untouched" in own:
            same = own["untouched"] == CEILING_DB
            print(
                f"In `{name}`, {'every track without bleed is unchanged' if same else 'a track without bleed CHANGED'}."
            )
    if peers.HEADLINE.keys() <= figures.keys():
        _show_headline(figures, numbers)


def clean_and_score(runs: Sequence[tuple[str, int]], *flags: str) -> dict[tuple[str, int], scoring.Tracks]:
    """Return the figures for each scene and seed. Each core takes a song, which keeps the cores busiest."""
    for name, _ in runs:
        scenes.recipe(name)  # so that a wrong name is refused before any work

    def one(run: tuple[str, int]) -> scoring.Tracks:
        with scenes.opened(*run) as scene:
            cost = harness.clean(scene.song, *flags, BLEEDFLOW_THREADS="1")
            harness.say(f"{run[0]}, seed {run[1]}: {cost.processor_s:.0f} s of processor time")
            return scoring.score(scene)

    return dict(zip(runs, harness.side_by_side(one, runs), strict=True))


def _kind(name: str) -> str:
    return next((kind for kind, group in KINDS.items() if name in group), "Synthesised" * name.startswith("synth-"))


def _show_headline(figures: dict[str, scoring.Figures], seeds: list[int]) -> None:
    """Print the README's table. A peer's cell is empty until the benchmark `peers` has been run."""

    def cell(own: scoring.Figures) -> str:
        return f"{own['gain']:z.1f} ({own['worst seed']:z.1f}) dB, {own['harm']:.1f}%" if own else ""

    rows = [
        [title, cell(figures[name]), *(cell(peers.figures(method, name, seeds)) for method in peers.METHODS)]
        for name, title in peers.HEADLINE.items()
    ]
    harness.table("headline", ["Recording", "bleedflow", *peers.METHODS.values()], rows)

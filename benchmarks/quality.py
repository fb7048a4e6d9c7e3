"""How much bleed `bleedflow run` removes with no settings, on every scene, beside the study."""

import json
from collections.abc import Iterator

from benchmarks import harness
from benchmarks.harness import Scores, verdict

SIMULATED = ("stage", "stage-pa", "handheld", "studio", "ensemble", "paper", "talk", "export", "overdubs")
REAL = ("kit", "singer")
FIGURES = ("gain", "treble", "pauses")
# (scene, track or "" for the mean, figure): the target on seed 0, and the study's figure there.
# The other seeds need the same margin over the study.
TARGETS_DB = {
    ("kit", "", "gain"): (8.0, 6.1),
    ("kit", "", "treble"): (11.0, 6.3),
    ("kit", "", "pauses"): (17.0, 12.0),
    ("singer", "", "gain"): (11.5, 8.9),
    ("singer", "", "treble"): (12.0, 8.9),
    ("talk", "", "gain"): (23.0, 20.6),
    ("talk", "", "treble"): (14.0, 9.0),
    ("handheld", "vocal", "gain"): (19.0, 15.6),
}
MAX_BEHIND_DB = {"gain": 0.5, "treble": 1.0}
MAX_HARM_DB, SAME_SAMPLES_DB = 0.5, 90.0


def main(names: tuple[str, ...] = (*SIMULATED, *REAL), seeds: tuple[int, ...] = (0, 1, 2)) -> bool:
    """Print the tables, and return whether every target was met on every seed."""
    ours, study = {seed: _ours(names, seed) for seed in seeds}, {seed: _study(names, seed) for seed in seeds}
    for kind, group in (("Simulated bleed", SIMULATED), ("Real bleed", REAL)):
        if rows := [_row(name, seed, ours[seed], study[seed]) for name in group if name in names for seed in seeds]:
            print(f"\n{kind}, in dB. The study's figure is in brackets.")
            harness.table(["Scene", "Seed", "Input", "Gain", "Treble", "Pauses", "Worst", "Untouched"], rows)
    met = [each for seed in seeds for each in _verdicts(seed, ours[seed], study[seed])]
    return all(met)


def _ours(names: tuple[str, ...], seed: int) -> Scores:
    with harness.scenes(*names, seed=seed) as folder:
        harness.run(*harness.BLEEDFLOW, "run", folder / "songs")
        return harness.score(folder)


def _study(names: tuple[str, ...], seed: int) -> Scores:
    """Return the study's scores, which take minutes and never change, from the cache if they are there."""
    cached = harness.CACHE / f"study{seed}.json"
    scores = json.loads(cached.read_text()) if cached.exists() else {}
    if missing := [name for name in names if name not in scores]:
        with harness.scenes(*missing, seed=seed) as folder:
            harness.run(*harness.STUDY, "both", *(folder / "songs" / name for name in missing))
            scores |= harness.score(folder)
        cached.write_text(json.dumps(scores, indent=1))
    return scores


def _row(name: str, seed: int, ours: Scores, study: Scores) -> list[str | float | None]:
    own, other = ours[name]["summary"], study[name]["summary"]
    pairs = [f"{own[key]:z.1f} ({other[key]:z.1f})" if key in own else None for key in (*FIGURES, "worst")]
    return [f"`{name}`", seed, own.get("input"), *pairs, own.get("untouched")]


def _verdicts(seed: int, ours: Scores, study: Scores) -> Iterator[bool]:
    for (name, track, figure), (target_db, study_db) in TARGETS_DB.items():
        if name in ours:
            own, other = (each[name]["tracks"][track] if track else each[name]["summary"] for each in (ours, study))
            least_db = other[figure] + target_db - study_db if seed else target_db
            what = f"{figure} of {name}'s {track}" if track else f"{figure} of {name}"
            yield verdict(f"seed {seed}: {what} is {least_db:.1f} or more: {own[figure]:.2f}", own[figure] >= least_db)

    for figure, behind_db in MAX_BEHIND_DB.items():
        leads_db = {
            name: scene["summary"][figure] - study[name]["summary"][figure]
            for name, scene in ours.items()
            if figure in scene["summary"]
        }
        yield from _at_least(f"seed {seed}: each scene's {figure} minus the study's", leads_db, -behind_db)
    tracks = {f"{name}/{track}": own for name, scene in ours.items() for track, own in scene["tracks"].items()}
    for figure, least_db in (("gain", -MAX_HARM_DB), ("treble", -MAX_HARM_DB), ("untouched", SAME_SAMPLES_DB)):
        figures_db = {track: own[figure] for track, own in tracks.items() if figure in own}
        yield from _at_least(f"seed {seed}: each track's {figure}", figures_db, least_db)


def _at_least(what: str, figures_db: dict[str, float], least_db: float) -> Iterator[bool]:
    """Judge the figures, if there are any. Name all that fall short, or else the lowest."""
    if figures_db:
        short = [name for name, figure_db in figures_db.items() if not figure_db >= least_db]
        shown = ", ".join(f"{name} {figures_db[name]:.2f}" for name in short or [min(figures_db, key=figures_db.get)])
        yield verdict(f"{what} is {least_db:g} or more: {shown}", not short)

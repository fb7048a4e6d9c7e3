"""How much bleed `bleedflow clean` removes with no settings, on every scene, and whether it harms any track."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks import harness
from benchmarks.harness import Scores, verdict

# Each scene's least gain and treble, in dB, as the mean of the seeds.
REAL = {
    "kit": (9.5, 14.5),
    "singer": (15.5, 11.7),
    "rock": (10.5, 10.7),
    "jazz": (10.0, 11.1),
    "three-mics": (5.0, 7.1),
    "loose-mics": (7.0, 10.0),
    "idle-toms": (10.0, 9.7),
    "gig": (12.0, 9.6),
}
MEASURED_ROOMS = {
    "strings": (17.9, 19.2),
    "swells": (17.0, 20.0),
    "unison": (10.0, 0.0),
    "processed": (18.0, 19.3),
    "punched": (10.5, 14.2),
}
SIMULATED = {
    "stage": (16.7, 18.4),
    "stage-pa": (25.0, 25.1),
    "handheld": (18.0, 12.8),
    "studio": (12.0, 13.8),
    "ensemble": (26.9, 26.5),
    "paper": (17.3, 17.5),
    "talk": (31.5, 16.2),
    "export": (29.2, 30.0),
}
TARGETS_DB = REAL | MEASURED_ROOMS | SIMULATED
SCENES = (*TARGETS_DB, "overdubs")
LEAST_GAIN_DB, MOST_HARM_PERCENT, SAME_SAMPLES_DB = -0.2, 2.0, 90.0
MOST_BEHIND_DB = 1.0  # a track's gain with `--suppress 0`


def main(names: tuple[str, ...] = SCENES, seeds: tuple[int, ...] = (0, 1, 2)) -> bool:
    """Print the tables, and return whether every target was met."""
    runs = {seed: _scores(names, seed) for seed in seeds}
    return show({seed: run[0] for seed, run in runs.items()}, {seed: run[1] for seed, run in runs.items()})


def _scores(names: tuple[str, ...], seed: int) -> tuple[Scores, Scores]:
    """Return the scores by default, and with the mask off."""
    with harness.scenes(*names, seed=seed) as folder:
        return harness.clean_all(folder), harness.clean_all(folder, "--suppress", "0")


def show(masked: dict[int, Scores], linear: dict[int, Scores]) -> bool:
    """Print and judge the scores of each seed."""
    names, met = next(iter(masked.values())), []
    for kind, group in (("Real bleed", REAL), ("Measured rooms", MEASURED_ROOMS), ("Simulated rooms", SIMULATED)):
        print(f"\n{kind}, in dB, but for harm, which is in percent.")
        header = ["Scene", "Input", "Gain", "Each seed", "No mask", "Treble", "Pauses", "Worst", "Harm"]
        harness.table(header, [_row(name, masked, linear) for name in group if name in names])
    for place, figure in enumerate(("gain", "treble")):
        leads_db = {
            name: fmean(_figures(masked, name, figure)) - least[place]
            for name, least in TARGETS_DB.items()
            if name in names
        }
        met += _at_least(f"each scene's {figure}, less its target,", leads_db, 0)

    def of_tracks(runs: dict[int, Scores], figure: str) -> dict[str, float]:
        scenes = ((f"{name}:{seed}", scene) for seed, scores in runs.items() for name, scene in scores.items())
        return {
            f"{label}/{track}": own[figure]
            for label, scene in scenes
            for track, own in scene["tracks"].items()
            if figure in own
        }

    gains_db, linear_db = of_tracks(masked, "gain"), of_tracks(linear, "gain")
    spare = {track: MOST_HARM_PERCENT - harm for track, harm in of_tracks(masked, "harm").items()}
    met += _at_least("each track's gain", gains_db, LEAST_GAIN_DB)
    met += _at_least(f"{MOST_HARM_PERCENT:g}%, less each track's harm,", spare, 0)
    met += _at_least(
        "what the mask adds", {track: gains_db[track] - linear_db[track] for track in gains_db}, -MOST_BEHIND_DB
    )
    met += _at_least("the SDR of a track with no bleed", of_tracks(masked, "untouched"), SAME_SAMPLES_DB)
    return all(met)


def _figures(runs: dict[int, Scores], name: str, figure: str) -> list[float]:
    return [scores[name]["summary"][figure] for scores in runs.values() if figure in scores[name]["summary"]]


def _row(name: str, masked: dict[int, Scores], linear: dict[int, Scores]) -> list[str | float | None]:
    input_db, gain, treble, pauses, worst, harm = (
        _figures(masked, name, figure) for figure in ("input", "gain", "treble", "pauses", "worst", "harm")
    )
    each, no_mask = ", ".join(f"{value:z.1f}" for value in gain), fmean(_figures(linear, name, "gain"))
    means = [fmean(values) if values else None for values in (treble, pauses)]
    return [f"`{name}`", fmean(input_db), fmean(gain), each, no_mask, *means, min(worst), max(harm)]


def _at_least(what: str, figures: dict[str, float], least: float) -> Iterator[bool]:
    """Judge the figures, if there are any. Name all that fall short, or else the lowest."""
    if figures:
        short = [name for name, figure in figures.items() if not figure >= least]
        shown = ", ".join(f"{name} {figures[name]:.2f}" for name in short or [min(figures, key=figures.get)])
        yield verdict(f"{what} is {least:g} or more: {shown}", not short)

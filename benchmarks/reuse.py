"""The places to listen, who plays when and the drum triggers, on scenes made of real recordings."""

import csv
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import verdict
from benchmarks.reuse_scores import Notes, activity_errors, trigger_score, worst_seconds_held

HARD = ("rock", "jazz", "idle-toms", "three-mics", "loose-mics", "gig", "strings", "swells", "processed", "punched")
PIECES = ("KdrumR", "Snare", "Tom1", "Tom2", "Tom4")
# As the scenes are built: the groove, how often each tom is hit at most, and the tracks of each of PIECES.
KITS = {
    "rock": ("rock-6-3-2", 3, [("01_Kick",), ("02_Snare",), ("05_Tom1",), ("06_Tom2",), ("07_Tom3",)]),
    "jazz": ("jazz-1-1-5", None, [("Audio 1",), ("Audio 2", "Audio 3"), ("Audio 5",), ("Audio 6",), ("Audio 7",)]),
    "idle-toms": ("rock-6-2-3", 0, [("Kik",), ("Snr",), ("T1",), ("T2",), ("FT",)]),
}
LEAD_IN_S, LENGTH_S = 0.1, 60.0
MIN_HELD, MAX_DETECTION_ERROR, MIN_F = 0.5, 5.0, 0.95


def main(seeds: tuple[int, ...] = (0, 1, 2)) -> bool:
    """Print the tables, and return whether every target was met on every seed."""
    return all([places(seeds), activity(seeds), triggers(seeds)])


def places(seeds: tuple[int, ...], names: tuple[str, ...] = HARD) -> bool:
    """With the method's guards off, so that there are real faults to find."""
    held = {}
    for name in names:
        for seed in seeds:
            with harness.scenes(name, seed=seed) as folder:
                harness.clean(folder / "songs" / name, "--param", "guards=false")
                held[name, seed] = worst_seconds_held(folder / "songs" / name, folder / "truth" / name)
    print("\nOf the ten worst seconds, those that lie in the first ten places.")
    rows = [[f"`{name}`", *(held[name, seed][0] for seed in seeds)] for name in names]
    harness.table(["Scene", *(f"Seed {seed}" for seed in seeds)], rows)
    shares = {
        seed: sum(held[name, seed][0] for name in names) / sum(held[name, seed][1] for name in names) for seed in seeds
    }
    least = min(shares.values())
    return verdict(f"the places hold half of the worst seconds on every seed: {least:.0%}", least >= MIN_HELD)


def activity(seeds: tuple[int, ...]) -> bool:
    errors = {}
    for seed in seeds:
        with harness.scenes("talk", seed=seed) as folder:
            harness.clean(folder / "songs" / "talk", "--export", "rttm")
            errors[seed] = activity_errors(folder / "songs" / "talk", folder / "truth" / "talk")
    harness.table(["Seed of `talk`", "Detection error, %", "By speaker, %"], [[seed, *e] for seed, e in errors.items()])
    worst = max(max(each) for each in errors.values())
    return verdict(f"both errors are under {MAX_DETECTION_ERROR:g}%: {worst:.1f}", worst < MAX_DETECTION_ERROR)


def triggers(seeds: tuple[int, ...]) -> bool:
    scores = {
        (name, seed): [_triggers(name, seed, clean) for clean in (True, False)] for name in KITS for seed in seeds
    }
    rows = [
        [f"`{name}`", seed, f"{cleaned[0]:.3f}", f"{raw[0]:.3f}", cleaned[1], raw[1]]
        for (name, seed), (cleaned, raw) in scores.items()
    ]
    harness.table(["Scene", "Seed", "F", "F, uncleaned", "Notes on idle toms", "The same, uncleaned"], rows)
    lowest, idle = min(cleaned[0] for cleaned, _ in scores.values()), sum(cleaned[1] for cleaned, _ in scores.values())
    return all(
        [
            verdict(f"F is {MIN_F} or more: {lowest:.3f}", lowest >= MIN_F),
            verdict(f"a tom that is never hit has no notes: {idle}", not idle),
        ]
    )


def _triggers(name: str, seed: int, clean: bool) -> tuple[float, int]:
    groove, tom_hits, tracks = KITS[name]
    path = harness.SHARED / "data" / "grooves" / f"{groove}.csv"
    played = {names: _notes(path, piece, tom_hits) for piece, names in zip(PIECES, tracks, strict=True)}
    with harness.scenes(name, seed=seed) as folder:
        (folder / "bleedflow.yaml").write_text("" if clean else "clean: no")
        harness.clean(folder / "songs" / name, "--export", "midi")
        return trigger_score(folder / "songs" / name, played)


def _notes(groove: Path, piece: str, tom_hits: int | None) -> Notes:
    with groove.open() as file:
        notes = [(float(row["time_s"]), int(row["velocity"])) for row in csv.DictReader(file) if row["piece"] == piece]
    notes = [note for note in notes if note[0] < LENGTH_S]
    if piece.startswith("Tom"):
        notes = sorted(sorted(notes, key=lambda note: -note[1])[:tom_hits])
    return [(time_s + LEAD_IN_S, velocity) for time_s, velocity in notes if time_s + LEAD_IN_S < LENGTH_S]

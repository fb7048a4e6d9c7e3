"""What each preset removes, and what it costs the track's own sound."""

from pathlib import Path
from statistics import fmean

import numpy as np
import soundfile as sf

from benchmarks import harness
from bleedflow.settings.presets import PRESETS

SCENES = ("kit", "singer", "talk", "stage-pa")
DEFAULT = "music"
FIGURES = ("gain", "treble", "pauses", "damage")
FAR_ABOVE_DB, STRETCH_S, MIN_EDGE_DB = 20.0, 0.05, 0.5
MEANT_FOR = {"drums": "kit", "dialogue": "talk"}


def main(names: tuple[str, ...] = SCENES) -> bool:
    """Print the table, and return whether each preset does something better than the default."""
    figures = {}
    for preset in PRESETS:
        with harness.scenes(*names) as folder:
            for name, scores in harness.clean_all(folder, "--preset", preset).items():
                figures[name, preset] = scores["summary"] | _own_sound(folder, name)

    print(
        f"\nIn dB. Damage is the error against the track's own sound, in the {1000 * STRETCH_S:g} ms stretches where "
        f"that is {FAR_ABOVE_DB:g} dB or more above the bleed. Lower is better."
    )
    rows = [
        [f"`{name}`", f"`{preset}`", *map(figures[name, preset].get, (*FIGURES, "as recorded"))]
        for name in names
        for preset in PRESETS
    ]
    harness.table(["Scene", "Preset", "Gain", "Treble", "Pauses", "Damage", "As recorded"], rows)

    def edge_db(preset: str, name: str, figure: str) -> float:
        return figures[name, preset][figure] - figures[name, DEFAULT][figure]

    met = []
    for preset, name in MEANT_FOR.items():
        if name in names:
            best_db, gain_db = max(edge_db(preset, name, each) for each in FIGURES[:3]), edge_db(preset, name, "gain")
            target = f"{preset} beats {DEFAULT} on {name} by {MIN_EDGE_DB} dB in a figure, and gives up less in gain"
            earned = best_db >= MIN_EDGE_DB and gain_db > -best_db
            met.append(harness.verdict(f"{target}: {best_db:+.2f} and {gain_db:+.2f}", earned))
    gentle = [figures[name, "gentle"] for name in names]
    added_db = max(each["damage"] - each["as recorded"] for each in gentle)
    met.append(harness.verdict(f"gentle adds no error to a track's own sound: {added_db:+.2f}", added_db <= 0))
    least_db = min(each["worst"] for each in gentle)
    met.append(harness.verdict(f"gentle makes no track worse: {least_db:+.2f}", least_db >= 0))
    return all(met)


def _own_sound(folder: Path, name: str) -> dict[str, float]:
    """Return the error where a track's own sound is far above its bleed, after and before: the mean over tracks."""
    song, after_db, before_db = folder / "songs" / name, [], []
    for path in (folder / "truth" / name).iterdir():
        truth, rate = sf.read(path)
        recorded, cleaned = (sf.read(place / path.name)[0] for place in (song, song / "cleaned"))
        starts = np.arange(0, len(truth), round(STRETCH_S * rate))
        own, bleed, error = (np.add.reduceat(x**2, starts) for x in (truth, recorded - truth, cleaned - truth))
        if (clear := own > bleed * 10 ** (FAR_ABOVE_DB / 10)).any():
            after_db.append(10 * np.log10(error[clear].sum() / own[clear].sum()))
            before_db.append(10 * np.log10(bleed[clear].sum() / own[clear].sum()))
    return {"damage": fmean(after_db), "as recorded": fmean(before_db)}

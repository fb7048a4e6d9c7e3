"""What each preset removes, and what it costs the track's own sound."""

from typing import Annotated

import typer

from benchmarks import harness, scenes, scoring
from benchmarks.scenes import data
from bleedflow.settings.presets import OFFERED_PRESETS


def main(
    names: Annotated[list[str] | None, typer.Argument(metavar="[SCENE]...")] = None,
    seed: int = 1,
    presets: str = ",".join(OFFERED_PRESETS),
) -> None:
    """Clean a drum kit and a conversation with each preset."""

    def rows_of(name: str) -> list[list[harness.Cell]]:
        rows = []
        with scenes.opened(name, seed) as scene:  # one folder, so that presets which share a fit reuse it
            for preset in presets.split(","):
                harness.clean(scene.song, "--preset", preset, BLEEDFLOW_THREADS="1")
                figures = scoring.summarise(scoring.score(scene))
                rows.append(
                    [f"`{name}`", f"`{preset}`", *map(figures.get, ("gain", "treble", "pauses", "damage", "harm"))]
                )
        return rows

    names = names or (["loose-mics", "talk"] if data.is_given() else ["synth-kit", "synth-panel"])
    rows = [row for rows in harness.side_by_side(rows_of, names) for row in rows]
    harness.table("presets", ["Scene", "Preset", "Gain", "Treble", "Pauses", "Damage", "Harm, %"], rows)

"""What each published method gains, through `bleedflow clean`."""

from typing import Annotated

import typer

from benchmarks import harness, quality, scoring
from bleedflow.separators import METHOD_NAMES

SCENES = ("paper", "studio", "talk", "stage")
AS_IN_THE_PAPERS = {  # (method, preset): the scenes that imitate its experiment
    ("gamma-tcnmf", "simulated"): ("paper",),
    ("gamma-tcnmf", "studio"): ("studio",),
    ("sparse-tcnmf", "simulated"): ("paper",),
    ("sparse-tcnmf", "studio"): ("studio",),
    ("semiblind-ilrma", "stage"): ("stage",),
}


def main(methods: Annotated[list[str] | None, typer.Argument(metavar="[METHOD]...")] = None, seed: int = 0) -> None:
    """Run each published method as it is by default, and with its paper's settings."""
    runs = {(method, ""): SCENES[:3] for method in METHOD_NAMES if method != "auto"} | AS_IN_THE_PAPERS
    runs["semiblind-ilrma", ""] = SCENES
    rows = []
    for (method, preset), names in runs.items():
        if methods and method not in methods:
            continue
        flags = ["--method", method, *(["--param", f"preset={preset}"] if preset else [])]
        scores = quality.clean_and_score([(name, seed) for name in names], *flags)
        gains_db = [scoring.summarise(scores.get((name, seed), {})).get("gain") for name in SCENES]
        vocals_db = [scores.get((name, seed), {}).get("vocal", {}).get("gain") for name in ("studio", "stage")]
        rows.append([f"`{method}`", preset, *gains_db, *vocals_db])
    header = ["Method", "Preset", *(f"`{name}`" for name in SCENES), "Vocal of `studio`", "Vocal of `stage`"]
    harness.table("methods", header, rows)

"""How long the user waits: for one song against the study, for the first run's compiling, and for `--help`."""

from statistics import median

from benchmarks import harness
from benchmarks.harness import verdict

MIN_TIMES_AS_FAST, MAX_COMPILE_S, MAX_HELP_S = 3.0, 20.0, 0.5


def main(scene: str = "ensemble", repeats: int = 3) -> bool:
    """Print the table, and return whether all three are quick enough. Each time is that of a whole process."""
    with harness.workspace() as kernels:
        first_s = _clean_s(scene, NUMBA_CACHE_DIR=str(kernels))
        _study_s("talk")  # compiles the study's kernels
        # In turns, so that a busy moment slows both.
        turns = [(_clean_s(scene, NUMBA_CACHE_DIR=str(kernels)), _study_s(scene)) for _ in range(repeats)]
    clean_s, study_s = map(median, zip(*turns, strict=True))
    help_s = median(harness.run(*harness.BLEEDFLOW, "--help").seconds for _ in range(5))
    times, compile_s = study_s / clean_s, first_s - clean_s

    rows = [
        [f"`bleedflow clean` on `{scene}`", clean_s],
        ["`study.py both` on the same", study_s],
        ["Compiling, in the first run only", compile_s],
        ["`bleedflow --help`", f"{help_s:.2f}"],
    ]
    harness.table(["What", "Seconds"], rows)
    return all(
        [
            verdict(f"{MIN_TIMES_AS_FAST:g} times as fast as the study: {times:.2f}", times >= MIN_TIMES_AS_FAST),
            verdict(f"compiling takes under {MAX_COMPILE_S:g} s: {compile_s:.1f}", compile_s < MAX_COMPILE_S),
            verdict(f"--help takes under {MAX_HELP_S:g} s: {help_s:.2f}", help_s < MAX_HELP_S),
        ]
    )


def _clean_s(scene: str, **environment: str) -> float:
    with harness.scenes(scene) as folder:
        return harness.clean(folder / "songs" / scene, **environment).seconds


def _study_s(scene: str) -> float:
    with harness.scenes(scene) as folder:
        return harness.run(*harness.STUDY, "both", folder / "songs" / scene).seconds

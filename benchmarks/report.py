"""What the report costs: its share of one `clean`, and the size of its page."""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks import harness

SCENES = ("ensemble", "kit", "concert")
MAX_SHARE, MAX_PAGE_MB = 0.15, 15.0


def main(scenes: tuple[str, ...] = SCENES) -> bool:
    """Print the table, and return whether the report is small and quick enough."""
    rows, shares, sizes_mb = [], [], []
    harness.compile_kernels()
    for scene in scenes:
        with harness.scenes(scene) as folder:
            song, timing = folder / "songs" / scene, folder / "report-seconds"
            child = (sys.executable, "-m", "benchmarks.report", song, timing)
            whole_s = harness.run(*child, PYTHONPATH=str(harness.REPOSITORY)).seconds
            report_s = float(timing.read_text())
            tracks = len(json.loads((song / "cleaned" / "report.json").read_text())["tracks"])
            sizes_mb.append((song / "cleaned" / "report.html").stat().st_size / 1e6)
        shares.append(report_s / (whole_s - report_s))
        rows.append([f"`{scene}`", tracks, whole_s - report_s, f"{report_s:.2f}", f"{shares[-1]:.1%}", sizes_mb[-1]])
    harness.table(["Scene", "Tracks", "Rest of the run, s", "Report, s", "Adds", "Page, MB"], rows)
    quick = harness.verdict(f"the report adds under {MAX_SHARE:.0%} to the run", max(shares) < MAX_SHARE)
    return harness.verdict(f"the page is under {MAX_PAGE_MB:.0f} MB", max(sizes_mb) < MAX_PAGE_MB) and quick


def _clean_and_time_the_report(song: Path, timing: Path) -> None:
    """Count the report's own imports, and the time from its first word of progress to the saving of the results."""
    for needed_anyway in ("bleedflow.song", "bleedflow.dsp.compiled"):
        import_module(needed_anyway)
    began = time.perf_counter()
    import_module("bleedflow.report")
    import_s = time.perf_counter() - began

    from bleedflow.pipeline import Options, clean_song, find_jobs

    told: dict[str, float] = {}
    (job,) = find_jobs([song], Options())
    clean_song(job, lambda work, share: told.setdefault(work, time.perf_counter()))
    timing.write_text(str(import_s + told["Saving"] - told["Measuring"]))


if __name__ == "__main__":
    _clean_and_time_the_report(*map(Path, sys.argv[1:]))

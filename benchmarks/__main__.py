"""Run the benchmarks: `python -m benchmarks [NAME ...]`. Exits with 1 if a target was missed."""

import argparse
import subprocess
import sys

from benchmarks.harness import REPOSITORY, SHARED

NAMES = (
    *("quality", "faults", "drift", "presets", "speed", "concert", "scaling", "report", "batch"),
    *("methods", "methods_tuning", "methods_speed"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run all the benchmarks, or some.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    if not SHARED.is_dir():
        parser.error(f"the benchmarks need the scenes and the study in {SHARED}.")
    if missed := [name for name in names if not _meets_its_targets(name)]:
        sys.exit(f"\nMissed a target, or failed: {', '.join(missed)}")
    print("\nEvery target was met.")


def _meets_its_targets(name: str) -> bool:
    """Run a benchmark in a process of its own: Linux counts a parent's peak memory into that of its children."""
    print(f"\n## {name}", flush=True)
    program = f"from benchmarks.{name} import main; raise SystemExit(not main())"
    return subprocess.run([sys.executable, "-u", "-c", program], cwd=REPOSITORY, check=False).returncode == 0


if __name__ == "__main__":
    main()

"""Run the benchmarks: `python -m benchmarks [NAME ...]`. Exits with 1 if a target was missed."""

import argparse
import subprocess
import sys

from benchmarks.harness import REPOSITORY, SHARED

STANDALONE = ("demo_song",)
WITH_SCENES = (  # these read the recordings in SHARED, which are not part of the repository
    *("quality", "guards", "faults", "drift", "presets", "speed", "concert", "scaling", "report", "batch"),
    *("methods", "methods_tuning", "methods_speed", "reuse"),
)
NAMES = (*STANDALONE, *WITH_SCENES)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run all the benchmarks, or some.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or (NAMES if SHARED.is_dir() else STANDALONE)
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    if not SHARED.is_dir():
        if needy := [name for name in names if name in WITH_SCENES]:
            parser.error(f"{needy[0]} needs the scenes and the study in {SHARED}.")
        print(f"Left out, since {SHARED} is missing: {', '.join(WITH_SCENES)}")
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

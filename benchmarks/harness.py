"""What the benchmarks share: the cache, measured processes, tables and stored results."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

REPOSITORY = Path(__file__).resolve().parent.parent
PYTHON = (sys.executable, "-P")  # so that PYTHONPATH alone decides which bleedflow runs

Item, Result = TypeVar("Item"), TypeVar("Result")
Cell = str | float | None


@dataclass(frozen=True)
class Cost:
    """What a whole process took, and whether it said that it had to compile."""

    seconds: float
    processor_s: float
    peak_gb: float
    compiled: bool = False


def cache() -> Path:
    """Return the folder for built scenes, results and work in progress."""
    folder = Path(os.environ.get("BLEEDFLOW_BENCH_CACHE") or REPOSITORY / "build" / "bench").absolute()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def workspace() -> Iterator[Path]:
    """Give an empty folder, and remove it afterwards."""
    with tempfile.TemporaryDirectory(dir=cache()) as folder:
        yield Path(folder)


def cores() -> int:
    """Return BLEEDFLOW_THREADS, or else the number of cores that this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(os.environ.get("BLEEDFLOW_THREADS") or usable)


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work(item)` for each item, in order, on a thread for each core."""
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def environment(source: Path = REPOSITORY) -> dict[str, str]:
    """Return the variables for a process that runs the code in `source`, without the user's own settings."""
    return os.environ | {
        "PYTHONPATH": str(source),
        "BLEEDFLOW_CONFIG_DIR": str(cache() / "no-settings"),
        "PYTHONDONTWRITEBYTECODE": "",  # an installed program has its bytecode
    }


def run(module: str, *arguments: str | Path, source: Path = REPOSITORY, **variables: str) -> Cost:
    """Run a Python module that must succeed, and measure it."""
    command = [*PYTHON, "-m", module, *map(str, arguments)]
    stopwatch = [*PYTHON, "-S", str(Path(__file__).with_name("stopwatch.py"))]
    done = subprocess.run(stopwatch + command, capture_output=True, env=environment(source) | variables, check=False)
    said = done.stderr.decode(errors="replace")
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{said}")
    return Cost(**json.loads(done.stdout), compiled="compiling" in said.lower())


def clean(song: Path, *flags: str, source: Path = REPOSITORY, **variables: str) -> Cost:
    """Run `bleedflow clean` on one song."""
    return run("bleedflow", "clean", song, *flags, source=source, **variables)


def seeds_in(text: str) -> list[int]:
    """Return the numbers of a list such as "1,2"."""
    if not all(seed.strip().isdecimal() for seed in text.split(",")):
        raise SystemExit(f"{text!r} is not a list of seeds. Write it as 1,2.")
    return [int(seed) for seed in text.split(",")]


def stored(name: str) -> dict[str, Any]:
    """Return what earlier runs of a benchmark stored."""
    path = cache() / "results" / f"{name}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def store(name: str, results: Mapping[str, Any]) -> None:
    """Add to a benchmark's results in the cache. Each key replaces that of an earlier run."""
    path = cache() / "results" / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(stored(name) | dict(results), indent=1), "utf-8")


def table(name: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    """Print a Markdown table, and store its cells. A float gets one decimal, and None an empty cell."""
    store("tables", {name: [header, *rows]})
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in (header, *rows)]
    print("", lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)


def _cell(value: Cell) -> str:
    return "" if value is None else f"{value:z.1f}" if isinstance(value, float) else str(value)


def say(message: str) -> None:
    """Tell of progress, apart from the tables."""
    print(message, file=sys.stderr, flush=True)

"""What the benchmarks share: the scenes, the scorer, the study, and a measured process."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
SHARED = REPOSITORY.parent / "shared"
CACHE = Path(os.environ.get("BLEEDFLOW_BENCH_CACHE", REPOSITORY / "build" / "bench"))
BLEEDFLOW = [str(Path(sys.executable).with_name("bleedflow"))]
BLEEDBENCH = [sys.executable, "-B", str(SHARED / "bench" / "bleedbench.py")]
STUDY = [sys.executable, "-B", str(SHARED / "study" / "study.py")]

Scores = dict[str, dict]  # scene -> {"summary": figures, "tracks": name -> figures}


@dataclass(frozen=True)
class Cost:
    """What a process took."""

    seconds: float
    peak_gb: float


def run(*command: str | Path, **environment: str) -> Cost:
    """Run a command that must succeed, and measure it."""
    if str(SHARED / "study" / "study.py") in command:
        environment.setdefault("NUMBA_CACHE_DIR", str(CACHE / "study-kernels"))  # its own folder is read-only
    with tempfile.TemporaryFile() as output:
        environment.setdefault("BLEEDFLOW_CONFIG_DIR", str(CACHE / "no-settings"))  # not the user's own
        environment.setdefault("PYTHONDONTWRITEBYTECODE", "")  # an installed program has its bytecode
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{output.read().decode(errors='replace')}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


@contextmanager
def workspace() -> Iterator[Path]:
    """Give an empty folder, and remove it afterwards."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as folder:
        yield Path(folder)


@contextmanager
def scenes(*names: str, seed: int = 0) -> Iterator[Path]:
    """Give a folder with songs/NAME and truth/NAME for each scene. The files are links: replace, never edit them."""
    built = CACHE / f"scenes{seed}"
    if missing := [name for name in names if not (built / "truth" / name).is_dir()]:
        run(*BLEEDBENCH, "build", built, *missing, "--seed", str(seed))
    with linked(built, *names) as folder:
        yield folder


@contextmanager
def linked(built: Path, *names: str) -> Iterator[Path]:
    """As `scenes`, for songs that lie ready in `built`."""
    with workspace() as folder:
        for part in (Path(kind, name) for kind in ("songs", "truth") for name in names):
            shutil.copytree(built / part, folder / part, copy_function=os.link)
        yield folder


def clean(song: Path, *flags: str, **environment: str) -> Cost:
    """Run `bleedflow clean` on one song."""
    return run(*BLEEDFLOW, "clean", song, *flags, **environment)


def clean_all(folder: Path, *flags: str) -> Scores:
    """Clean each song in `folder`, one after another, and score them."""
    for song in sorted((folder / "songs").iterdir()):
        clean(song, *flags)
    return score(folder)


def compile_kernels() -> None:
    """Clean a small scene, so that no timing holds the compiling."""
    with scenes("talk") as folder:
        clean(folder / "songs" / "talk")


def score(folder: Path) -> Scores:
    """Score every songs/NAME/cleaned in `folder` against truth/NAME."""
    run(*BLEEDBENCH, "score", folder, "--json", folder / "scores.json")
    return json.loads((folder / "scores.json").read_text())


def table(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> None:
    """Print a Markdown table. A float gets one decimal, and None an empty cell."""
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in (header, *rows)]
    print("", lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n", flush=True)


def _cell(value: str | float | None) -> str:
    return "" if value is None else f"{value:z.1f}" if isinstance(value, float) else str(value)


def verdict(target: str, met: bool) -> bool:
    """Print whether a target was met, and pass that on."""
    print(f"{'met   ' if met else 'MISSED'} {target}")
    return met

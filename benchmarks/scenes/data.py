"""The recordings that are not part of the repository. docs/benchmarks.md gives their sources and their layout."""

import os
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import signal

from benchmarks.scenes.recording import RATE

VARIABLE = "BLEEDFLOW_BENCH_DATA"


def is_given() -> bool:
    return bool(os.environ.get(VARIABLE))


def folder() -> Path:
    """Return the folder of recordings, or end the benchmark with a message."""
    if not is_given():
        raise SystemExit(f"This needs recordings from outside the repository. Set {VARIABLE}: see docs/benchmarks.md.")
    path = Path(os.environ[VARIABLE])
    if not (path / "stems").is_dir():
        raise SystemExit(f"{VARIABLE} is {path}, which has no folder stems. docs/benchmarks.md gives the layout.")
    return path


def stems(song: str, names: tuple[str, ...] | None = None) -> dict[str, np.ndarray]:
    """Return a song's parts, each one bar later than the one before.

    The parts were played together and hold faint bleed of their own. The shift keeps
    key, tempo and groove, and leaves the parts with no sound in common.
    """
    place = folder() / "stems" / song
    names = names or tuple(sorted(path.stem for path in place.glob("*.flac")))
    bar = round(4 * 60 / (150 if song == "punk" else 110) * RATE)
    audible = signal.butter(4, 30, "highpass", fs=RATE, output="sos")
    dry = {name: signal.sosfilt(audible, sf.read(place / f"{name}.flac")[0]).astype(np.float32) for name in names}
    return {name: np.roll(x[: len(x) // bar * bar] / x.std(), i * bar) for i, (name, x) in enumerate(dry.items())}

"""Time and memory. Each row is a ratio of two whole processes that run one after the other on all the cores."""

import compileall
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Annotated

import soundfile as sf
import typer

from benchmarks import harness, scenes, scoring
from benchmarks.harness import Cost
from benchmarks.references import floor, release
from benchmarks.scenes import Scene, data

# The tracks and the seconds of each recorded scene, which its synthesised stand-in has too.
SIZES = {"concert": (24, 300.0), "real": (14, 180.0), "many": (64, 30.0), "ensemble": (8, 35.0), "stage": (4, 35.0)}
SHORT_S, TIMES_AS_LONG, MNMF_S, WARM_UP_S = 300.0, 10, 30.0, 3.0
HOUR_S = 3600.0
HEADER = (
    *("Work", "Time, s", "Peak memory, GB", "Idle cores, %", "Times the floor"),
    *("Measured against", "Its time, s", "Ratio"),
)


@dataclass(frozen=True)
class Size:
    """The share of each song's length that is used, and the most tracks."""

    share: float = 1.0
    tracks: int | None = None


@dataclass(frozen=True)
class Row:
    """`figures` are the tracks' scores, where speed could have been bought with quality."""

    work: str
    cost: Cost
    reference: str = ""
    reference_cost: Cost | None = None
    ratio: str = ""
    figures: scoring.Tracks | None = None
    floor: Cost | None = None


def against_a_release(version: str, name: str, method: str, seconds: float | None, size: Size) -> Row:
    flags = "--method", method
    _warm_up(harness.REPOSITORY, method)
    with _scene(name, size, seconds) as scene:
        least, cost = floor.cost(scene.song), harness.clean(scene.song, *flags)
        work = _title(scene) if method == "auto" else f"`{method}` on {_title(scene)}"
        row = Row(work, cost, figures=scoring.score(scene), floor=least)
    if (source := release.source(version)) is None:
        harness.say(f"Release {version} is left out, since git does not find its commit in this clone.")
        return row
    _warm_up(source, method)
    with _scene(name, size, seconds) as scene:
        old = harness.clean(scene.song, *flags, source=source)
    reference = f"Release {version}, in {old.peak_gb:.2f} GB"
    return replace(row, reference=reference, reference_cost=old, ratio=_as_fast(cost, old))


def an_hour_of_talk(size: Size) -> Row:
    _warm_up(harness.REPOSITORY, "auto")
    with scenes.opened("podcast") as scene, scenes.resized(scene, HOUR_S * size.share, with_truth=False) as looped:
        least = floor.cost(looped.song)
        return Row(f"{_title(looped)}, looped", harness.clean(looped.song), floor=least)


def ten_times_the_length(size: Size) -> Row:
    _warm_up(harness.REPOSITORY, "auto")
    costs, short_s = [], SHORT_S * size.share
    with _scene("ensemble", size) as scene:
        for seconds in (short_s, TIMES_AS_LONG * short_s):
            with scenes.resized(scene, seconds, with_truth=False) as looped:
                costs.append(harness.clean(looped.song))
                title = _title(looped)
    short, long = costs
    ratio = f"{_as_long(long, short)}, in {long.peak_gb / short.peak_gb:.2f} times the memory"
    return Row(f"{title}, looped", long, f"The same for {short_s:g} s", short, ratio)


def against_ilrma(size: Size) -> Row:
    _warm_up(harness.REPOSITORY, "auto")
    with _scene("ensemble", size) as scene:
        cost, figures = harness.clean(scene.song), scoring.score(scene)
        theirs = harness.run("benchmarks.references.blind", "ilrma", scene.song)
        return Row(_title(scene), cost, "pyroomacoustics' ILRMA", theirs, _as_fast(cost, theirs), figures)


def first_run(size: Size) -> Row:
    """Run a fresh copy of the package, which has its bytecode as after an install, and no compiled kernels."""
    with harness.workspace() as folder, _scene("stage", size) as scene:
        shutil.copytree(
            harness.REPOSITORY / "bleedflow", folder / "bleedflow", ignore=shutil.ignore_patterns("__pycache__")
        )
        compileall.compile_dir(folder, quiet=1)
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(folder / "cache"))
        first, second = (harness.clean(scene.song, "--redo", source=folder, **caches) for _ in range(2))
        return Row(f"The first run, on {_title(scene)}", first, "The second run", second, _as_long(first, second))


ROWS: dict[str, Callable[[Size], Row]] = {
    **{name: partial(against_a_release, "0.2.0", name, "auto", None) for name in ("concert", "real", "many")},
    "podcast": an_hour_of_talk,
    "length": ten_times_the_length,
    "ensemble": against_ilrma,
    "first-run": first_run,
    **{name: partial(against_a_release, "0.1.0", "stage", name, MNMF_S) for name in ("mnmf", "t-mnmf")},
}


def main(
    names: Annotated[list[str] | None, typer.Argument(metavar="[ROW]...", help=", ".join(ROWS))] = None,
    size: Annotated[float, typer.Option(min=0.001, max=1, help="Use this share of each song's length.")] = 1.0,
    tracks: Annotated[int | None, typer.Option(min=2, help="Use this many tracks at most.")] = None,
) -> None:
    """Measure time and memory. Without the recordings, synthesised scenes of the same sizes stand in."""
    if unknown := [name for name in names or () if name not in ROWS]:
        raise SystemExit(f"There is no row {unknown[0]!r}. Choose from {', '.join(ROWS)}.")
    lines = []
    for name in names or ROWS:
        row = ROWS[name](Size(size, tracks))
        harness.store("speed", {name: asdict(row)})
        lines.append(_cells(row))
        figures, cost, reference = scoring.summarise(row.figures or {}), row.cost, row.reference_cost
        scores = "".join(f", {key} {figures[key]:.2f}" for key in ("gain", "worst", "harm") if key in figures)
        harness.say(f"{name}: {cost.seconds:.1f} s, {cost.peak_gb:.2f} GB{scores}")
        if (reference and reference.compiled) or (cost.compiled and name != "first-run"):
            harness.say(f"{name}: a time includes compiling, so run this row again.")
    harness.table("speed", HEADER, lines)


def _cells(row: Row) -> list[harness.Cell]:
    cost, reference = row.cost, row.reference_cost
    idle = 100 * max(1 - cost.processor_s / cost.seconds / harness.cores(), 0)
    own = [row.work, cost.seconds, f"{cost.peak_gb:.2f}", f"{idle:.0f}", row.floor and cost.seconds / row.floor.seconds]
    return [*own, row.reference, reference and reference.seconds, row.ratio]


@contextmanager
def _scene(name: str, size: Size, seconds: float | None = None) -> Iterator[Scene]:
    """Give the recorded scene or its stand-in, at this size. `seconds` takes the place of its whole length."""
    count, whole_s = SIZES[name]
    count, length_s = min(count, size.tracks or count), (seconds or whole_s) * size.share
    with scenes.opened(name if data.is_given() else scenes.stand_in(count, length_s)) as scene:
        if data.is_given() and (seconds or size != Size()):
            with scenes.resized(scene, length_s, count) as smaller:
                yield smaller
        else:
            yield scene


@cache
def _warm_up(source: Path, method: str) -> None:
    """Have the kernels compiled. Those of `auto` include some that only a moving microphone needs."""
    if method == "auto":
        with scenes.opened("synth-panel") as scene:
            harness.clean(scene.song, source=source)
    else:
        with scenes.opened(scenes.stand_in(SIZES["stage"][0], WARM_UP_S)) as scene:
            harness.clean(scene.song, "--method", method, "--param", "iterations=1", source=source)


def _title(scene: Scene) -> str:
    paths = list(scene.song.glob("*.wav"))
    return f"`{scene.song.name}`, {len(paths)} tracks of {sf.info(paths[0]).duration:.0f} s"


def _as_long(cost: Cost, reference: Cost) -> str:
    return f"{cost.seconds / reference.seconds:.1f} times as long"


def _as_fast(cost: Cost, reference: Cost) -> str:
    return f"{reference.seconds / cost.seconds:.1f} times as fast"

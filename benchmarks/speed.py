"""Time and memory. Each row is a ratio of two whole processes that run one after the other on all the cores."""

import compileall
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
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
HEADER = ("Work", "Time, s", "Peak memory, GB", "Measured against", "Its time, s", "Ratio")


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
    reference: str
    reference_cost: Cost
    ratio: str
    figures: scoring.Tracks | None = None


def against_the_floor(name: str, size: Size) -> Row:
    _warm_up(harness.REPOSITORY, "auto")
    with _scene(name, size) as scene:
        least, cost = floor.cost(scene.song), harness.clean(scene.song)
        return Row(_title(scene), cost, "The floor", least, _as_long(cost, least), scoring.score(scene))


def against_the_release(name: str, method: str, seconds: float | None, size: Size) -> Row | None:
    if (source := release.source()) is None:
        harness.say(f"Left out, since git does not find commit {release.COMMIT} in this clone.")
        return None
    costs, flags = [], ("--method", method)
    for code in (source, harness.REPOSITORY):
        _warm_up(code, method)
        with _scene(name, size, seconds) as scene:
            costs.append(harness.clean(scene.song, *flags, source=code))
            title, figures = _title(scene), scoring.score(scene) if code != source else None
    old, new = costs
    work = title if method == "auto" else f"`{method}` on {title}"
    return Row(work, new, f"Release {release.VERSION}, in {old.peak_gb:.2f} GB", old, _as_fast(new, old), figures)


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


ROWS: dict[str, Callable[[Size], Row | None]] = {
    "concert": partial(against_the_floor, "concert"),
    "real": partial(against_the_floor, "real"),
    "many": partial(against_the_release, "many", "auto", None),
    "length": ten_times_the_length,
    "ensemble": against_ilrma,
    "first-run": first_run,
    "mnmf": partial(against_the_release, "stage", "mnmf", MNMF_S),
    "t-mnmf": partial(against_the_release, "stage", "t-mnmf", MNMF_S),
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
        if row := ROWS[name](Size(size, tracks)):
            harness.store("speed", {name: asdict(row)})
            cost, reference = row.cost, row.reference_cost
            lines.append([row.work, cost.seconds, f"{cost.peak_gb:.2f}", row.reference, reference.seconds, row.ratio])
            figures = scoring.summarise(row.figures or {})
            scores = "".join(f", {key} {figures[key]:.2f}" for key in ("gain", "worst", "harm") if key in figures)
            harness.say(f"{name}: {cost.seconds:.1f} s, {cost.peak_gb:.2f} GB, {row.ratio}{scores}")
            if reference.compiled or (cost.compiled and name != "first-run"):
                harness.say(f"{name}: a time includes compiling, so run this row again.")
    harness.table("speed", HEADER, lines)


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

"""How time and memory grow with a song's length, and with its tracks."""

from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from math import ceil
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import signal

from benchmarks import faulty_songs, harness
from benchmarks.faulty_songs import rooms, scenes
from benchmarks.harness import Cost, verdict

SHORT_S = 130.0  # more than is fitted on, or the longer song would also have more to fit
TIMES_AS_LONG, MEMORY_SLACK = 10, 1.1
TRACK_COUNTS, STAGE_S = (8, 16, 32, 64), 30.0


def main(
    scene: str = "stage-pa", short_s: float = SHORT_S, counts: tuple[int, ...] = TRACK_COUNTS, stage_s: float = STAGE_S
) -> bool:
    """Print the tables, and return whether time grows no faster than length, in the same memory."""
    harness.compile_kernels()
    lengths_s = (short_s, TIMES_AS_LONG * short_s)
    short, long = costs = [_clean_looped(scene, seconds) for seconds in lengths_s]
    rows = [[f"{length_s:g}", *_cells(cost)] for length_s, cost in zip(lengths_s, costs, strict=True)]
    harness.table([f"`{scene}` looped to, s", "Time, s", "Peak memory, GB"], rows)

    stages = [_clean_stage(count, stage_s) for count in counts]
    rows = [
        [count, *_cells(cost), f"{cost.seconds / count:.2f}", gain_db]
        for count, (cost, gain_db) in zip(counts, stages, strict=True)
    ]
    harness.table([f"Tracks of {stage_s:g} s", "Time, s", "Peak memory, GB", "Time a track, s", "Gain, dB"], rows)

    time, memory, most_db = long.seconds / short.seconds, long.peak_gb / short.peak_gb, stages[-1][1]
    longer = f"{TIMES_AS_LONG} times the length takes at most"
    return all(
        [
            verdict(f"{longer} {TIMES_AS_LONG} times as long: {time:.2f}", time <= TIMES_AS_LONG),
            verdict(f"{longer} {MEMORY_SLACK} times the memory: {memory:.2f}", memory <= MEMORY_SLACK),
            verdict(f"{counts[-1]} tracks run, and gain: {most_db:.1f} dB", most_db > 0),
        ]
    )


def _cells(cost: Cost) -> tuple[float, str]:
    return cost.seconds, f"{cost.peak_gb:.2f}"


def _clean_looped(scene: str, seconds: float) -> Cost:
    with harness.scenes(scene) as folder, harness.workspace() as song:
        for path in (folder / "songs" / scene).iterdir():
            samples, rate = sf.read(path, dtype="int32", always_2d=True)
            with sf.SoundFile(song / path.name, "w", rate, samples.shape[1], "PCM_24") as looped:
                for samples_left in range(round(seconds * rate), 0, -len(samples)):
                    looped.write(samples[:samples_left])
        return harness.clean(song)


def _clean_stage(count: int, seconds: float) -> tuple[Cost, float]:
    """Return what it costs to clean `count` players on one stage, and the gain."""
    built = harness.CACHE / "stages" / f"{count}x{seconds:g}"
    if not built.is_dir():
        # Apart, since the peak memory of this process would count as that of the commands that it starts.
        with harness.workspace() as folder, ProcessPoolExecutor(1) as apart:
            apart.submit(_build_stage, folder / "built", count, seconds).result()
            built.parent.mkdir(exist_ok=True)
            (folder / "built").rename(built)
    with harness.linked(built, "stage") as folder:
        return harness.clean(folder / "songs" / "stage"), harness.score(folder)["stage"]["summary"]["gain"]


def _build_stage(folder: Path, count: int, seconds: float) -> None:
    """Record as `concert` is recorded. A part that has to serve twice comes at another pitch."""
    rng, n_samples = np.random.default_rng(0), round(seconds * scenes.RATE)
    paths = rng.permutation(sorted((scenes.DATA / "stems").glob("*/*.flac")))
    dry = {}
    for number, path in zip(range(count), cycle(paths)):
        part = signal.resample_poly(sf.read(path, dtype="float32")[0], 40 + 3 * (number // len(paths)), 40)
        part = np.tile(part / part.std(), ceil(n_samples / len(part)))
        dry[f"{number + 1:02} {path.stem}"] = np.roll(part, rng.integers(len(part)))[:n_samples]
    song = scenes._record_long(dry, rooms.VENUE, rng, scenes.RATE)
    faulty_songs.write(folder, {"stage": (song.tracks, song.truth)})

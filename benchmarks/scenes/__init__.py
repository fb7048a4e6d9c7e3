"""Songs whose clean tracks are known, by name. Each is a folder songs/NAME beside a folder truth/NAME."""

import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator

from benchmarks import harness
from benchmarks.scenes import kits, large, measured, simulated, synthesised
from benchmarks.scenes.recording import Song
from bleedflow.dsp.levels import db_to_amplitude

Recipe = Callable[[Generator], Song]
PEAKS_DB = (-24.0, -4.0)  # each track gets a peak level in this range, as preamps would leave it


def _named(*recipes: Recipe, prefix: str = "") -> dict[str, Recipe]:
    return {prefix + recipe.__name__.replace("_", "-"): recipe for recipe in recipes}


SYNTHESISED = _named(
    *(synthesised.panel, synthesised.band, synthesised.kit, synthesised.sway, synthesised.choir, synthesised.overdubs),
    prefix="synth-",
)
REAL_BLEED = _named(
    *(kits.kit, kits.singer, kits.rock, kits.jazz, kits.three_mics, kits.loose_mics, kits.idle_toms, kits.gig),
    *(kits.live_room, kits.buried),
)
MEASURED_ROOMS = _named(measured.strings, measured.swells, measured.unison, measured.processed, measured.punched)
SIMULATED_ROOMS = _named(
    *(simulated.stage, simulated.stage_pa, simulated.handheld, simulated.studio, simulated.ensemble),
    *(simulated.paper, simulated.talk, simulated.export, simulated.overdubs),
)
RECORDED = REAL_BLEED | MEASURED_ROOMS | SIMULATED_ROOMS
RECIPES = SYNTHESISED | RECORDED | _named(large.concert, large.real, large.many, large.podcast)


@dataclass(frozen=True)
class Scene:
    """The folders of one scene. Their files may be links into the cache, so replace them and never edit them."""

    song: Path
    truth: Path

    @classmethod
    def at(cls, root: Path, name: str) -> "Scene":
        return cls(root / "songs" / name, root / "truth" / name)


def stand_in(count: int, seconds: float) -> str:
    """Return the name of a synthesised scene of this size."""
    return f"synth-{count}x{seconds:g}"


def recipe(name: str) -> Recipe:
    if size := re.fullmatch(r"synth-(\d+)x([\d.]+)", name):
        return partial(large.stand_in, count=int(size[1]), seconds=float(size[2]))
    if name not in RECIPES:
        raise SystemExit(f"There is no scene {name!r}. Choose from {', '.join(RECIPES)}.")
    return RECIPES[name]


def build(name: str, seed: int, scene: Scene) -> None:
    """Write a scene. The seed changes its rooms, places, gains and hits."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    write(recipe(name)(rng), scene, rng)


def write(song: Song, scene: Scene, rng: Generator) -> None:
    """Save `song` as 24-bit files."""
    scene.song.mkdir(parents=True)
    scene.truth.mkdir(parents=True)
    for name, track in song.tracks.items():
        gain = db_to_amplitude(rng.uniform(*PEAKS_DB)) / (float(abs(track).max()) or 1.0)
        sf.write(scene.song / f"{name}.wav", gain * track, song.rate, "PCM_24")
        if name not in song.unscored:
            sf.write(scene.truth / f"{name}.wav", gain * song.truth.get(name, track), song.rate, "PCM_24")


@contextmanager
def opened(name: str, seed: int = 0) -> Iterator[Scene]:
    """Give a scene to work in, and remove it afterwards.

    The small synthesised scenes are built each time, so that they always follow the code. The others are kept.
    """
    with harness.workspace() as folder:
        scene, kept = Scene.at(folder, name), Scene.at(harness.cache() / f"scenes{seed}", name)
        if name not in SYNTHESISED and kept.truth.is_dir():
            _link(kept, scene)
        else:
            build(name, seed, scene)
            if name not in SYNTHESISED:
                _keep(scene, kept)
        yield scene


@contextmanager
def resized(
    scene: Scene, seconds: float, count: int | None = None, *, with_truth: bool = True, padded: bool = False
) -> Iterator[Scene]:
    """Give the first `count` tracks of a scene, cut or looped to a length, or `padded` to it with silence."""
    with harness.workspace() as folder:
        other = Scene.at(folder, scene.song.name)
        names = sorted(path.name for path in scene.song.glob("*.wav"))[:count]
        for source, target in ((scene.song, other.song), (scene.truth, other.truth))[: 1 + with_truth]:
            target.mkdir(parents=True)
            for name in (name for name in names if (source / name).exists()):
                n_samples = round(seconds * sf.info(source / name).samplerate)
                samples, rate = sf.read(source / name, n_samples, dtype="int32", always_2d=True)
                with sf.SoundFile(target / name, "w", rate, samples.shape[1], "PCM_24") as looped:
                    for left in range(n_samples, 0, -len(samples)):
                        looped.write(samples[:left])
                        samples *= not padded
        yield other


def _keep(scene: Scene, kept: Scene) -> None:
    """The truth gets its name last, so a build that was interrupted is never taken for a whole scene."""
    unfinished = Scene(kept.song, kept.truth.with_name(f".{kept.truth.name}"))
    for folder in (unfinished.song, unfinished.truth):
        shutil.rmtree(folder, ignore_errors=True)
    _link(scene, unfinished)
    unfinished.truth.rename(kept.truth)


def _link(source: Scene, target: Scene) -> None:
    for old, new in ((source.song, target.song), (source.truth, target.truth)):
        new.mkdir(parents=True)
        for path in old.glob("*.wav"):
            try:
                os.link(path, new / path.name)
            except OSError:  # another drive, or one without links
                shutil.copyfile(path, new / path.name)

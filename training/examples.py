"""Make the lessons of a run and keep them in its folder, so that an interrupted run can go on."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile as sf

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.song.roles.routing import route
from training.lessons import Lesson, lessons_of
from training.scenes.compose import Scene, make_scene
from training.scenes.sound import Sources

TRAINED_ON = ("kit", "drums", "grooves", "rooms", "open")
TRACKS_OF_A_SCENE = 5  # at most, so that large scenes do not crowd out the rest
KEPT_STEPS = 336  # 16 s of each track, or 11 MB


@dataclass(frozen=True)
class Recipe:
    """What decides the lessons."""

    seed: int
    longest_s: float
    sources: Sources

    def fingerprint(self, method_version: int) -> dict[str, str]:
        digest, data = hashlib.sha256(), self.sources.data
        files = sorted(path for name in TRAINED_ON for path in (data / name).rglob("*")) if data else []
        for path in filter(Path.is_file, [*files, *filter(None, [self.sources.sound_font])]):
            digest.update(path.read_bytes())
        facts = {"seed": self.seed, "seconds": self.longest_s, "method": method_version, "data": digest.hexdigest()}
        return {name: str(value) for name, value in facts.items()}


def claim(folder: Path, fingerprint: dict[str, str]) -> None:
    """Mark `folder` as this run's. Raises a ValueError if it holds another's work."""
    path = folder / "fingerprint.json"
    if path.exists():
        found = json.loads(path.read_text("utf-8"))
        if others := [name for name in fingerprint if found.get(name) != fingerprint[name]]:
            raise ValueError(f"{folder} holds a run with another {' and '.join(others)}. Give an empty folder.")
    elif folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} holds other files. Give an empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(fingerprint), "utf-8")


def scene_folder(folder: Path, number: int) -> Path:
    return folder / "scenes" / f"{number:05}"


def read_lessons(scene: Path) -> list[Lesson]:
    return [Lesson.load(path) for path in sorted(scene.glob("*.npy"))]


def make_examples(folder: Path, recipe: Recipe, numbers: range) -> None:
    """Make and store those of these scenes that are not there yet."""
    for number in numbers:
        if not (place := scene_folder(folder, number)).exists():
            scene = make_scene([recipe.seed, number], recipe.sources, recipe.longest_s)
            rng = np.random.default_rng([recipe.seed, number, 1])
            channels = rng.permutation(np.flatnonzero(scene.close & scene.routing.may_leak.any(axis=1)))
            players_first = sorted(channels.tolist(), key=lambda channel: bool(scene.drums[channel]))
            lessons = lessons_of(scene, players_first[:TRACKS_OF_A_SCENE])
            _store(place, [lesson.shortened(KEPT_STEPS, rng) for lesson in lessons])


def make_validation(folder: Path, sessions: Path) -> list[Path]:
    """Store whole lessons for the sessions in `sessions`, which has songs/NAME/*.wav and truth/NAME/*.wav."""
    places = {song: folder / "validation" / song.name for song in sorted((sessions / "songs").iterdir())}
    for song, place in places.items():
        if not place.exists():
            paths = sorted(song.glob("*.wav"))
            truths = [sessions / "truth" / song.name / path.name for path in paths]
            known = np.array([path.exists() for path in truths])
            recorded, truth = (
                np.array([sf.read(path, dtype="float32")[0] for path in each])
                for each in (paths, np.where(known, np.array(truths), np.array(paths)))
            )
            rate = sf.info(paths[0]).samplerate
            routing = route(ArrayRecording(recorded, rate), [path.stem for path in paths])
            channels = np.flatnonzero(known & routing.may_leak.any(axis=1)).tolist()
            _store(place, list(lessons_of(Scene(recorded, truth, routing, rate, known, ~known), channels)))
    return list(places.values())


def _store(place: Path, lessons: list[Lesson]) -> None:
    """Write a scene whole or not at all."""
    part = place.with_name(f".{place.name}.part")
    part.mkdir(parents=True, exist_ok=True)
    for number, lesson in enumerate(lessons):
        lesson.save(part / f"{number:02}")
    part.replace(place)

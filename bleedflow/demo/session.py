"""Set the band up in the room, record it, and score cleaned tracks against what each microphone should have heard."""

import filecmp
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from bleedflow.audio import Reader, explaining, is_audio, probe, replacing, write_wav
from bleedflow.demo import music, room
from bleedflow.demo.instruments import SAMPLE_RATE, Samples
from bleedflow.dsp.arrays import Doubles
from bleedflow.dsp.levels import db_to_amplitude, sdr_db
from bleedflow.errors import OutputError

# Where each source is, in metres, and its peak level at 1 m against the loudest.
SOURCES: dict[str, tuple[room.Place, float]] = {
    "voice": ((3.4, 1.6, 1.6), -9.0),
    "guitar": ((1.8, 2.0, 0.6), -4.0),
    "piano": ((5.1, 1.9, 0.9), -7.0),
    "bass": ((5.2, 3.9, 0.5), -7.0),
    "kick": ((3.3, 3.7, 0.35), -4.0),
    "snare": ((2.9, 4.1, 0.8), 0.0),
    "cymbals": ((2.5, 4.3, 1.1), -12.0),
}
# Each track's own source, and where its microphone stands from there. The overhead is meant to hear everything.
MICROPHONES: dict[str, tuple[str, room.Place]] = {
    "Vocal": ("voice", (0.0, -0.14, 0.0)),
    "Guitar": ("guitar", (0.16, -0.1, 0.0)),
    "Keys": ("piano", (-0.16, -0.1, 0.03)),
    "Bass": ("bass", (-0.1, -0.17, 0.0)),
    "Kick": ("kick", (0.0, -0.14, 0.0)),
    "Snare": ("snare", (-0.05, -0.09, 0.08)),
    "Overhead": ("cymbals", (0.2, 0.0, 0.7)),
}
AMBIENT = "Overhead"
OFF_AXIS_DB = -5.0  # what a close cardioid rejects, on average
PEAK_DB, HISS_DB = -6.0, -92.0


@dataclass(frozen=True)
class Session:
    """Each track as it was recorded, and each close microphone as it would be with the other players silent."""

    recorded: dict[str, Samples]
    truth: dict[str, Samples]


@dataclass(frozen=True)
class Score:
    """How far a track's own sound lay above all else in it, before cleaning and after."""

    name: str
    before_db: float
    after_db: float

    @property
    def gain_db(self) -> float:
        return self.after_db - self.before_db


def record(seed: int = 0) -> Session:
    """Play the song, and return what the microphones hear."""
    rng = np.random.default_rng(seed)
    dry = {source: samples.astype(np.float32) for source, samples in music.perform(rng).items()}
    recorded, truth = {}, {}
    for name, (own, offset) in MICROPHONES.items():
        microphone, n_samples, heard = tuple(np.add(SOURCES[own][0], offset)), len(dry[own]), {}
        for source, (place, level_db) in SOURCES.items():
            gain = db_to_amplitude(level_db + (0 if source == own or name == AMBIENT else OFF_AXIS_DB))
            response = gain * room.response(rng, place, microphone)
            heard[source] = signal.oaconvolve(dry[source], response.astype(np.float32))[:n_samples]
        everything = np.sum(list(heard.values()), axis=0)
        preamp = db_to_amplitude(PEAK_DB) / np.abs(everything).max()
        hiss = db_to_amplitude(HISS_DB) * rng.standard_normal(n_samples)
        recorded[name] = preamp * everything + hiss
        if name != AMBIENT:
            truth[name] = preamp * heard[own] + hiss
    return Session(recorded, truth)


def write_session(session: Session, song: Path, truth: Path, overwrite: bool = False) -> None:
    """Write the tracks into the folders `song` and `truth`, unless other audio is there."""
    folders = {song: session.recorded, truth: session.truth}
    tracks = {folder / f"{name}.wav": samples for folder, named in folders.items() for name, samples in named.items()}
    with explaining(song), tempfile.TemporaryDirectory() as temporary:
        made = {path: Path(temporary, f"{number}.wav") for number, path in enumerate(tracks)}
        for path, samples in tracks.items():
            write_wav(made[path], [samples[None]], SAMPLE_RATE, 1)
        there = [path for folder in folders if folder.is_dir() for path in sorted(folder.iterdir())]
        for path in there:
            if path not in made and is_audio(path):
                raise OutputError("this is no part of the demo", path, "Give the demo a folder of its own.")
            if path in made and not (overwrite or filecmp.cmp(path, made[path], shallow=False)):
                raise OutputError("the demo would replace this file", path, "Give another folder, or --overwrite.")
        for path, source in made.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with source.open("rb") as new, replacing(path) as out:
                shutil.copyfileobj(new, out)


def score(outputs: Mapping[Path, Path], truth: Path) -> list[Score]:
    """Measure each original in `outputs`, and the cleaned copy that it leads to, against its namesake in `truth`."""
    scores = []
    for original, cleaned in outputs.items():
        if (truth / original.name).is_file():
            wanted = _samples(truth / original.name)
            scores.append(Score(original.stem, sdr_db(wanted, _samples(original)), sdr_db(wanted, _samples(cleaned))))
    return scores


def _samples(path: Path) -> Doubles:
    with Reader(probe(path)) as reader:
        return reader.read_exact(0, reader.n_samples)

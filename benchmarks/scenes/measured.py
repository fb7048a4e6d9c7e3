"""Recorded parts that leak through responses which were measured in a real room."""

from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import data
from benchmarks.scenes.recording import HISS_DB, RATE, Song
from bleedflow.dsp.levels import db_to_amplitude

NOTE_NUMBERS = {"C": 0, "Eb": 3, "Gb": 6, "A": 9}
CHORDS = ([36, 48, 55, 64], [41, 48, 57, 65], [43, 50, 55, 62], [45, 52, 57, 60], [38, 50, 57, 65], [40, 47, 55, 64])


def strings(rng: Generator) -> Song:
    """Four bowed parts in a measured room. They share harmonics, and nobody rests."""
    lengths_s = rng.choice([0.5, 1, 1, 1.5], 40)
    chords = np.array([CHORDS[i] for i in rng.integers(len(CHORDS), size=40)])
    dry = {
        name: bowed(list(part), lengths_s, rng)
        for name, part in zip(("Vc", "Vla", "Vln 2", "Vln 1"), chords.T, strict=True)
    }
    return _measured(dry, data.folder() / "rooms/absorbers-000", -16, rng)


def swells(rng: Generator) -> Song:
    """The same players, each swelling and fading by itself, so that a soft note looks like a pause."""
    lengths_s = rng.choice([0.5, 1, 1, 1.5], 36)
    chords, dry = np.array([CHORDS[i] for i in rng.integers(len(CHORDS), size=36)]), {}
    for name, part in zip(("Vc", "Vla", "Vln 2", "Vln 1"), chords.T, strict=True):
        line = bowed(list(part), lengths_s, rng)
        level_db = np.interp(np.arange(len(line)) / RATE, np.cumsum(lengths_s) - lengths_s / 2, rng.normal(0, 5, 36))
        dry[name] = line * db_to_amplitude(level_db)
    return _measured(dry, data.folder() / "rooms/absorbers-100", -16, rng)


def unison(rng: Generator) -> Song:
    """Two players on the same notes throughout, and a third below them."""
    lengths_s, steps = rng.choice([0.4, 0.8, 1.2], 48), rng.integers(len(CHORDS), size=48)
    dry = {
        name: bowed([CHORDS[i][part] for i in steps], lengths_s, rng)
        for name, part in (("Desk 1", 3), ("Desk 2", 3), ("Bass", 0))
    }
    return _measured(dry, data.folder() / "rooms/absorbers-100", -14, rng)


def processed(rng: Generator) -> Song:
    """A band whose vocal was recorded through a compressor, 4:1, which lifts the bleed between the phrases."""
    song = _measured(
        data.stems("country1", ("vocal", "guitar", "bass", "drums")), data.folder() / "rooms/absorbers-100", -16, rng
    )
    pole = np.exp(-1 / (0.03 * RATE))
    level = np.sqrt(signal.lfilter([1 - pole], [1, -pole], song.tracks["vocal"] ** 2))
    gain = np.maximum(level / 0.4, 1) ** -0.75
    song.tracks["vocal"], song.truth["vocal"] = gain * song.tracks["vocal"], gain * song.truth["vocal"]
    return song


def punched(rng: Generator) -> Song:
    """A band whose vocal was replaced for ten seconds by an overdub, which must reach no other track."""
    song = _measured(
        data.stems("80srock", ("vocal", "guitar", "bass", "drums")), data.folder() / "rooms/absorbers-100", -16, rng
    )
    part = slice(12 * RATE, 22 * RATE)
    song.tracks["vocal"][part] = song.truth["vocal"][part] = data.stems("grunge", ("vocal",))["vocal"][part]
    return song


def _measured(dry: dict[str, np.ndarray], room: Path, bleed_db: float, rng: Generator) -> Song:
    """Each player reaches each other microphone by a measured response, `bleed_db` below that microphone's own."""
    paths = iter(rng.permutation(sorted(room.glob("*.flac"))))

    def through_room(x: np.ndarray) -> np.ndarray:
        image = signal.oaconvolve(x, sf.read(next(paths), dtype="float32")[0][:, 0])[: len(x)]
        return image / image.std()

    song = Song({}, {})
    for name, x in dry.items():
        own = x / x.std() + 0.1 * through_room(x) + db_to_amplitude(HISS_DB) * rng.standard_normal(len(x), np.float32)
        bleed = sum(through_room(other) for other in dry.values() if other is not x)
        song.tracks[name], song.truth[name] = own + db_to_amplitude(bleed_db) * bleed, own
    return song


def bowed(notes: list[int], lengths_s: np.ndarray, rng: Generator) -> np.ndarray:
    """A line on a sampled cello. Each note has its own bow, tuning, vibrato and timing, as no two are ever the same."""
    names = {path: path.stem.split("_")[0] for path in sorted((data.folder() / "open/cello").glob("*.flac"))}
    samples = [(12 * (int(name[-1]) + 2) + NOTE_NUMBERS[name[:-1]], path) for path, name in names.items()]
    line = np.zeros(int((lengths_s.sum() + 1) * RATE))
    for note, start_s, length_s in zip(notes, np.cumsum(lengths_s) - lengths_s, lengths_s, strict=True):
        pitch, path = min(samples, key=lambda sample: abs(sample[0] - note) + rng.uniform(0, 2.5))
        x, time_s = sf.read(path)[0], np.arange(int((length_s + 0.15) * RATE)) / RATE
        cents = (
            100 * (note - pitch)
            + rng.normal(0, 5)
            + rng.uniform(4, 14) * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * time_s)
        )
        sound = np.interp(np.cumsum(2 ** (cents / 1200)), np.arange(len(x)), x, right=0)
        start = int((start_s + rng.uniform(0, 0.04)) * RATE)
        line[start : start + len(sound)] += sound / sound.std() * signal.windows.tukey(len(sound), 0.2 / length_s)
    return line

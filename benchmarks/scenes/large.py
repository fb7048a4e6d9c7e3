"""Sessions of a real size, for time and memory."""

from collections.abc import Iterator
from itertools import cycle
from math import ceil

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import data, drummer, players, rooms
from benchmarks.scenes.recording import HISS_DB, RATE, Song, record_long
from bleedflow.dsp.levels import db_to_amplitude

# For `real`: each player's part, and the level of the drums in that microphone against the player, in dB.
PLAYERS = {
    "Lead Vox": ("vocal", -6),
    "Backing Vox": ("vocal2", -8),
    "Acoustic": ("acoustic", -10),
    "Guitar 1": ("guitar", -20),
    "Guitar 2": ("guitar2", -20),
    "Bass Amp": ("bass", -24),
}
PLAYER_IN_PLAYER_DB, PLAYER_IN_DRUM_DB = -24.0, -30.0
GROOVES = ("rock-6-2-1", "rock-1-3-9")


def concert(rng: Generator) -> Song:
    """24 microphones in a simulated venue, for five minutes at 48 kHz."""
    rate, seconds = 48000, 300
    paths = sorted((data.folder() / "stems").glob("*/*.flac"))
    dry = {}
    for number, index in enumerate(rng.permutation(len(paths))[:24], 1):
        part = sf.read(paths[index], dtype="float32")[0]
        takes = [signal.resample_poly(part, up, 40) for up in rng.permutation(np.arange(37, 52))]
        dry[f"{number:02} {paths[index].stem}"] = np.concatenate(takes)[: rate * seconds] / part.std()
    return record_long(dry, rooms.VENUE, rng, rate)


def real(rng: Generator, seconds: float = 180.0) -> Song:
    """A band on 14 tracks: the real kit on eight, a singer on its room microphone, and five more in a measured room."""
    n_samples, each_s = int(seconds * RATE), seconds / len(GROOVES)
    notes = [
        (time_s + number * each_s, piece, velocity)
        for number, groove in enumerate(GROOVES)
        for time_s, piece, velocity in drummer.read_groove(data.folder() / f"grooves/{groove}.csv")
        if time_s < each_s
    ]
    heard = drummer.play(notes, drummer.kit_hits(data.folder() / "kit"), drummer.OWNERS, seconds, rng)
    tracks, truth = (dict(zip(drummer.MICS[:-1], part, strict=False)) for part in heard)
    room_microphone = heard[0, -1]
    drums = [tracks[name] for name in ("Kick", "Snare top", "Overhead")]

    parts = data.stems("beatles")
    dry = {name: _at_other_pitches(parts[part], n_samples, rng) for name, (part, _) in PLAYERS.items()}
    files = sorted((data.folder() / "rooms/absorbers-100").glob("*.flac"))
    responses = [sf.read(path, dtype="float32")[0][:, 0] for path in files]

    def unused_responses() -> Iterator[np.ndarray]:
        return (responses[index] for index in rng.permutation(len(responses)))

    def through(sound: np.ndarray, unused: Iterator[np.ndarray]) -> np.ndarray:
        image = signal.oaconvolve(sound, next(unused))[:n_samples]
        return image / image.std()

    paths = {name: unused_responses() for name in dry}
    for name, track in tracks.items():
        band = sum(through(part, paths[player]) for player, part in dry.items())
        tracks[name] = track + band * track.std() * db_to_amplitude(PLAYER_IN_DRUM_DB)
    drum_paths = [unused_responses() for _ in drums]
    for name, (_, kit_db) in PLAYERS.items():
        own = dry[name] / dry[name].std() + 0.1 * through(dry[name], paths[name])
        truth[name] = own + db_to_amplitude(HISS_DB) * rng.standard_normal(n_samples, np.float32)
        kit = room_microphone if name == "Lead Vox" else sum(map(through, drums, drum_paths))
        band = sum(through(part, paths[player]) for player, part in dry.items() if player != name)
        tracks[name] = (
            truth[name] + kit / kit.std() * db_to_amplitude(kit_db) + band * db_to_amplitude(PLAYER_IN_PLAYER_DB)
        )
    return Song(tracks, truth, unscored={"Overhead"})


def many(_: Generator, count: int = 64, seconds: float = 30.0) -> Song:
    """64 microphones for 30 s, in the same places on every seed. A part that serves twice comes at another pitch."""
    rng, n_samples = np.random.default_rng(0), round(seconds * RATE)
    paths = rng.permutation(sorted((data.folder() / "stems").glob("*/*.flac")))
    dry = {}
    for number, path in zip(range(count), cycle(paths)):
        part = signal.resample_poly(sf.read(path, dtype="float32")[0], 40 + 3 * (number // len(paths)), 40)
        part = np.tile(part / part.std(), ceil(n_samples / len(part)))
        dry[f"{number + 1:02} {path.stem}"] = np.roll(part, rng.integers(len(part)))[:n_samples]
    return record_long(dry, rooms.VENUE, rng, RATE)


def podcast(rng: Generator, seconds: float = 120.0) -> Song:
    """Four synthesised people at a table, at 48 kHz, who take turns and interrupt each other."""
    rate, pitches_hz = 48000, {"Host": 115, "Guest 1": 200, "Guest 2": 150, "Guest 3": 175}
    dry, time_s = {name: np.zeros(round(seconds * rate), np.float32) for name in pitches_hz}, 0.3
    for name in cycle(pitches_hz):
        words = players.phrase(rng, rng.uniform(1.5, 6), pitches_hz[name], rate)
        players.add(dry[name], time_s, words, rate)
        if (time_s := time_s + len(words) / rate + rng.uniform(-0.8, 0.3)) > seconds:
            break
    return record_long(dry, rooms.BOOTH, rng, rate)


def stand_in(rng: Generator, count: int, seconds: float) -> Song:
    """So many synthesised players in a simulated venue, for a clone that lacks the recordings."""
    dry = {}
    for number, (name, play) in zip(range(1, count + 1), cycle(players.BAND.items())):
        part = play(rng, min(seconds, 35.0))  # as long as a recorded part, since synthesis is slow
        dry[f"{number:02} {name}"] = _at_other_pitches(part, round(seconds * RATE), rng)
    return record_long(dry, rooms.VENUE, rng, RATE)


def _at_other_pitches(part: np.ndarray, n_samples: int, rng: Generator) -> np.ndarray:
    """Repeat `part` to a length, each time a little faster or slower, so that no stretch is a copy of the last."""
    takes = [signal.resample_poly(part, up, 40) for up in rng.permutation(np.arange(37, 46))]
    return np.resize(np.concatenate(takes), n_samples).astype(np.float32)

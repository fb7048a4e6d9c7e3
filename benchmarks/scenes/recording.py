"""Carry dry parts to microphones in a simulated room.

A track's truth is its own source as its own microphone hears it, with the room and the preamp's hiss.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from benchmarks.scenes import rooms
from bleedflow.dsp.levels import db_to_amplitude

RATE = 44100
HISS_DB = -65.0  # against a track's own sound


@dataclass
class Song:
    """Each array is (samples,) or (samples, channels). A track without a truth must come back unchanged."""

    tracks: dict[str, np.ndarray]
    truth: dict[str, np.ndarray]
    rate: int = RATE
    unscored: set[str] = field(default_factory=set)  # tracks with no single right answer


def record(
    dry: dict[str, np.ndarray],
    room: rooms.Room,
    rng: Generator,
    *,
    bleed_db: np.ndarray | list[list[float]] | float | None = None,
    moving: tuple[str, ...] = (),
    rate: int = RATE,
) -> Song:
    """Play `dry` in a room. Without `bleed_db`, distance alone sets the bleed."""
    sources, mics = rooms.place(room, len(dry), rng)
    song = Song({}, {}, rate)
    for m, name in enumerate(dry):
        sway_m = np.linspace(0, 0.1, 11)[:, None] * [1, 0, 0] if name in moving else np.zeros((1, 3))
        path = _wander(len(dry[name]), rate, rng) * (len(sway_m) - 1)
        own = hear(dry[name], rooms.responses(room, sources[m], mics[m, None], rate, rng.integers(2**31)), path)
        track = own.copy()
        for n, other in enumerate(dry.values()):
            if n == m:
                continue
            image = hear(other, rooms.responses(room, sources[n], mics[m] + sway_m, rate, rng.integers(2**31)), path)
            if bleed_db is not None:
                image *= db_to_amplitude(np.broadcast_to(bleed_db, (len(dry),) * 2)[m, n]) * own.std() / image.std()
            track += image
        noise = rng.standard_normal(len(own), dtype=np.float32) * own.std() * db_to_amplitude(HISS_DB)
        song.tracks[name], song.truth[name] = track + noise, own + noise
    return song


def _wander(n_samples: int, rate: int, rng: Generator) -> np.ndarray:
    """Return a slow random path in 0..1, as a singer sways."""
    time_s = np.arange(0, n_samples / rate + 1, 0.01)
    path = sum(np.sin(2 * np.pi * rng.uniform(0.05, 0.4) * time_s + rng.uniform(0, 7)) for _ in range(3))
    return np.interp(np.arange(n_samples) / rate, time_s, (path - path.min()) / np.ptp(path))


def hear(dry: np.ndarray, responses: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Return `dry` through a row of responses, between which the microphone moves along `path`."""
    images = (signal.oaconvolve(dry, response.astype(np.float32))[: len(dry)] for response in responses)
    if len(responses) == 1:
        return next(images)
    return sum(image * np.clip(1 - abs(path - i), 0, 1).astype(np.float32) for i, image in enumerate(images))


def record_long(dry: dict[str, np.ndarray], room: rooms.Room, rng: Generator, rate: int) -> Song:
    """As `record` with fixed microphones, but each source is transformed only once."""
    block, n_samples = 2**16, len(next(iter(dry.values())))
    spectra = [fft.rfft(np.pad(x, (0, -n_samples % block)).reshape(-1, block), 2 * block) for x in dry.values()]

    def overlap_add(spectrum: np.ndarray) -> np.ndarray:
        halves = fft.irfft(spectrum).reshape(-1, 2, block)
        halves[1:, 0] += halves[:-1, 1]
        return halves[:, 0].ravel()[:n_samples]

    sources, mics = rooms.place(room, len(dry), rng)
    song = Song({}, {}, rate)
    for m, name in enumerate(dry):
        responses = [rooms.responses(room, source, mics[m, None], rate, rng.integers(2**31)) for source in sources]
        paths = fft.rfft(np.concatenate(responses).astype(np.float32), 2 * block)
        own = overlap_add(paths[m] * spectra[m])
        noise = rng.standard_normal(n_samples, dtype=np.float32) * own.std() * db_to_amplitude(HISS_DB)
        song.tracks[name] = overlap_add(sum(map(np.multiply, paths, spectra))) + noise
        song.truth[name] = own + noise
    return song

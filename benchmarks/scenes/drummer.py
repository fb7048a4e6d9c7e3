"""A drummer's recorded timing and dynamics, played on hits that all microphones recorded at once."""

import csv
from functools import cache
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator

from benchmarks.scenes.recording import RATE
from bleedflow.dsp.levels import amplitude_to_db, db_to_amplitude

MICS = ("Kick", "Snare top", "Snare bottom", "Hi-hat", "Tom 1", "Tom 2", "Floor tom", "Overhead", "Room")
OWNERS = {
    "KdrumR": [0], "Snare": [1, 2], "HihatClosed": [3], "HihatOpen": [3], "Tom1": [4], "Tom2": [5], "Tom4": [6],
    "CrashL": [], "CrashR": [], "RideR": [],
}  # fmt: skip
DYNAMICS_DB = 32  # from the softest velocity to the hardest

Hits = dict[str, list[np.ndarray]]  # for each piece: (n_samples, microphones), softest first
Groove = list[tuple[float, str, int]]  # time in seconds, piece, velocity


@cache
def kit_hits(folder: Path) -> Hits:
    def read(path: Path) -> np.ndarray:
        return np.column_stack([sf.read(p, dtype="float32")[0] for p in (path, path.parent / "room" / path.name)])

    return {piece: sorted(map(read, sorted((folder / piece).glob("*.flac"))), key=np.linalg.norm) for piece in OWNERS}


def read_groove(path: Path) -> Groove:
    with path.open() as file:
        return [(float(row["time_s"]), row["piece"], int(row["velocity"])) for row in csv.DictReader(file)]


def play(groove: Groove, hits: Hits, owners: dict[str, list[int]], seconds: float, rng: Generator) -> np.ndarray:
    """Return (2, microphones, n_samples): all that each microphone hears, and its own drum alone."""
    n_samples = int(seconds * RATE)
    heard = np.zeros((2, n_samples, hits["Snare"][0].shape[1]), np.float32)
    levels_db = {
        piece: amplitude_to_db(np.array([np.linalg.norm(hit) for hit in takes])) for piece, takes in hits.items()
    }
    closings = np.array([time_s for time_s, piece, _ in groove if piece == "HihatClosed"] + [np.inf])
    for time_s, piece, velocity in groove:
        start = int((time_s + 0.1) * RATE)
        if start >= n_samples or piece not in hits:
            continue
        wanted_db = levels_db[piece][-1] - DYNAMICS_DB * (1 - velocity / 127)
        take = np.argmin(abs(levels_db[piece] - wanted_db) + rng.uniform(0, 4, len(hits[piece])))
        hit = hits[piece][take][: n_samples - start] * np.float32(db_to_amplitude(wanted_db - levels_db[piece][take]))
        if piece == "HihatOpen":
            open_s = closings[closings > time_s + 0.02][0] - time_s
            hit *= np.exp(-np.maximum(np.arange(len(hit)) / RATE - open_s, 0) / 0.04, dtype=np.float32)[:, None]
        heard[0, start : start + len(hit)] += hit
        heard[1][start : start + len(hit), owners[piece]] += hit[:, owners[piece]]
    return heard.transpose(0, 2, 1)

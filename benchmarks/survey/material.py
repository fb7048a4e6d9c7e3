"""The sounds that the survey's sessions are made of: recorded ones, or synthesised stand-ins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile as sf
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import data, drummer, measured, players, rooms
from benchmarks.scenes.recording import RATE

Parts = dict[str, np.ndarray]
Room = list[np.ndarray]  # responses, each (samples, channels)
STAND_IN_S = 24.0
STAND_IN_PIECES = {"KdrumR": "kick", "Snare": "snare", "Tom1": "tom", "HihatClosed": "hi-hat"}


@dataclass(frozen=True)
class Kit:
    hits: drummer.Hits
    owners: dict[str, list[int]]
    mics: tuple[str, ...]  # the last is far from the drums


@dataclass(frozen=True)
class Material:
    """Each of the `bands` has a "vocal" and a "guitar". `sessions` are real multitracks, which have no stand-in."""

    kit: Kit
    dry_kit: Kit
    grooves: list[Callable[[], drummer.Groove]]
    rooms: list[Room]
    bands: list[Callable[[], Parts]]
    line: Callable[[list[int], np.ndarray, Generator], np.ndarray]  # takes the notes and their lengths in seconds
    speech: list[Callable[[], np.ndarray]]
    sessions: list[Path]


def recorded() -> Material:
    folder = data.folder()
    if not (folder / "survey").is_dir():
        raise SystemExit(f"{folder} has no folder survey. docs/benchmarks.md gives the layout.")
    dry_hits = {piece.name: list(map(_read, sorted(piece.iterdir()))) for piece in (folder / "survey/kit").iterdir()}
    songs = [song.name for song in sorted((folder / "stems").iterdir()) if (song / "vocal.flac").exists()]

    def words(path: Path) -> np.ndarray:
        samples = _read(path)
        return signal.resample_poly(samples / samples.std(), RATE, sf.info(path).samplerate)

    return Material(
        Kit(drummer.kit_hits(folder / "kit"), drummer.OWNERS, drummer.MICS),
        _on_four_microphones(dry_hits),
        [partial(drummer.read_groove, path) for path in sorted((folder / "grooves").glob("*.csv"))[::8]],
        [list(map(_read, sorted(room.glob("*.flac")))) for room in sorted((folder / "survey/rooms").iterdir())],
        [partial(data.stems, song) for song in songs],
        measured.bowed,
        [partial(words, path) for path in sorted((folder / "survey/speech").glob("*.flac"))],
        [song for name in ("heart", "fragile") if (song := folder / "sessions" / name).is_dir()],
    )


def stand_ins() -> Material:
    """Return material that needs nothing but this repository. It is the same for every seed, as the recordings are."""
    rng = np.random.default_rng(0)
    owners = {"KdrumR": [0], "Snare": [1], "Tom1": [2], "HihatClosed": [3]}
    mics = ("Kick", "Snare", "Tom", "Hi-hat", "Overhead", "Room")

    def groove(seed: int) -> drummer.Groove:
        hits = players.groove(np.random.default_rng(seed), 2 * STAND_IN_S)
        parts = ((piece, hits[name]) for piece, name in STAND_IN_PIECES.items())
        return sorted((time_s, piece, round(127 * force**0.4)) for piece, part in parts for time_s, force in part)

    def band(seed: int) -> Parts:
        own = np.random.default_rng(seed)
        return {name: player(own, STAND_IN_S) for name, player in list(players.BAND.items())[: 4 + seed % 2]}

    def words(seed: int) -> np.ndarray:
        own = np.random.default_rng(seed)
        return players.phrase(own, own.uniform(2, 4), own.uniform(95, 230), RATE)

    return Material(
        Kit(_synthesised_hits(owners, len(mics), rooms.STUDIO, rng), owners, mics),
        _on_four_microphones(_synthesised_hits({"KdrumR": [0], "Snare": [1]}, 4, rooms.BOOTH, rng)),
        [partial(groove, seed) for seed in range(8)],
        [[_responses(room, 2, rng).T for _ in range(6)] for room in (rooms.BOOTH, rooms.STUDIO, rooms.VENUE)],
        [partial(band, seed) for seed in range(6)],
        players.sung_line,
        [partial(words, seed) for seed in range(25)],
        [],
    )


def _read(path: Path) -> np.ndarray:
    return sf.read(path, dtype="float32")[0]


def _on_four_microphones(hits: drummer.Hits) -> Kit:
    hits = {piece: sorted(hits[piece], key=np.linalg.norm) for piece in sorted(hits)}
    return Kit(hits, {piece: [] for piece in hits} | {"KdrumR": [0], "Snare": [1]}, ("BD", "SN", "OH", "Front"))


def _responses(room: rooms.Room, count: int, rng: Generator) -> np.ndarray:
    """Return the ways from one place to `count` others: (count, taps)."""
    places = rooms.place(room, count + 1, rng)[0]
    return np.float32([rooms.responses(room, places[0], mic[None], RATE, rng.integers(2**31))[0] for mic in places[1:]])


def _synthesised_hits(owners: dict[str, list[int]], mics: int, room: rooms.Room, rng: Generator) -> drummer.Hits:
    """Return six takes of each piece. Its own microphone hears it dry, and the others with partly other noise."""
    hits: drummer.Hits = {}
    for piece, name in STAND_IN_PIECES.items():
        paths, hits[piece] = _responses(room, mics, rng), []
        paths *= np.where(np.arange(mics) < mics - 2, 0.15, 0.5)[:, None] / np.linalg.norm(paths, axis=1, keepdims=True)
        for force in np.geomspace(0.1, 1, 6) * (0.25 if name == "hi-hat" else 1):
            dry, *others = (players.strike(name, [(0, force)], rng, 1) for _ in range(mics + 1))
            heard = signal.oaconvolve(0.6 * dry + 0.4 * np.array(others), paths, axes=1)[:, : len(dry)]
            heard[owners.get(piece, [])] = dry
            hits[piece].append(np.float32(heard.T))
    return hits

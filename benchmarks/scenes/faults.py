"""Songs in which something goes wrong, each beside the same song without the fault."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from benchmarks.scenes import data, kits, rooms
from benchmarks.scenes.recording import RATE
from benchmarks.scenes.simulated import BAND
from bleedflow.dsp.levels import db_to_amplitude

Takes = tuple[dict[str, np.ndarray], dict[str, np.ndarray]]  # what was recorded, and the truth


def _band(song: str, seconds: float) -> dict[str, np.ndarray]:
    """Return a band's parts. They repeat at other pitches, so that no stretch is a copy of another."""
    dry = {}
    for number, (name, part) in enumerate(data.stems(song, BAND).items()):
        ratios = np.roll([40, 43, 37, 41, 46, 39, 44, 38, 42, 45, 47, 36], -3 * number * (seconds > 100))
        count = int(seconds * RATE / len(part) / 0.9) + 1
        takes = [signal.resample_poly(part, up, 40) for up in np.resize(ratios, count)]
        dry[name] = np.concatenate(takes)[: round(seconds * RATE)].astype(np.float32)
    return dry


def _record(dry: dict[str, np.ndarray], seed: int, moved: str = "") -> Takes:
    """Record in the studio, with the microphone called `moved` on the other side of its source."""
    rng = np.random.default_rng(seed)
    sources, mics = rooms.place(rooms.STUDIO, len(dry), rng)
    recorded, truth = {}, {}
    for m, name in enumerate(dry):
        places = np.array([mics[m], 2 * sources[m] - mics[m]])
        clouds = rng.integers(2**31, size=len(dry))
        images = [
            signal.oaconvolve(part, rooms.responses(rooms.STUDIO, source, places, RATE, cloud)[int(name == moved)])
            for part, source, cloud in zip(dry.values(), sources, clouds, strict=True)
        ]
        n_samples = len(dry[name])
        noise = rng.standard_normal(n_samples) * 3e-3
        recorded[name], truth[name] = sum(images)[:n_samples] + noise, images[m][:n_samples] + noise
    return recorded, truth


def _edited(takes: Takes, name: str, edit: Callable[[np.ndarray], np.ndarray]) -> Takes:
    return takes[0] | {name: edit(takes[0][name])}, takes[1] | {name: edit(takes[1][name])}


def build(seed: int, seconds: float = 60.0) -> dict[str, Takes]:
    """Return the song as "steady", and with each fault."""
    dry = _band("grunge", seconds)
    steady = _record(dry, seed)
    time_s = np.arange(len(dry["vocal"])) / RATE
    late = time_s > 0.47 * seconds
    songs = {"steady": steady}

    moved = _record(dry, seed, "guitar")
    songs["moved"] = tuple(
        {name: np.where(late, after[name], before[name]) for name in dry}
        for before, after in zip(steady, moved, strict=True)
    )
    songs["preamp"] = _edited(steady, "guitar", lambda x: x * np.where(late, db_to_amplitude(8.0), 1))
    songs["ridden"] = _edited(steady, "vocal", lambda x: x * db_to_amplitude(4 * np.sin(time_s / 1.5)))
    envelope = signal.lfilter([1e-3], [1, 1e-3 - 1], steady[0]["vocal"] ** 2)
    squeeze = np.maximum(envelope / envelope.mean(), 0.3) ** (-1 / 3)
    songs["compressed"] = _edited(steady, "vocal", lambda x: x * squeeze)
    gate = np.clip(40 * np.sin(time_s / 1.3) + 25, 0, 1)
    dither = 1e-4 * np.random.default_rng(seed).standard_normal(len(gate))
    songs["stripped"] = _edited(steady, "vocal", lambda x: x * gate + dither)
    retake = np.roll(steady[1]["vocal"], 7 * RATE)
    songs["punched"] = _edited(steady, "vocal", lambda x: x * gate + retake * (1 - gate))
    return songs


def build_rare(seed: int) -> dict[str, Takes]:
    """Return five minutes in which the guitar plays throughout, and in which it plays for ten seconds."""
    dry = _band("grunge", 300)
    plays = abs(np.arange(300 * RATE) / RATE - 205) < 5
    return {"long": _record(dry, seed), "cameo": _record(dry | {"guitar": dry["guitar"] * plays}, seed)}


def build_kits(seed: int) -> dict[str, Takes]:
    """Return the benchmark's kit, and the same groove with one tom never hit."""
    return {"kit": _kit(seed), "no-tom": _kit(seed, unplayed="Tom2")}


def _kit(seed: int, unplayed: str = "") -> Takes:
    """Tom 2 has no truth in either kit, so that both are judged on the same tracks."""
    song = kits.kit(np.random.default_rng(seed), unplayed)
    return song.tracks, {name: track for name, track in song.truth.items() if name not in ("Overhead", "Tom 2")}

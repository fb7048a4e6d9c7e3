"""Synthesised players. Each makes up a part of the length that is asked for, at an RMS of 1."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes.recording import RATE
from bleedflow.demo import instruments

BEAT_S = 0.55
SCALE = (0, 2, 4, 7, 9, 12)  # pentatonic, so that the parts share partials as those of a real band do

Note = Callable[[Generator, int, float], np.ndarray]  # takes a MIDI note and a length in seconds
Hits = list[tuple[float, float]]  # the time in seconds and the force of each


def add(track: np.ndarray, time_s: float, sound: np.ndarray, rate: int = RATE) -> None:
    """Add `sound` to `track`, as far as it fits."""
    place = track[round(time_s * rate) :][: len(sound)]
    place += sound[: len(place)]


def line(note: Note, lowest: int, rest_chance: float, rng: Generator, seconds: float) -> np.ndarray:
    """Play notes on the beat or near it. After each, the player rests for a bar with `rest_chance`."""
    track, time_s = np.zeros(round(seconds * RATE), np.float32), 0.0
    while time_s < seconds:
        length_s = BEAT_S * rng.choice([0.5, 1, 1, 2])
        sound = note(rng, lowest + rng.choice(SCALE), length_s)
        add(track, time_s + rng.uniform(0, 0.02), rng.uniform(0.5, 1) * sound)
        time_s += length_s + 4 * BEAT_S * (rng.random() < rest_chance)
    return track / track.std()


def _sung(rng: Generator, pitch: int, length_s: float) -> np.ndarray:
    return instruments.sung(rng, pitch, pitch - 1, length_s, str(rng.choice(list(instruments.VOWELS))))


def sung_line(notes: list[int], lengths_s: np.ndarray, rng: Generator) -> np.ndarray:
    """Sing these notes without a rest, each a little out of time and tune."""
    track = np.zeros(round((lengths_s.sum() + 1) * RATE), np.float32)
    for note, start_s, length_s in zip(notes, np.cumsum(lengths_s) - lengths_s, lengths_s, strict=True):
        sound = _sung(rng, note + 5, length_s + 0.1)
        places = np.arange(0, len(sound) - 1, 2 ** (rng.normal(0, 5) / 1200))
        add(track, start_s + rng.uniform(0, 0.04), np.interp(places, np.arange(len(sound)), sound))
    return track / track.std()


def _piano(rng: Generator, pitch: int, length_s: float) -> np.ndarray:
    return instruments.electric_piano(pitch, length_s, rng.uniform(0.5, 1))


singer = partial(line, _sung, 60, 0.15)
held_voice = partial(line, _sung, rest_chance=0.0)
guitar = partial(line, partial(instruments.plucked, bright_hz=3000, ring_s=1.2), 48, 0.05)
bass = partial(line, partial(instruments.plucked, bright_hz=500, ring_s=1.6), 36, 0.03)
keys = partial(line, _piano, 60, 0.08)


def groove(rng: Generator, seconds: float) -> dict[str, Hits]:
    """Return a rock beat with ghost notes on the snare, and a fill on the tom in every second bar."""
    hits: dict[str, Hits] = {"kick": [], "snare": [], "tom": [], "hi-hat": []}
    for step in range(int(4 * seconds / BEAT_S)):
        bar, place = divmod(step, 16)
        is_fill = bar % 2 == 1 and place >= 12
        forces = {
            "kick": float(place in (0, 8) or (place == 10 and rng.random() < 0.5)),
            "snare": 0.0 if is_fill else {4: 1.0, 9: 0.08, 12: 1.0}.get(place, 0.0),
            "tom": float(is_fill and place % 2 == 0),
            "hi-hat": 0.25 * (place % 2 == 0 and not is_fill),
        }
        for piece, force in forces.items():
            if force:
                hits[piece].append((step * BEAT_S / 4 + rng.uniform(0.05, 0.065), force * rng.uniform(0.7, 1)))
    return hits


def _tom(rng: Generator) -> np.ndarray:
    age_s = np.arange(RATE) / RATE
    head = sum(np.sin(2 * np.pi * 110 * ratio * age_s) / ratio**2 for ratio in (1, 1.59, 2.14))  # a membrane's modes
    return (head * np.exp(-age_s / 0.2) + 0.2 * rng.standard_normal(RATE) * np.exp(-age_s / 0.005)) * (1 - age_s**8)


def strike(piece: str, hits: Hits, rng: Generator, seconds: float) -> np.ndarray:
    """Play one piece of the kit. Two calls give the same tones, and other noise."""
    hit = {"kick": instruments.kick, "snare": instruments.snare, "tom": _tom}.get(piece)
    track = np.zeros(round(seconds * RATE), np.float32)
    for time_s, force in hits:
        add(track, time_s, force * (hit(rng) if hit else instruments.cymbal(rng, 0.04)))
    return track


def drums(rng: Generator, seconds: float) -> np.ndarray:
    track = sum(strike(piece, hits, rng, seconds) for piece, hits in groove(rng, seconds).items())
    return track / track.std()


def phrase(rng: Generator, seconds: float, pitch_hz: float, rate: int) -> np.ndarray:
    """Return syllables: pulses at a gliding pitch through three formants, each followed by a hiss."""
    parts: list[np.ndarray] = []
    hissing = signal.butter(2, 3000, "highpass", fs=rate, output="sos")
    while sum(map(len, parts)) < seconds * rate:
        n_samples = round(rng.uniform(0.12, 0.3) * rate)
        periods = np.cumsum(pitch_hz * np.geomspace(*rng.uniform(0.8, 1.25, 2), n_samples)) // rate
        pulses = np.diff(periods, prepend=0) + 0.01 * rng.standard_normal(n_samples)
        formants_hz = rng.uniform((300, 1000, 2300), (800, 2000, 3200))
        vowel = 0.05 * pulses + sum(signal.lfilter(*signal.iirpeak(hz, 6, rate), pulses) for hz in formants_hz)
        hiss = 0.08 * signal.sosfilt(hissing, rng.standard_normal(rate // 14))
        sounds = (rng.uniform(0.5, 1) * vowel / vowel.std(), hiss)
        parts += [sound * signal.windows.tukey(len(sound), 0.3) for sound in sounds]
    return np.concatenate(parts)


BAND: dict[str, Callable[[Generator, float], np.ndarray]] = {
    "vocal": singer,
    "guitar": guitar,
    "bass": bass,
    "drums": drums,
    "keys": keys,
}

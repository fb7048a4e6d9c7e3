"""Scenes that need nothing but this repository."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from benchmarks.scenes import players, rooms
from benchmarks.scenes.recording import HISS_DB, RATE, Song, record
from bleedflow import demo
from bleedflow.dsp.levels import db_to_amplitude

SECONDS = 24.0
KIT_MICROPHONES = {"Kick": ("kick", -20.0), "Snare": ("snare", -14.0), "Tom": ("tom", -12.0), "Overhead": ("", -3.0)}
COHERENT_SHARE = 0.6  # of the amplitude of a drum's noise in a distant microphone. No filter predicts the rest


def panel(rng: Generator) -> Song:
    """Three people at a table, at 16 kHz, who take turns, interrupt each other and move."""
    rate, pitches_hz = 16000, {"Host": 115, "Guest 1": 200, "Guest 2": 150}
    dry, time_s = {name: np.zeros(round(SECONDS * rate), np.float32) for name in pitches_hz}, 0.3
    while time_s < SECONDS:
        for name, pitch_hz in pitches_hz.items():
            words = players.phrase(rng, rng.uniform(1.5, 3.5), pitch_hz, rate)
            players.add(dry[name], time_s, words, rate)
            time_s += len(words) / rate + rng.uniform(-0.8, 0.3)
    return record(dry, rooms.BOOTH, rng, moving=tuple(dry), rate=rate)


def band(rng: Generator) -> Song:
    """The song of `bleedflow demo`: seven microphones in a small live room."""
    session = demo.record(int(rng.integers(2**31)))
    return Song(session.recorded, session.truth, unscored=session.recorded.keys() - session.truth.keys())


def kit(rng: Generator) -> Song:
    """Kick, snare, tom and an overhead. The hi-hat has no microphone, and the drums' noise is only partly coherent."""
    hits = players.groove(rng, SECONDS)
    dry = {piece: players.strike(piece, part, rng, SECONDS) for piece, part in hits.items()}
    places = dict(zip(dry, rooms.place(rooms.BOOTH, len(dry), rng)[0], strict=True))
    song = Song({}, {}, unscored={"Overhead"})
    for name, (own, bleed_db) in KIT_MICROPHONES.items():
        microphone = places[own] + [0, 0, 0.08] if own else np.array([0.9, 0.9, 2.2])
        images = {}
        for piece, sound in dry.items():
            if piece != own:
                sound = COHERENT_SHARE * sound + (1 - COHERENT_SHARE) * players.strike(piece, hits[piece], rng, SECONDS)
            (response,) = rooms.responses(rooms.STUDIO, places[piece], microphone[None], RATE, rng.integers(2**31))
            images[piece] = signal.oaconvolve(sound, response / np.linalg.norm(response))[: len(sound)]
        wanted = images.pop(own, 0.0) + db_to_amplitude(HISS_DB) * dry["snare"].std() * rng.standard_normal(len(sound))
        song.tracks[name], song.truth[name] = wanted + db_to_amplitude(bleed_db) * sum(images.values()), wanted
    return song


def sway(rng: Generator) -> Song:
    """A singer whose microphone sways by 10 cm, in front of a guitar and drums in a venue."""
    dry = {name: players.BAND[name](rng, SECONDS) for name in ("vocal", "guitar", "drums")}
    return record(dry, rooms.VENUE, rng, bleed_db=[[0, -8, -3], [-28, 0, -18], [-34, -28, 0]], moving=("vocal",))


def choir(rng: Generator) -> Song:
    """Three singers who never rest, and who share partials."""
    lowest = {"Tenor": 48, "Alto": 55, "Soprano": 60}
    dry = {name: players.held_voice(pitch, rng=rng, seconds=SECONDS) for name, pitch in lowest.items()}
    return record(dry, rooms.STUDIO, rng, bleed_db=-16.0)


def overdubs(rng: Generator) -> Song:
    """No bleed, so nothing may change, though the parts share a beat and a scale, and two of them hum."""
    hum = 0.01 * np.sin(2 * np.pi * 50 * np.arange(round(SECONDS * RATE)) / RATE)
    names = ("vocal", "guitar", "bass", "drums")
    return Song({name: players.BAND[name](rng, SECONDS) + hum * (name in ("guitar", "bass")) for name in names}, {})

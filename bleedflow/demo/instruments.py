"""The sound of single notes. Each function returns mono samples at `SAMPLE_RATE`."""

from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

SAMPLE_RATE = 44_100
Samples = NDArray[np.float64]

# The centre in Hz, the width in Hz and the weight of each formant of a sung vowel.
VOWELS = {
    "a": ((800, 110, 1.0), (1150, 120, 0.6), (2850, 170, 0.14), (3800, 220, 0.07)),
    "e": ((450, 90, 1.0), (1950, 140, 0.3), (2750, 170, 0.2), (3600, 220, 0.06)),
    "o": ((460, 90, 1.0), (820, 100, 0.45), (2830, 170, 0.06), (3700, 220, 0.03)),
    "u": ((340, 80, 1.0), (720, 100, 0.25), (2600, 170, 0.03), (3600, 220, 0.015)),
}


def hertz(pitch: float) -> float:
    """Return the frequency of a MIDI note."""
    return float(440 * 2 ** ((pitch - 69) / 12))


def plucked(rng: Generator, pitch: int, length_s: float, *, bright_hz: float, ring_s: float) -> Samples:
    """A stiff string, plucked near one end. Its upper partials die first."""
    time_s, place = _times(length_s + 0.06), rng.uniform(0.11, 0.19)
    sound = np.zeros_like(time_s)
    for partial in range(1, min(36, int(4 * bright_hz / hertz(pitch))) + 1):
        frequency = partial * hertz(pitch) * np.sqrt(1 + 4e-5 * partial**2)
        level = np.sin(np.pi * partial * place) / partial / (1 + (frequency / bright_hz) ** 2)
        decay = np.exp(-time_s * (1 + frequency / 900) / ring_s)
        sound += level * decay * _sine(frequency * time_s + rng.random())
    pick = 0.05 * _noise(rng, time_s, bright_hz / 2, 3 * bright_hz) * np.exp(-time_s / 0.006)
    return _shaped(sound + pick, 0.002, 0.06)


def electric_piano(pitch: int, length_s: float, force: float) -> Samples:
    """A struck tine, by frequency modulation: a bell at the start, and nearly a sine at the end."""
    time_s = _times(length_s + 0.12)
    turns = hertz(pitch) * time_s
    body = _sine(turns + 0.3 * force * np.exp(-time_s / 0.7) * _sine(turns))
    bell = 0.12 * force * np.exp(-time_s / 0.09) * _sine(14.03 * turns)
    return _shaped((body + bell) * np.exp(-time_s / 1.5), 0.003, 0.12)


def sung(rng: Generator, pitch: int, from_pitch: int, length_s: float, vowel: str) -> Samples:
    """A vowel that glides in from the note before, and gains vibrato as it is held."""
    time_s = _times(length_s + 0.05)
    vibrato = 0.3 * np.clip(time_s / 0.35 - 0.5, 0, 1) * _sine(rng.uniform(5.2, 5.8) * time_s)
    frequency = hertz(pitch) * 2 ** (((from_pitch - pitch) * np.exp(-time_s / 0.035) + vibrato) / 12)
    turns = np.cumsum(frequency) / SAMPLE_RATE
    sound = np.zeros_like(time_s)
    for partial in range(1, int(7000 / hertz(pitch))):
        formants = sum(weight / np.hypot(1, (partial * frequency - at) / width) for at, width, weight in VOWELS[vowel])
        sound += (formants + 0.4 * (partial == 1)) / np.sqrt(partial) * _sine(partial * turns)
    breath = _noise(rng, time_s, 2500, 11_000) * (0.012 + 0.04 * np.exp(-time_s / 0.03))
    return _shaped(sound / sound.std() + breath, 0.035, 0.08)


def kick(rng: Generator) -> Samples:
    """A head whose pitch falls after the beater's click."""
    time_s = _times(0.4)
    head = _sine(np.cumsum(52 + 95 * np.exp(-time_s / 0.028)) / SAMPLE_RATE) * np.exp(-time_s / 0.1)
    return _shaped(head + 0.15 * _noise(rng, time_s, 1200, 6000) * np.exp(-time_s / 0.006), 0.0005, 0.05)


def snare(rng: Generator) -> Samples:
    """Three modes of the head, and the wires."""
    time_s = _times(0.4)
    modes = ((188, 1.0, 0.06), (332, 0.5, 0.045), (471, 0.3, 0.03))
    head = sum(level * _sine(mode_hz * time_s) * np.exp(-time_s / ring_s) for mode_hz, level, ring_s in modes)
    return _shaped(head + 0.5 * _noise(rng, time_s, 1000, 9000) * np.exp(-time_s / 0.065), 0.0005, 0.05)


def cymbal(rng: Generator, ring_s: float) -> Samples:
    """A closed hi-hat when it rings briefly, and a crash when it rings long."""
    time_s = _times(5 * ring_s)
    modes = sum(_sine(mode_hz * time_s + rng.random()) for mode_hz in np.geomspace(3100, 12_700, 23)) / 8
    return _shaped((modes + _noise(rng, time_s, 5500, 16_000)) * np.exp(-time_s / ring_s), 0.0005, ring_s)


def _times(length_s: float) -> Samples:
    return np.arange(round(length_s * SAMPLE_RATE)) / SAMPLE_RATE


def _sine(turns: Samples) -> Samples:
    phase = 2 * np.pi * (turns - np.floor(turns))
    return np.sin(phase, dtype=np.float32).astype(np.float64)  # many times as fast as in float64


def _noise(rng: Generator, time_s: Samples, low_hz: float, high_hz: float) -> Samples:
    noise: Samples = signal.sosfilt(_band_pass(low_hz, high_hz), rng.standard_normal(len(time_s)))
    return noise / float(noise.std())


@cache
def _band_pass(low_hz: float, high_hz: float) -> Samples:
    return np.asarray(signal.butter(2, (low_hz, high_hz), "bandpass", fs=SAMPLE_RATE, output="sos"))


def _shaped(sound: Samples, attack_s: float, release_s: float) -> Samples:
    time_s = np.arange(len(sound)) / SAMPLE_RATE
    shaped: Samples = sound * np.minimum(1, time_s / attack_s) * np.minimum(1, time_s[::-1] / release_s) ** 2
    return shaped

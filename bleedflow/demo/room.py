"""How a sound reaches a microphone in a small live room: straight, off the walls, and as a diffuse tail.

    response = sum over images of wall(f)^bounces / distance * exp(-2 pi i f distance / c) + decaying noise

The early part is the image method of Allen and Berkley (1979). The room is made up, and was not measured.
"""

from itertools import product

import numpy as np
from numpy.random import Generator
from scipy import fft

from bleedflow.demo.instruments import SAMPLE_RATE, Samples

Place = tuple[float, float, float]

SIZE_M = np.array([7.0, 5.5, 3.1])
SPEED_OF_SOUND_M_S = 343.0
RESPONSE_SAMPLES = 1 << 14
WALL_REFLECTION = 0.7
WALL_CUTOFF_HZ = 6000.0
TAIL_START_S = 0.015
TAIL_DISTANCE_M = 1.6  # at which the tail is as loud as the direct sound
DECAY_S = {0: 0.45, 500: 0.4, 2000: 0.33, 6000: 0.22}  # by 60 dB, from each frequency in Hz upwards


def response(rng: Generator, source: Place, microphone: Place) -> Samples:
    """Return the impulse response from `source` to `microphone`. At 1 m, the direct sound has a gain of 1."""
    frequency_hz = fft.rfftfreq(RESPONSE_SAMPLES, 1 / SAMPLE_RATE)
    wall = WALL_REFLECTION / (1 + 1j * frequency_hz / WALL_CUTOFF_HZ)
    spectrum = np.zeros(len(frequency_hz), complex)
    for cell in map(np.array, product(range(-2, 3), repeat=3)):  # the source's mirror images, up to the second
        if (bounces := np.abs(cell).sum()) <= 2:
            image = cell * SIZE_M + np.where(cell % 2, SIZE_M - source, source)
            distance_m = np.linalg.norm(image - microphone)
            spectrum += (
                wall**bounces / distance_m * np.exp(-2j * np.pi * frequency_hz * distance_m / SPEED_OF_SOUND_M_S)
            )
    early: Samples = fft.irfft(spectrum)
    arrival_s = float(np.linalg.norm(np.subtract(source, microphone))) / SPEED_OF_SOUND_M_S
    return early + _tail(rng, arrival_s + TAIL_START_S)


def _tail(rng: Generator, start_s: float) -> Samples:
    time_s = np.arange(RESPONSE_SAMPLES) / SAMPLE_RATE - start_s
    noise = fft.rfft(rng.standard_normal(RESPONSE_SAMPLES))
    band = np.digitize(fft.rfftfreq(RESPONSE_SAMPLES, 1 / SAMPLE_RATE), list(DECAY_S)) - 1
    tail = np.zeros(RESPONSE_SAMPLES)
    for number, decay_s in enumerate(DECAY_S.values()):
        tail += fft.irfft(noise * (band == number)) * 10 ** (-3 * time_s / decay_s)
    tail *= np.clip(time_s / TAIL_START_S, 0, 1)
    return tail / float(np.linalg.norm(tail)) / TAIL_DISTANCE_M

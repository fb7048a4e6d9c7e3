"""The audio from which the fixtures in this folder were made. Any change to it makes them worthless.

Its noise comes from SHAKE-256, which no release of a library can change.
"""

import hashlib
import os

import numpy as np
import soundfile as sf
from scipy import signal

RATE = 16000
NAMES = ("Vocal", "Guitar", "Keys")
SECONDS = 10
WRITTEN_AT_NS = 1_700_000_000 * 10**9
HEARD = slice(92_000, 100_000)  # the samples that are kept of the result: they span the start of the fader move


def uniform(seed, count):
    return np.frombuffer(hashlib.shake_256(seed.encode()).digest(4 * count), "<u4") / 2**32


def player(seed):
    """Noise in notes and rests."""
    envelope = np.zeros(SECONDS * RATE)
    draws = uniform(seed, 8 * SECONDS).reshape(-1, 2)
    for note, (plays, level) in zip(envelope.reshape(-1, RATE // 4), draws, strict=True):
        time_s = np.arange(len(note)) / RATE
        note[:] = (
            (plays < 0.5) * (0.4 + level) * np.exp(-12 * time_s) * np.minimum(1, np.minimum(time_s, time_s[::-1]) * 200)
        )
    return envelope, 0.1 * envelope * signal.lfilter([1], [1, -0.7], uniform(f"{seed} noise", len(envelope)) - 0.5)


def recorded(fader_move=False):
    """Return (tracks, samples). Each leak has a part that a filter explains, and a part that only a mask can."""
    players = [player(name) for name in NAMES]
    tracks = np.array([sound + 4e-5 * (uniform(f"{n} hiss", len(sound)) - 0.5) for n, (_, sound) in enumerate(players)])
    for m, n in np.argwhere(~np.eye(len(NAMES), dtype=bool)).tolist():
        envelope, sound = players[n]
        response = 0.15 * (uniform(f"{m} {n} room", 800) - 0.5) * np.exp(-np.arange(800) / 150)
        response[:60], response[60 + 20 * m] = 0, 0.2
        tracks[m] += np.convolve(sound, response)[: len(sound)]
        tracks[m] += 0.006 * envelope * (uniform(f"{m} {n} air", len(sound)) - 0.5)
    if fader_move:
        tracks[1, 6 * RATE :] *= 0.4
    return tracks


def write_song(folder, fader_move=False):
    """Write the tracks as WAVs whose bytes and times are always the same."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, track in zip(NAMES, recorded(fader_move), strict=True):
        sf.write(folder / f"{name}.wav", np.rint(track * 2**23).astype(np.int32) << 8, RATE, "PCM_24")
        os.utime(folder / f"{name}.wav", ns=(WRITTEN_AT_NS, WRITTEN_AT_NS))
    return folder


def read_tracks(folder):
    return np.array([sf.read(folder / f"{name}.wav")[0] for name in NAMES])

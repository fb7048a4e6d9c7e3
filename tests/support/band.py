"""Small synthetic recordings whose clean tracks are known."""

import numpy as np
import soundfile as sf
from scipy import signal


def player(rng, n_samples, rate):
    """Coloured noise in notes and rests, at an RMS of 0.05."""
    envelope, start = np.zeros(n_samples), 0
    while start < n_samples:
        length = int(rng.uniform(0.15, 0.6) * rate)
        if start == 0 or rng.random() < 0.6:
            note = rng.uniform(0.4, 1) * signal.windows.tukey(length, 0.1) * np.exp(-2 * np.arange(length) / length)
            envelope[start : start + length] = note[: n_samples - start]
        start += length
    sound = signal.lfilter([1], [1, -rng.uniform(0.5, 0.9)], rng.standard_normal(n_samples)) * envelope
    return 0.05 * sound / sound.std()


def room_response(rng, rate, t60_s=0.15):
    """A direct sound 3 to 12 ms late and a decaying tail, with an energy of 1."""
    taps, delay = int(t60_s * rate), int(rng.uniform(0.003, 0.012) * rate)
    tail = rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
    response = np.concatenate([np.zeros(delay), [1], 0.7 * tail / np.linalg.norm(tail)])
    return response / np.linalg.norm(response)


def leak(rng, sound, rate, level_db):
    """Return `sound` as a distant microphone hears it."""
    return 10 ** (level_db / 20) * signal.oaconvolve(sound, room_response(rng, rate))[: len(sound)]


def band(seed=0, tracks=3, seconds=8.0, rate=16000, bleed_db=-14.0):
    """Return (recorded, truth), each float32 of (tracks, samples). Every player leaks into every microphone."""
    rng = np.random.default_rng(seed)
    dry = np.array([player(rng, round(seconds * rate), rate) for _ in range(tracks)])
    truth = dry + 2e-5 * rng.standard_normal(dry.shape)
    recorded = truth.copy()
    for m, n in np.argwhere(~np.eye(tracks, dtype=bool)):
        recorded[m] += leak(rng, dry[n], rate, bleed_db)
    return recorded.astype(np.float32), truth.astype(np.float32)


def gain_db(truth, recorded, cleaned):
    """Return how far cleaning lowered the error, along the last axis."""
    before, after = (np.sum((np.float64(x) - truth) ** 2, axis=-1) for x in (recorded, cleaned))
    return 10 * np.log10(before / after)


def write_song(folder, samples, rate=16000, names=("Vocal", "Guitar", "Keys", "Sax", "Violin"), subtype="PCM_24"):
    """Write each row of `samples` as a mono WAV in `folder`, and return the paths."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.wav" for name in names[: len(samples)]]
    for path, track in zip(paths, samples, strict=True):
        sf.write(path, track, rate, subtype)
    return paths

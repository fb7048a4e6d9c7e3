"""A drum kit, a conversation and a swaying microphone, with the samples of the sounds that are easy to lose."""

from collections import defaultdict

import numpy as np
from scipy import signal

from bleedflow.separators.base import Routing
from tests.support.auto import RATE, during
from tests.support.band import leak, player

KICK, SNARE, TOM, OVERHEAD = range(4)
KIT_ROUTING = Routing(np.arange(4), np.arange(4) == OVERHEAD, ~np.eye(4, dtype=bool) & (np.arange(4) < 3)[:, None])
SNARE_GHOST_DB = -25


def noise(rng, n_samples, low_hz, high_hz):
    """Noise in a band, at an RMS of 1."""
    sound = signal.sosfilt(
        signal.butter(2, (low_hz, high_hz), "band", fs=RATE, output="sos"), rng.normal(size=n_samples)
    )
    return sound / sound.std()


def kit(seed=0, bars=8):
    """Return (recorded, truth, moments) for kick, snare, tom and an overhead. The hi-hat has no microphone.

    Each microphone hears the hi-hat and the snare's wires partly as a noise of its own, which no filter can predict.
    """
    rng = np.random.default_rng(seed)
    n_samples, time_s = (2 * bars + 1) * RATE, np.arange(RATE) / RATE
    shells, (wires, hat), moments = np.zeros((3, n_samples)), np.zeros((2, n_samples)), defaultdict(list)

    def strike(drum, at_s, level, pitch_hz, decay_s):
        modes = sum(np.sin(2 * np.pi * pitch_hz * ratio * time_s) / ratio**2 for ratio in (1, 1.59, 2.14, 2.65))
        stick = noise(rng, RATE, 300, 6000) * np.exp(-time_s / 0.006)
        add(shells[drum], at_s, level * (modes * np.exp(-time_s / decay_s) + 0.7 * stick))

    def add(track, at_s, sound):
        start = round(at_s * RATE)
        track[start : start + RATE] += (sound * (1 - time_s**8))[: n_samples - start]

    for step in range(16 * bars):
        bar, place = divmod(step, 16)
        at_s, level = 0.1 + step / 8 + rng.uniform(-0.008, 0.008), 0.3 * rng.uniform(0.7, 1)
        if place in (0, 8) or (place == 10 and rng.random() < 0.5):
            strike(KICK, at_s, level, 58, 0.07)
            moments["kick attack"].append(during(at_s, at_s + 0.01))
        if place == 4 or (place == 12 and bar % 2 == 0):
            strike(SNARE, at_s, level, 190, 0.06)
            add(wires, at_s, 0.4 * level * np.exp(-time_s / 0.05))
            moments["snare attack"].append(during(at_s, at_s + 0.01))
            moments["snare ring"].append(during(at_s + 0.1, at_s + 0.25))
        if place == 9:
            ghost = 0.3 * 10 ** (SNARE_GHOST_DB / 20)
            strike(SNARE, at_s, ghost, 190, 0.06)
            add(wires, at_s, 0.4 * ghost * np.exp(-time_s / 0.05))
            moments["snare ghost"].append(during(at_s, at_s + 0.06))
        if place == 13 and bar % 2:
            strike(TOM, at_s, level, 110, 0.2)
            moments["tom attack"].append(during(at_s, at_s + 0.01))
            moments["tom ring"].append(during(at_s + 0.3, at_s + 0.7))
        if place % 2 == 0:
            add(hat, at_s, 0.3 * level * np.exp(-time_s / rng.choice([0.03, 0.1], p=[0.8, 0.2])))

    def hiss():
        return noise(rng, n_samples, 2000, 7500)

    rattle, shimmer = wires * hiss(), hat * hiss()
    truth = np.concatenate([shells, np.zeros((1, n_samples))]) + 1e-4 * rng.normal(size=(4, n_samples))
    truth[SNARE] += rattle
    recorded = truth.copy()
    for microphone, level_db in enumerate((-20, -16, -14, -6)):
        heard = [shell for drum, shell in enumerate(shells) if drum != microphone]
        heard.append(0.6 * shimmer + 0.8 * hat * hiss())
        if microphone != SNARE:
            heard.append(0.6 * rattle + 0.8 * wires * hiss())
        recorded[microphone] += sum(leak(rng, sound, RATE, level_db) for sound in heard)
    return recorded, truth, moments


def talk(seed=0, turns=8):
    """Return (recorded, truth, moments) for two people who take turns, and breathe in while the other still speaks.

    `moments` holds (speaker, samples). Part of the bleed is out of any filter's reach, as when heads turn.
    """
    rng = np.random.default_rng(seed)
    n_samples = (2 * turns + 1) * RATE
    voices, moments = np.zeros((2, n_samples)), defaultdict(list)

    def say(speaker, at_s, sound, kind):
        where = slice(round(at_s * RATE), round(at_s * RATE) + len(sound))
        voices[speaker, where] += sound * signal.windows.tukey(len(sound), 0.3)
        moments[kind].append((speaker, where))
        return where.stop / RATE

    for turn in range(turns):
        speaker, at_s = turn % 2, 0.5 + 2 * turn
        say(speaker, at_s - 0.35, 0.004 * noise(rng, round(0.3 * RATE), 500, 4000), "breath")
        while at_s < 2 * turn + 2.1:
            length = round(rng.uniform(0.15, 0.3) * RATE)
            pitch_hz = (115, 200)[speaker] * np.geomspace(*rng.uniform(0.8, 1.25, 2), length)
            vowel = np.diff(np.cumsum(pitch_hz) // RATE, prepend=0) + 0.01 * rng.normal(size=length)
            formants = rng.uniform((300, 1000, 2300), (800, 2000, 3200))
            vowel = 0.05 * vowel + sum(signal.lfilter(*signal.iirpeak(hz, 6, RATE), vowel) for hz in formants)
            at_s = say(speaker, at_s, 0.1 * rng.uniform(0.6, 1) * vowel / vowel.std(), "vowel")
            at_s = say(speaker, at_s, 0.008 * noise(rng, round(0.08 * RATE), 3000, 7500), "word ending") + 0.04
    truth = voices + 3e-4 * rng.normal(size=voices.shape)
    recorded = truth.copy()
    for microphone, other in enumerate(voices[::-1]):
        turning = np.interp(
            np.arange(n_samples), np.linspace(0, n_samples, n_samples // 400), rng.normal(size=n_samples // 400)
        )
        recorded[microphone] += leak(rng, other, RATE, -16) + leak(rng, other * turning, RATE, -26)
    return recorded, truth, moments


def swaying(reach_cm=6, period_s=9, seed=0, seconds=24):
    """Return (recorded, truth) for three players. The first one's microphone sways by `reach_cm` either way."""
    rng = np.random.default_rng(seed)
    n_samples = np.arange(seconds * RATE)
    dry = np.array([player(rng, len(n_samples), RATE) for _ in range(3)])
    truth = dry + 2e-5 * rng.normal(size=dry.shape)
    recorded = truth.copy()
    late_samples = reach_cm / 34300 * RATE * np.sin(2 * np.pi * n_samples / RATE / period_s)
    for m, n in np.argwhere(~np.eye(3, dtype=bool)):
        bleed = leak(rng, dry[n], RATE, -12)
        if m == 0:
            fine = signal.resample_poly(bleed, 4, 1)
            bleed = np.interp(4 * (n_samples - (-1) ** n * late_samples), np.arange(len(fine)), fine)
        recorded[m] += bleed
    return recorded, truth


def loose_kit(seed=0, seconds=20, bleed_db=-28):
    """Return (recorded, truth) for a kick, a snare and an overhead that is mostly room.

    Half of each drum reaches the other microphones by no fixed filter, so some is left in the cleaned overhead.
    """
    rng = np.random.default_rng(seed)
    n_samples, age_s = seconds * RATE, np.arange(RATE // 2) / RATE
    dry = np.zeros((3, n_samples + RATE))
    for step in range(4 * seconds - 1):
        for part, (odds, pitch_hz) in enumerate(((0.3, 60), (0.4, 190), (0.5, 0))):
            if rng.random() < odds:
                start, level = round((0.1 + step / 4 + rng.uniform(0, 0.02)) * RATE), 0.3 * rng.uniform(0.2, 1)
                hiss = noise(rng, len(age_s), *((60, 1500), (150, 5000), (2000, 7500))[part])
                sound = np.sin(2 * np.pi * pitch_hz * age_s) + (0.2, 0.5, 0.1)[part] * hiss
                dry[part, start : start + len(age_s)] += level * sound * np.exp(-age_s / 0.05)
    dry = dry[:, :n_samples]
    truth = dry * [[1], [1], [0]] + 1e-4 * rng.normal(size=dry.shape)
    recorded = truth.copy()
    for n, sound in enumerate(dry):
        wavering = sound * signal.resample(rng.normal(0, 1, 6 * seconds), n_samples)
        for m, level_db in enumerate((bleed_db, bleed_db, -6)):
            if m != n or m == 2:
                recorded[m] += leak(rng, sound, RATE, level_db) + leak(rng, wavering, RATE, level_db)
    return recorded, truth


def held_chords(seed=0, seconds=20, ratios=(1, 2, 3), bleed_db=-16):
    """Return (recorded, truth) for players who never rest, share harmonics, and swell and fade by themselves."""
    rng = np.random.default_rng(seed)
    players = len(ratios)
    dry, age_s = np.zeros((players, (seconds + 1) * RATE)), np.arange(round(1.1 * RATE)) / RATE
    for second in range(seconds):
        root_hz = 98 * 2 ** (rng.choice([0, 2, 5, 7, 9]) / 12)
        for part, ratio in zip(dry, ratios, strict=True):
            vibrato = (
                1 + rng.normal(0, 0.003) + 0.005 * np.sin(2 * np.pi * (rng.uniform(4.5, 6.5) * age_s + rng.random()))
            )
            turns = np.cumsum(root_hz * ratio * vibrato) / RATE
            note = sum(np.sin(2 * np.pi * (k * turns + rng.random())) / k for k in range(1, 16))
            note = (note + 0.01 * rng.normal(size=len(note))) * signal.windows.tukey(len(note), 0.2)
            part[second * RATE : second * RATE + len(note)] += 0.04 * 10 ** (rng.normal(0, 5) / 20) * note
    dry = dry[:, : seconds * RATE]
    truth = dry + 2e-5 * rng.normal(size=dry.shape)
    return truth + [
        sum(leak(rng, dry[n], RATE, bleed_db) for n in range(players) if n != m) for m in range(players)
    ], truth

"""Choose and read the excerpts on which a song's roles and timing are judged."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import soxr

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.separators.excerpts import STEP_S

RATE = 16000  # enough to tell a cymbal from a drum, and a sixteenth of a millisecond from none
EXCERPT_S = 4.0
EVEN_EXCERPTS = 8  # spread over the song
SOLO_EXCERPTS = 6  # for tracks that seldom play
FADE_S = 0.03  # a cut is a click that all tracks would have in common

SILENT_DB = -120.0
HISS_DB = -66.0  # steady noise below this is an open input or dither


@dataclass(frozen=True, eq=False)
class Excerpts:
    """Stretches of a recording at `RATE`, each channel scaled to a power of 1.

    Attributes
    ----------
    samples : ndarray, shape (excerpts, channels, samples)
    starts_s : tuple of float
    level_db : ndarray, shape (channels,)
        The power that each channel had.
    """

    samples: Floats
    starts_s: tuple[float, ...]
    level_db: Floats

    @classmethod
    def of(cls, recording: Recording, powers: Floats) -> Self:
        """Read them from `recording`, whose `survey` is `powers`."""
        seconds = recording.n_samples / recording.sample_rate
        count = int(np.ceil(seconds / EXCERPT_S))
        if count <= EVEN_EXCERPTS + SOLO_EXCERPTS:
            length_s, starts_s = seconds / count, [seconds * number / count for number in range(count)]
        else:
            length_s, starts_s = EXCERPT_S, [EXCERPT_S * number for number in _choose(powers, count - 1)]
        n_samples = max(1, int(length_s * recording.sample_rate))
        samples = np.zeros((len(starts_s), recording.channels, max(2, int(length_s * RATE))), np.float32)
        edge = np.minimum(np.arange(samples.shape[2]), np.arange(samples.shape[2])[::-1])
        fade = np.sin(np.pi / 2 * np.minimum(edge / (FADE_S * RATE), 1)).astype(np.float32) ** 2

        def read(number: int) -> None:
            start = round(starts_s[number] * recording.sample_rate)
            for row, channel in zip(samples[number], recording.read(start, start + n_samples), strict=True):
                part = at_rate(channel, recording.sample_rate, RATE)[: len(row)]
                row[: len(part)] = part * fade[: len(part)]

        in_parallel(read, range(len(starts_s)))
        level = np.einsum("ecf,ecf->ec", samples, samples).mean(axis=0) / samples.shape[2] + 1e-30
        samples /= np.sqrt(level)[:, None]
        return cls(samples, tuple(starts_s), 10 * np.log10(level))

    @property
    def channels(self) -> int:
        return int(self.samples.shape[1])


def at_rate(samples: Floats, sample_rate: int, new_rate: int) -> Floats:
    """Return one channel without DC, at `new_rate`, quickly."""
    centred: Floats = samples - samples.mean()
    return centred if sample_rate == new_rate else np.asarray(soxr.resample(centred, sample_rate, new_rate, "LQ"))


def phases(spectra: Complexes) -> Complexes:
    """Return `spectra` of a signal of power 1 with every cell that holds sound at a magnitude of 1."""
    return spectra * (1 / (np.abs(spectra) + np.float32(1e-3)))


def why_empty(powers: Floats) -> str:
    """Return why a track whose `survey` is `powers` holds no sound, or "" if it does."""
    whole_steps = powers[:, : max(1, powers.shape[1] - 1)].max(axis=0)  # the last is padded, which turns DC into a step
    loudest_db = 10 * np.log10(whole_steps.max() + 1e-30)
    if loudest_db < SILENT_DB:
        return "It is silent."
    low, high, most = np.quantile(sounding := whole_steps[whole_steps > 0], (0.1, 0.9, 1))
    if loudest_db < HISS_DB and len(sounding) > 10 and high < 2 * low and most < 10 * low:
        return f"It holds only steady noise, at {10 * np.log10(high):.0f} dBFS."
    return ""


def _choose(powers: Floats, count: int) -> list[int]:
    """Return which of `count` consecutive excerpts to read."""
    steps = round(EXCERPT_S / STEP_S)
    count = min(count, powers.shape[1] // steps)
    levels = powers[:, : count * steps].reshape(len(powers), count, steps).mean(axis=2, dtype=np.float64)
    levels /= levels.mean(axis=1, keepdims=True) + 1e-30
    liveliness = np.sqrt(levels).sum(axis=0)
    chosen = []
    shared = np.flatnonzero(np.count_nonzero(levels, axis=0) > 1)  # two recorders may overlap for only a moment
    candidates = shared if len(shared) else np.arange(count)
    for part in np.array_split(candidates, min(EVEN_EXCERPTS, len(candidates))):
        lively = part[liveliness[part] >= 0.5 * liveliness[part].max()]
        chosen.append(int(lively[len(lively) // 2]))
    # A track's own sound shows where it stands highest above the rest.
    prominence = levels / (levels.sum(axis=0) - levels + 0.1 * len(levels)) + 1e-9
    for _ in range(SOLO_EXCERPTS):
        missed = np.log(np.maximum(prominence / prominence[:, chosen].max(axis=1, keepdims=True), 1)) ** 2
        if missed.max() > 0.1:
            chosen.append(int(missed.sum(axis=0).argmax()))
    return sorted(chosen)

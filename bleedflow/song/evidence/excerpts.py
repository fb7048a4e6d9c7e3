"""Choose and read the excerpts in which a song's roles and timing are measured.

A short song is taken whole. Of a long one, some excerpts are spread evenly, and others are added one at a time where a
track stands out most against what has been chosen so far:

    prominence[m, e] = level[m, e] / (sum of level[n, e] over the other channels n + a floor)

Each level is relative to the channel's own mean. The rule is bleedflow's own.
"""

import numpy as np
import soxr

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.separators.excerpts import STEP_S

RATE = 16000  # high enough to tell a cymbal from a drum, and to time a sound to 2 cm of air
EXCERPT_S = 4.0  # about two bars
EVEN_EXCERPTS, SOLO_EXCERPTS = 8, 6  # more would miss fewer rare notes, and take longer
FADE_S = 0.03  # a hard cut would be a click that all the tracks have in common

_PROMINENCE_FLOOR = 0.1  # for each channel, so that nothing stands out of a general pause
_LEAST_PROMINENCE = 1e-9  # that of digital silence, so that ratios stay finite
_WORTH_READING = 1.372  # a ratio of prominence. An excerpt that improves on the chosen ones by less adds nothing new


class Excerpts:
    """Stretches of a recording at `RATE`, with each channel scaled to a power of 1.

    Attributes
    ----------
    samples : ndarray, shape (excerpts, channels, samples)
    level_db : ndarray, shape (channels,)
        The power that each channel had.
    """

    def __init__(self, recording: Recording, powers: Floats) -> None:
        """Read them from `recording`, whose `survey` is `powers`."""
        seconds = recording.n_samples / recording.sample_rate
        count = int(np.ceil(seconds / EXCERPT_S))
        if count <= EVEN_EXCERPTS + SOLO_EXCERPTS:
            length_s, starts_s = seconds / count, [seconds * number / count for number in range(count)]
        else:
            length_s, starts_s = EXCERPT_S, [EXCERPT_S * number for number in _choose(powers, count - 1)]
        n_samples = max(1, int(length_s * recording.sample_rate))
        samples = np.zeros((len(starts_s), recording.channels, max(2, int(length_s * RATE))), np.float32)
        from_edge = np.minimum(np.arange(samples.shape[2]), np.arange(samples.shape[2])[::-1])
        fade = np.sin(np.pi / 2 * np.minimum(from_edge / (FADE_S * RATE), 1)).astype(np.float32) ** 2

        def read(number: int) -> None:
            start = round(starts_s[number] * recording.sample_rate)
            for row, channel in zip(samples[number], recording.read(start, start + n_samples), strict=True):
                part = at_rate(channel, recording.sample_rate, RATE)[: len(row)]
                np.multiply(part, fade[: len(part)], out=row[: len(part)])

        in_parallel(read, range(len(starts_s)))
        level = np.vecdot(samples, samples).mean(axis=0) / samples.shape[2] + TINY_POWER
        samples /= np.sqrt(level)[:, None]
        self.samples, self.level_db = samples, power_to_db(level)
        self.starts_s, self.channels = starts_s, recording.channels


def at_rate(samples: Floats, sample_rate: int, new_rate: int) -> Floats:
    """Return one channel without DC, at `new_rate`. The resampler is a quick one, good enough for measuring."""
    centred: Floats = samples - samples.mean()
    return centred if sample_rate == new_rate else np.asarray(soxr.resample(centred, sample_rate, new_rate, "LQ"))


def _choose(powers: Floats, count: int) -> list[int]:
    """Return which of `count` consecutive excerpts to read."""
    steps = round(EXCERPT_S / STEP_S)
    count = min(count, powers.shape[1] // steps)
    levels = powers[:, : count * steps].reshape(len(powers), count, steps).mean(axis=2, dtype=np.float64)
    levels /= levels.mean(axis=1, keepdims=True) + TINY_POWER
    loudness = np.sqrt(levels).sum(axis=0)
    overlapping = np.flatnonzero(np.count_nonzero(levels, axis=0) > 1)  # two recorders may overlap for only a moment
    candidates = overlapping if len(overlapping) else np.arange(count)
    chosen = []
    for part in np.array_split(candidates, min(EVEN_EXCERPTS, len(candidates))):
        loud = part[loudness[part] >= loudness[part].max() / 2]
        chosen.append(int(loud[len(loud) // 2]))
    prominence = levels / (levels.sum(axis=0) - levels + _PROMINENCE_FLOOR * len(levels)) + _LEAST_PROMINENCE
    for _ in range(SOLO_EXCERPTS):
        missed = np.maximum(prominence / prominence[:, chosen].max(axis=1, keepdims=True), 1)
        if missed.max() > _WORTH_READING:
            chosen.append(int(np.square(np.log(missed)).sum(axis=0).argmax()))
    return sorted(chosen)

"""Which microphones hear the same source?"""

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats
from bleedflow.song.evidence.listening import RATE
from bleedflow.song.evidence.pairs import CLEAR, REACH, Pairs

_SLOW_FRAMES = 15  # about a second: verses and choruses move all tracks together, and say nothing
_APART = round(0.002 * RATE)  # the least lag between two players, in samples


def unison(bands: Floats) -> NDArray[np.float64]:
    """Return how closely each pair of channels rises and falls together, note by note, from their `band_powers`."""
    level = np.sqrt(bands.sum(axis=3, dtype=np.float64))
    if level.shape[2] > 8:
        level = level[..., 2:-2]  # the edges are faded
    at = np.arange(level.shape[2])
    near = np.abs(at[:, None] - at) <= _SLOW_FRAMES // 2
    quick = np.concatenate(level - level @ (near / near.sum(axis=0)), axis=1)
    quick /= np.linalg.norm(quick, axis=1, keepdims=True) + 1e-12
    return np.asarray(quick @ quick.T)


def hear_one_source(pairs: Pairs, one: int, other: int, together: float, named_so: bool) -> bool:
    """Whether two channels, whose `unison` is `together`, have the same main sound.

    A snare's two heads make different waveforms at the same moments. Two players in unison do too, but their
    microphones stand further apart, and share less.
    """
    apart_ms = 1000 * abs(pairs.lag[one, other]) / RATE
    likeness, shared = pairs.likeness[one, other], min(pairs.shared[one, other], pairs.shared[other, one])
    near = apart_ms <= 5
    same_wave = likeness >= (0.65 if near else 0.85) or (likeness >= (0.45 if near else 0.6) and together >= 0.8)
    # Bleed joins two tracks' levels at least as much as their waveforms. An amplifier's distortion flattens the level.
    distorted = near and likeness >= 0.5 and shared >= 0.6 and together < likeness + 0.05
    same_hits = (shared >= 0.15 and together >= 0.9 and apart_ms <= 2) or (shared >= 0.08 and together >= 0.96)
    same_hits = same_hits and not _hear_each_other(pairs, one, other)
    as_named = named_so and (likeness >= 0.2 or (shared >= 0.05 and together >= 0.7))
    return bool(same_wave or distorted or (apart_ms <= 10 and (same_hits or as_named)))


def _hear_each_other(pairs: Pairs, one: int, other: int) -> bool:
    """Whether each has a sound that reaches the other clearly later, and no sound reaches both at once."""
    size = np.abs(pairs.correlation[one, other])
    before, between, after = (part.max() for part in np.split(size, [REACH - _APART, REACH + _APART]))
    return bool(min(before, after) > max(CLEAR * pairs.noise[one, other], 1.5 * between))

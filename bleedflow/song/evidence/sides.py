"""Tell two microphones on two sources from the sides of one stereo sound.

Both sides of a pair hear every note begin, and their balance moves by a few decibels. Two close microphones each have
notes of their own, and their balance swings by twice the depth of the bleed. Both are judged band by band, since a
piano's pair has the bass on one side and the treble on the other.
"""

from enum import Enum, auto

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.song.evidence.copies import is_stereo_image
from bleedflow.song.evidence.generated import is_click, is_timecode
from bleedflow.song.evidence.listening import RATE, Excerpts
from bleedflow.song.evidence.ownership import band_powers
from bleedflow.song.evidence.pairs import Pairs
from bleedflow.song.evidence.sources import unison

# Measured on simulated pairs over pianos, kits and bands, and on close microphones with bleed at -9 dB or less.
SAME_ONSETS = 0.65  # pairs reach 0.7 or more unless they stand metres apart, and close microphones 0.6 at most
SWING_DB = 15.0  # pairs that stand so far apart reach 12 dB, and close microphones 16 dB or more
_WIDEST_PAIR_S = 0.04  # no stereo technique or widener delays one side by more
_TREMOLO = -0.2  # one sound that swings from side to side rises on the one as it falls on the other


class Sides(Enum):
    """What the audio says of two channels. `UNSURE` is treated as a pair."""

    MIX = auto()
    PAIR = auto()
    UNSURE = auto()
    APART = auto()


def judge_sides(excerpts: Excerpts, pairs: Pairs, rows: tuple[int, ...], named_as_pair: bool = False) -> Sides:
    """Judge two channels by themselves. A name such as "Piano" doubles the swing that two microphones must show."""
    left, right = rows
    both = Excerpts(excerpts.samples[:, [left, right]], excerpts.starts_s, excerpts.level_db[[left, right]])
    if is_stereo_image(excerpts, pairs, left, right):
        return Sides.MIX
    if sum(is_timecode(both.samples[:, side]) or is_click(both.samples[:, side]) for side in (0, 1)) == 1:
        return Sides.APART
    if pairs.linked[left, right] and abs(pairs.lag[left, right]) > _WIDEST_PAIR_S * RATE:
        return Sides.APART
    if not (pairs.linked[left, right] or min(pairs.shared[left, right], pairs.shared[right, left]) > 0.04):
        return Sides.PAIR  # there is no bleed between them either way
    bands = band_powers(both)
    if bands.shape[2] <= 8 or unison(bands)[0, 1] < _TREMOLO:
        return Sides.PAIR
    same_onsets, swing_db = _compare(bands[:, :, 2:-2])  # the edges are faded
    if same_onsets >= SAME_ONSETS:
        return Sides.PAIR
    return Sides.APART if swing_db >= SWING_DB * (1 + named_as_pair) else Sides.UNSURE


def _compare(bands: Floats) -> tuple[float, float]:
    """Return the correlation of the sides' onsets, and the range of their balance, from their `band_powers`."""
    powers = bands.astype(np.float64)  # (excerpts, 2, samples, bands)
    mean = powers.mean(axis=(0, 2), keepdims=True)
    onsets = np.maximum(np.diff(np.sqrt(powers), axis=2), 0)
    onsets -= onsets.mean(axis=(0, 2), keepdims=True)
    same = onsets.prod(axis=1).sum(axis=(0, 1)) / np.sqrt(np.square(onsets).sum(axis=(0, 2)).prod(axis=0) + 1e-30)
    left, right = (powers / mean).swapaxes(0, 1).reshape(2, -1, powers.shape[3])
    low_db, high_db = np.quantile(
        10 * np.log10(left / right), (0.1, 0.9), axis=0, weights=np.sqrt(left + right), method="inverted_cdf"
    )
    weights = mean.prod(axis=1).ravel() ** 0.25
    return float(np.average(same, weights=weights)), float(np.average(high_db - low_db, weights=weights))

"""Tell two microphones on two sources from the sides of one stereo sound.

A mix has much of its sound in the middle, where |L - R| is far below |L + R|. Both sides of a pair hear every note
begin, and their balance moves by a few decibels. Two close microphones each have notes of their own, and their balance
swings by twice the depth of the bleed.

    onset correlation = the correlation of the sides' rises in amplitude
    swing             = the range of 10 log10(left power / right power), from its 10th to its 90th percentile

Both are taken band by band, since a piano's pair has the bass on one side and the treble on the other. The rule is
bleedflow's own.
"""

from enum import Enum, auto

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.stft import power
from bleedflow.song.evidence.envelopes import FEW_FRAMES, band_powers, envelope_correlation, without_fades
from bleedflow.song.evidence.excerpts import FLOOR
from bleedflow.song.evidence.pairs import STFT
from bleedflow.song.evidence.sync_signals import is_click, is_timecode
from bleedflow.song.evidence.table import Table

# Measured on simulated pairs over pianos, kits and bands, and on close microphones with bleed at -9 dB or less.
SAME_ONSETS = 0.65  # pairs reach 0.7 or more unless they stand metres apart, and close microphones 0.6 at most
SWING_DB = 15.0  # pairs that stand so far apart reach 12 dB, and close microphones 16 dB or more

_SWING_QUANTILES = (0.1, 0.9)
_TREMOLO = -0.2  # an envelope correlation. A sound that swings between the sides rises on one as it falls on the other
_CENTRED = 0.05  # a cell is in the middle if its side signal is 13 dB below its mid signal
_OF_CHANCE = 0.85  # a mix has at least this much of the centred share that two sources with no pauses would give,
_CENTRED_SHARES = (0.12, 0.25)  # within these limits


class Sides(Enum):
    """What the audio says of two channels. `UNSURE` is treated as a pair."""

    MIX = auto()
    PAIR = auto()
    UNSURE = auto()
    APART = auto()


def classify_sides(table: Table, rows: tuple[int, ...], named_as_pair: bool = False) -> Sides:
    """Return what two channels are. A name such as "Piano" doubles the swing that two microphones must show."""
    left, right = rows
    samples, pairs = table.excerpts.samples[:, [left, right]], table.pairs
    if pairs.linked[left, right] and abs(pairs.lag[left, right]) <= 1 and _has_a_middle(samples):
        return Sides.MIX
    if sum(is_timecode(samples[:, side]) or is_click(samples[:, side]) for side in (0, 1)) == 1:
        return Sides.APART
    if not pairs.linked[left, right]:  # there is no bleed between them to remove
        return Sides.PAIR
    bands = band_powers(samples)
    if bands.shape[2] <= FEW_FRAMES or envelope_correlation(without_fades(bands))[0, 1] < _TREMOLO:
        return Sides.PAIR
    same_onsets, swing_db = _onsets_and_swing(without_fades(bands))
    if same_onsets >= SAME_ONSETS:
        return Sides.PAIR
    return Sides.APART if swing_db >= SWING_DB * (1 + named_as_pair) else Sides.UNSURE


def _has_a_middle(samples: Floats) -> bool:
    left, right = samples.swapaxes(0, 1)
    mid, side = power(STFT.analyse(left + right)), power(STFT.analyse(left - right))
    by_excerpt = (mid * (side < _CENTRED * mid)).sum(axis=(1, 2)) / ((mid + side).sum(axis=(1, 2)) + FLOOR)
    centred = np.median(by_excerpt)  # a jingle between two speakers is in the middle too, but not for long
    width = side.sum() / (mid.sum() + FLOOR) + FLOOR
    by_chance = (1 - (1 + _CENTRED / width) ** -2) / (1 + width)
    return bool(centred > np.clip(_OF_CHANCE * by_chance, *_CENTRED_SHARES))


def _onsets_and_swing(bands: Floats) -> tuple[float, float]:
    """Return the onset correlation and the swing in dB, from the sides' `band_powers`."""
    powers = bands.astype(np.float64)  # (excerpts, 2, frames, bands)
    mean = powers.mean(axis=(0, 2), keepdims=True)
    onsets = np.maximum(np.diff(np.sqrt(powers), axis=2), 0)
    onsets -= onsets.mean(axis=(0, 2), keepdims=True)
    energies = np.square(onsets).sum(axis=(0, 2))
    same = onsets.prod(axis=1).sum(axis=(0, 1)) / np.sqrt(energies.prod(axis=0) + TINY_POWER)
    left, right = (powers / mean).swapaxes(0, 1).reshape(2, -1, powers.shape[-1])
    low_db, high_db = np.quantile(
        power_to_db(left / right), _SWING_QUANTILES, axis=0, weights=np.sqrt(left + right), method="inverted_cdf"
    )
    amplitude = np.sqrt(np.sqrt(mean).prod(axis=1)).ravel()  # the geometric mean of the two sides
    return float(np.average(same, weights=amplitude)), float(np.average(high_db - low_db, weights=amplitude))

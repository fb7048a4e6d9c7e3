"""The delay and polarity between two microphones on one source, by generalised cross-correlation.

    r(t) = sum over f of coherence(f) / sqrt(f) * cos(phase(f) + 2 pi f t)

`phase` is that of the cross-spectrum, and `coherence` is magnitude-squared. The largest |r| gives the delay, and its
sign the polarity. This is GCC-PHAT with a weight of our own for each frequency. The root of f strikes a balance between
the highs, which time the arrival, and the lows, in which a wrong polarity is heard.

Knapp and Carter, "The generalized correlation method for estimation of time delay", IEEE Transactions on Acoustics,
Speech, and Signal Processing 24(4), 1976.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.dsp.stft import power

LONGEST_S = 0.025  # 8.5 m of air
LOWEST_HZ = 50.0  # below it lie rumble and the modes of the room
ATTACK_S = 0.03  # a sound is turned down by its energy over this time, which leaves its attack standing
ATTACK_FLOOR = 0.1  # of an excerpt's loudest moment. Quieter sound is raised no further
FEWEST_EXCERPTS = 6  # three for each half of the song. With fewer, chance alone gives a high coherence
OVERSAMPLING = 8  # of r, so that a parabola fits its peak
LEAST_FIT = 0.25  # of the most that r can be. A sound that arrives mostly by way of the room has less
NEARLY_AS_HIGH = 0.8  # a peak with this share of another's height is taken to fit just as well


@dataclass(frozen=True)
class Delay:
    """How many samples later the second microphone hears the source, and whether it hears it upside down."""

    lag_samples: float
    inverted: bool


def find_delay(first: Floats, second: Floats, sample_rate: int) -> Delay | None:
    """Return the one delay that suits all channels best, or None if the excerpts do not agree on one.

    Both arrays are (excerpts, channels, samples), at the same moments and in the order of time.
    """
    if len(first) < FEWEST_EXCERPTS:
        return None
    window = np.hanning(first.shape[2]).astype(np.float32)
    one, other = (fft.rfft(_attacks(part, sample_rate) * window) for part in (first, second))
    half = len(one) // 2
    whole, *halves = (
        _correlation(one[part], other[part], sample_rate) for part in (slice(None), slice(half), slice(half, None))
    )
    sign = 1 if whole.max() > -NEARLY_AS_HIGH * whole.min() else -1  # in doubt, the polarity stays
    at = 1 + int((sign * whole[1:-1]).argmax())
    before, top, after = sign * whole[at - 1 : at + 2]
    if top < max(LEAST_FIT, before, after) or any(sign * r[at] < NEARLY_AS_HIGH * (sign * r).max() for r in halves):
        return None
    between = (after - before) / (2 * (2 * top - before - after) + TINY_POWER)  # the parabola's top
    return Delay(float((at + between - len(whole) // 2) / OVERSAMPLING), sign < 0)


def _attacks(excerpts: Floats, sample_rate: int) -> Floats:
    """Turn each sound down as it goes on. A drum's ring fits just as well half a period off and upside down."""
    energy = np.cumsum(np.square(excerpts, dtype=np.float64).sum(axis=1, keepdims=True), axis=2)
    n_samples = round(ATTACK_S * sample_rate)
    recent = np.pad(energy[..., n_samples:] - energy[..., :-n_samples], ((0, 0), (0, 0), (n_samples, 0)), "edge")
    attacks = excerpts / (recent + ATTACK_FLOOR * recent.max(axis=2, keepdims=True) + TINY_POWER)
    return np.asarray(attacks / (attacks.std(axis=(1, 2), keepdims=True) + TINY_POWER), np.float32)


def _correlation(one: Complexes, other: Complexes, sample_rate: int) -> NDArray[np.float64]:
    """Return r, as a share of the most that it could be, with a delay of 0 in the middle."""
    size = 2 * (one.shape[2] - 1)
    cross = np.einsum("emf,enf->mnf", one.conj(), other).astype(np.complex128)
    powers = power(one).sum(axis=0, dtype=np.float64)[:, None] * power(other).sum(axis=0, dtype=np.float64)
    coherence = np.maximum(np.abs(cross) ** 2 / (powers + TINY_POWER) - 1 / len(one), 0)  # less what chance gives
    hz = fft.rfftfreq(size, 1 / sample_rate)
    weights = coherence * (hz > LOWEST_HZ) / np.sqrt(np.maximum(hz, LOWEST_HZ))
    spectrum = (weights * cross / (np.abs(cross) + TINY_POWER)).sum(axis=(0, 1)) / (weights.sum() + TINY_POWER)
    reach = round(LONGEST_S * sample_rate) * OVERSAMPLING
    curve = fft.irfft(spectrum, size * OVERSAMPLING) * (size * OVERSAMPLING / 2)
    return np.asarray(np.roll(curve, reach)[: 2 * reach + 1])

"""Estimate the power of a track's own sound where bleed covers it, from the moments around in which it does not."""

from functools import cache

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, load, plus_product, real_lanes, store
from bleedflow.separators.auto.bands import band_blur

HELD_FRAMES = 5.0  # 60 ms: the spread over which a voice or a note is much the same
HELD_BANDS = 4.0
STEPS = 4
REACH_FRAMES = (STEPS + 1) * round(2.5 * HELD_FRAMES)


def own_power(power: Floats, bleed: Floats) -> Floats:
    """Return the slowly changing power that, added to `bleed`, best explains `power`. All are band arrays.

    Each step is a multiplicative update of the likelihood around each point, so a drum hit hardly has a say.
    """

    def around(values: Floats) -> Floats:
        return held(values, HELD_FRAMES) @ band_blur(HELD_BANDS) + np.float32(1e-20)

    own = around(np.maximum(power - bleed, 0.05 * bleed))
    for _ in range(STEPS):
        inverse = 1 / (own + bleed)
        weight = (own * inverse) ** 2
        own = np.maximum(own * (around(weight * power * inverse) / around(weight)), 1e-4 * bleed)
    return own


def held(values: Floats, spread_frames: float) -> Floats:
    """Return `values`, (frames, a multiple of LANES), blurred over time by a bell curve."""
    # SciPy's Gaussian filter takes eight times as long.
    split = np.ascontiguousarray(values).reshape(len(values), -1, LANES)
    return _convolve(split, _bell(spread_frames)).reshape(values.shape)


@cache
def _bell(spread: float) -> Floats:
    reach = round(2.5 * spread)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return np.asarray(bell / bell.sum(), np.float32)


@kernel
def _convolve(values: Floats, weights: Floats) -> Floats:
    summed, reach, last = np.empty_like(values), len(weights) // 2, len(values) - 1
    for t in range(len(values)):
        for group in range(values.shape[1]):
            total = real_lanes(0)
            for k in range(len(weights)):
                total = plus_product(total, weights[k], load(values, (min(max(t + k - reach, 0), last), group)))
            store(summed, (t, group), total)
    return summed

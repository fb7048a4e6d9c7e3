"""The envelopes against their definitions, frame by frame."""

import numpy as np
import pytest
from scipy import ndimage

from bleedflow.separators.auto.suppress.tails import lingering, opening, ringing

CASES = pytest.mark.parametrize(("shape", "reach"), [((70, 64), 16), ((50, 1), 7), ((5, 3, 7), 32), ((33, 16), 1)])


def powers(seed, shape):
    return np.exp(4 * np.random.default_rng(seed).standard_normal(shape)).astype(np.float32)


@CASES
def test_a_tail_is_a_sum_over_its_reach(shape, reach):
    power = powers(0, shape)
    sums = [sum(power[t - k] * np.exp(-k / 3) for k in range(min(t + 1, reach))) for t in range(len(power))]
    np.testing.assert_allclose(ringing(power, 3, reach), np.array(sums) * (1 - np.exp(-1 / 3)), rtol=1e-5)


@CASES
@pytest.mark.parametrize("is_limited", [True, False])
def test_a_sound_lingers_under_the_lowest_power_since(shape, reach, is_limited):
    clear, power = powers(1, shape), 30 * powers(2, shape) if is_limited else np.full(shape, np.inf)
    decay, expected = np.linspace(0.5, 0.99, shape[-1], dtype=np.float32), clear.copy()
    for start, left in enumerate(clear):
        for t in range(start + 1, min(start + reach, len(clear))):
            left = np.minimum(left * decay, power[t])
            expected[t] = np.maximum(expected[t], left)
    np.testing.assert_allclose(lingering(clear, power if is_limited else None, decay, reach), expected, rtol=1e-5)


@pytest.mark.parametrize("frames", [1, 13, 90])
def test_what_is_held_is_the_opening(frames):
    values = powers(3, (frames, 64)) - powers(4, (frames, 64))
    np.testing.assert_array_equal(opening(values, 25), ndimage.grey_opening(values, (25, 1)))

"""Kernels that run the canceller's filters over one tile.

A tile's working copy, `cleaned`, is (channels, PAST + slices + LEAD, 2, LANES). Tap k of a filter multiplies the source
`k - LEAD` slices back. Filters are (paths, taps, 2, LANES), and are used in groups of `TAP_GROUP` taps.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, inner, load, neighbours, plus_product, real_lanes, store

LEAD = 1
TAP_GROUP = 4  # as many as fit in registers
PAST = 32  # and so the most taps that a filter can have
WEIGHT_FLOOR = 3e-4  # of a bin's mean power, so that no single quiet moment decides a filter



def working_copy(channels: int, slices: int) -> Floats:
    """Return an empty `cleaned`."""
    return aligned_zeros(channels, PAST + slices + LEAD, 2, LANES)


@kernel
def subtract(residual: Floats, source: Floats, filter_: Floats, taps: int, gain: Floats) -> None:
    """Take `source`, through `filter_` and times each slice's `gain`, out of `residual`."""
    for k in range(0, taps, TAP_GROUP):
        h0, h1, h2, h3 = load(filter_, k), load(filter_, k + 1), load(filter_, k + 2), load(filter_, k + 3)
        now = PAST + LEAD - k
        s1, s2, s3 = load(source, now - 1), load(source, now - 2), load(source, now - 3)
        for t in range(len(gain)):
            s0 = load(source, now + t)
            heard = plus_product(plus_product(plus_product(h3 * s3, h2, s2), h1, s1), h0, s0)
            store(residual, PAST + t, plus_product(load(residual, PAST + t), -gain[t], heard))
            s1, s2, s3 = s0, s1, s2


@kernel
def clean_channel(
    recorded: Floats,
    cleaned: Floats,
    target: int,
    first_path: Indices,
    source: Indices,
    filters: Floats,
    taps: Indices,
    gains: Floats,
) -> None:
    """Set `cleaned[target]` to what was recorded, less what the other channels, as cleaned so far, leak into it."""
    residual = cleaned[target]
    for t in range(recorded.shape[1]):
        store(residual, PAST + t, load(recorded, (target, t)))
    for path in range(first_path[target], first_path[target + 1]):
        subtract(residual, cleaned[source[path]], filters[path], taps[path], gains[path])


@kernel
def weigh(residual: Floats, usable: Floats, weights: Floats) -> None:
    """Set `weights` to 1 / (2 * power over 3 bins by 3 slices): a track's quiet moments teach the most."""
    slices = len(usable)
    mean = before = real_lanes(0)
    now = inner(load(residual, PAST), load(residual, PAST))
    for t in range(slices):
        after = inner(load(residual, PAST + t + 1), load(residual, PAST + t + 1))
        summed = before + now + after
        local = (summed + neighbours(summed)) * (2 / 9)
        store(weights, t, local)
        mean += local
        before, now = now, after
    floor = mean * (WEIGHT_FLOOR / slices) + np.float32(1e-9)
    for t in range(slices):
        store(weights, t, usable[t] / (load(weights, t) + floor))

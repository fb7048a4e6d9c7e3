"""Kernels that run the canceller's filters over one tile.

A tile's working copy, `cleaned`, is (channels, PAST + slices + LEAD, 2, LANES). Tap k of a filter multiplies the source
`k - LEAD` slices back. Filters are (paths, taps, 2, LANES), and are used in groups of `TAP_GROUP` taps.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, inner, load, neighbours, plus_product, real_lanes, store, total

LEAD = 1
TAP_GROUP = 4  # as many as fit in registers
PAST = 32  # and so the most taps that a filter can have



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
def subtract_paths(
    residual: Floats, cleaned: Floats, first: int, stop: int, source: Indices, filters: Floats, taps: Indices, gains: Floats
) -> None:
    """Take paths `first` up to `stop` out of `residual`."""
    for path in range(first, stop):
        subtract(residual, cleaned[source[path]], filters[path], taps[path], gains[path])


@kernel
def weigh(residual: Floats, usable: Floats, floor_share: float, weights: Floats) -> None:
    """Set `weights` to 1 / (2 * power over 3 bins by 3 slices): a track's quiet moments teach the most.

    The power counts as at least `floor_share` of the bin's mean, so that no single moment decides a filter.
    """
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
    floor = mean * (floor_share / slices) + np.float32(1e-9)
    for t in range(slices):
        store(weights, t, usable[t] / (load(weights, t) + floor))


@kernel
def compare(residual: Floats, negated: Floats, weights: Floats, sums: Floats) -> None:
    """Add to `sums`, for each slice: a prediction's weighted correlation with `residual`, its weighted and its plain
    energy. The prediction is `-negated`, which is left zero for the next one.
    """
    for t in range(len(weights)):
        predicted, weight = load(negated, PAST + t), load(weights, t)
        energy = inner(predicted, predicted)
        sums[0, t] -= total(weight * inner(predicted, load(residual, PAST + t)))
        sums[1, t] += total(weight * energy)
        sums[2, t] += total(energy)
        store(negated, PAST + t, predicted - predicted)

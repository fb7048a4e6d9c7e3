"""Kernels that run the canceller's filters over one tile.

A tile's working copy, `cleaned`, is (channels, PAST + frames + LEAD, 2, LANES). Tap k of a filter multiplies the source
`k - LEAD` frames back. Filters are (paths, taps, 2, LANES), and are used in groups of `TAP_GROUP` taps.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import ordered_kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, inner, load, neighbours, plus_product, real_lanes, store, total

LEAD = 1
TAP_GROUP = 4  # as many as fit in registers
PAST = 32  # and so the most taps that a filter can have


def working_copy(channels: int, frames: int) -> Floats:
    """Return an empty `cleaned`."""
    return aligned_zeros(channels, PAST + frames + LEAD, 2, LANES)


@ordered_kernel
def subtract(residual: Floats, source: Floats, filter_: Floats, taps: int, gain: Floats) -> None:
    """Take `source`, through `filter_` and times each frame's `gain`, out of `residual`."""
    for k in range(0, taps, TAP_GROUP):
        h0, h1, h2, h3 = load(filter_, k), load(filter_, k + 1), load(filter_, k + 2), load(filter_, k + 3)
        now = PAST + LEAD - k
        s1, s2, s3 = load(source, now - 1), load(source, now - 2), load(source, now - 3)
        for t in range(len(gain)):
            s0 = load(source, now + t)
            heard = plus_product(plus_product(plus_product(h3 * s3, h2, s2), h1, s1), h0, s0)
            store(residual, PAST + t, plus_product(load(residual, PAST + t), -gain[t], heard))
            s1, s2, s3 = s0, s1, s2


@ordered_kernel
def clean_channel(
    recorded: Floats, cleaned: Floats, target: int, source: Indices, filters: Floats, taps: Indices, gains: Floats
) -> None:
    """Set `cleaned[target]` to `recorded`, less what these paths bring it from the other channels as cleaned so far."""
    residual = cleaned[target]
    for t in range(len(recorded)):
        store(residual, PAST + t, load(recorded, t))
    for p in range(len(source)):
        subtract(residual, cleaned[source[p]], filters[p], taps[p], gains[p])


@ordered_kernel
def weigh(residual: Floats, usable: Floats, floor_share: float, weights: Floats) -> None:
    """Set `weights` to 1 / (2 * power over 3 bins by 3 frames): a track's quiet moments teach the most.

    The power counts as at least `floor_share` of the bin's mean, so that no single moment decides a filter.
    """
    frames = len(usable)
    mean = before = real_lanes(0)
    now = inner(load(residual, PAST), load(residual, PAST))
    for t in range(frames):
        after = inner(load(residual, PAST + t + 1), load(residual, PAST + t + 1))
        summed = before + now + after
        local = (summed + neighbours(summed)) * (2 / 9)
        store(weights, t, local)
        mean += local
        before, now = now, after
    floor = mean * (floor_share / frames) + np.float32(1e-9)
    for t in range(frames):
        store(weights, t, usable[t] / (load(weights, t) + floor))


@ordered_kernel
def compare_paths(
    cleaned: Floats,
    target: int,
    source: Indices,
    filters: Floats,
    taps: Indices,
    gains: Floats,
    control: Indices,
    weights: Floats,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Add to `sums[:, control]`, frame by frame, three figures on what that control's paths predict at `gains`.

    They are its weighted correlation with `cleaned[target]`, its weighted energy and its plain energy. `scratch` is one
    channel of a working copy, and is zero before and after.
    """
    for p in range(len(source)):
        subtract(scratch, cleaned[source[p]], filters[p], taps[p], gains[p])
        if p + 1 < len(source) and control[p + 1] == control[p]:
            continue
        for t in range(len(weights)):
            predicted, weight = load(scratch, PAST + t), load(weights, t)
            energy = inner(predicted, predicted)
            sums[0, control[p], t] -= total(weight * inner(predicted, load(cleaned, (target, PAST + t))))
            sums[1, control[p], t] += total(weight * energy)
            sums[2, control[p], t] += total(energy)
            store(scratch, PAST + t, predicted * 0)

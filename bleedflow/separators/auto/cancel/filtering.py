"""Kernels that run the canceller's filters over one tile.

A tile's working copy, `cleaned`, is (channels, PAST + frames + LEAD, 2, LANES). Tap k of a filter multiplies the source
`k - LEAD` frames back. A filter is (taps, 2, LANES).
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import HAS_WIDE_REGISTERS, lean_kernel
from bleedflow.dsp.lanes import (
    LANES,
    aligned_zeros,
    complex_lanes,
    conjugate,
    inner,
    joined,
    load,
    neighbours,
    plus_product,
    real_lanes,
    split,
    store,
)

LEAD = 1  # overlapping windows spread a sound into the frame before it too
TAP_GROUP = 2  # a filter's length is a multiple of this, as the kernels sum so many taps at once
PAST = 32  # frames of padding, and so the most taps that a filter can have
# How many frames make one independent look at a path: in noise, and in a note that is held for a second.
NOISE_FRAMES, HELD_FRAMES = 0.8, 20.0


def working_copy(channels: int, frames: int) -> Floats:
    """Return an empty `cleaned`."""
    return aligned_zeros(channels, PAST + frames + LEAD, 2, LANES)


@lean_kernel
def subtract(residual: Floats, source: Floats, filter_: Floats, taps: int, gain: Floats) -> None:
    """Take `source`, through `filter_` and times each frame's `gain`, out of `residual`.

    Four frames are summed at a time in wide registers. Two are as much as fits in the sixteen of AVX2.
    """
    zero, in_fours = complex_lanes(real_lanes(0), 0), len(gain) // 4 * 4 if HAS_WIDE_REGISTERS and taps else 0
    for t in range(0, in_fours, 4):
        now, a0 = PAST + LEAD + t, split(zero)
        a1 = a2 = a3 = a0
        s2, s3, s4 = split(load(source, now + 1)), split(load(source, now + 2)), split(load(source, now + 3))
        for k in range(0, taps, TAP_GROUP):
            tap, s1 = split(load(filter_, k)), split(load(source, now - k))
            a0, a1 = plus_product(a0, tap, s1), plus_product(a1, tap, s2)
            a2, a3 = plus_product(a2, tap, s3), plus_product(a3, tap, s4)
            tap, s0 = split(load(filter_, k + 1)), split(load(source, now - k - 1))
            a0, a1 = plus_product(a0, tap, s0), plus_product(a1, tap, s1)
            a2, a3 = plus_product(a2, tap, s2), plus_product(a3, tap, s3)
            s2, s3, s4 = s0, s1, s2
        sums = joined(a0), joined(a1), joined(a2), joined(a3)
        for n in range(4):
            store(residual, PAST + t + n, plus_product(load(residual, PAST + t + n), -gain[np.uintp(t + n)], sums[n]))
    for t in range(in_fours, len(gain) if taps else 0, 2):
        after = min(t + 1, len(gain) - 1)  # an odd last frame is done twice
        first = second = zero
        for k in range(taps):
            tap = load(filter_, k)
            first = plus_product(first, tap, load(source, PAST + LEAD + t - k))
            second = plus_product(second, tap, load(source, PAST + LEAD + after - k))
        first = plus_product(load(residual, PAST + t), -gain[t], first)
        second = plus_product(load(residual, PAST + after), -gain[after], second)
        store(residual, PAST + t, first)
        store(residual, PAST + after, second)


@lean_kernel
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


@lean_kernel
def discount_held_notes(residual: Floats, weights: Floats) -> None:
    """Divide `weights` by the number of frames over which the target's own sound stays the same.

    A held note is one piece of evidence, however many frames it fills. Counted frame by frame, its chance likeness to
    another player's note would pass for a path. Its mark is its coherence with itself, half a window later.
    """
    frames, zero = len(weights), real_lanes(0)
    c0 = c1 = c2 = c3 = complex_lanes(zero, 0)
    e0 = e1 = e2 = e3 = zero
    for ahead in range(frames + 1):
        c4, e4 = complex_lanes(zero, 0), zero
        if ahead + 2 < frames:
            early, late = load(residual, PAST + ahead), load(residual, PAST + ahead + 2)
            c4, e4 = early * conjugate(late), inner(early, early) + inner(late, late)
        if ahead:
            coherence = (c0 + c1 + c2 + c3 + c4) * (2 / (e0 + e1 + e2 + e3 + e4 + np.float32(1e-20)))
            held = inner(coherence, coherence)
            held = held * held
            store(weights, ahead - 1, load(weights, ahead - 1) / (NOISE_FRAMES + HELD_FRAMES * held * held))
        c0, c1, c2, c3, e0, e1, e2, e3 = c1, c2, c3, c4, e1, e2, e3, e4

"""Envelopes that follow powers along their first axis, and forget a frame after a fixed reach.

A plain recursion would never forget, and a block's result would depend on where the block began. So time is cut into
stretches of that reach, as in van Herk's running maximum. One pass goes back over the stretch before, and one forward.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import LANES, larger, load, real_lanes, smaller, store

FAINTEST = 1e-15  # a decay stops here, since subnormal numbers are slow


def ringing(power: Floats, decay_frames: float, reach_frames: int) -> Floats:
    """Return `power` with an exponential tail, cut off after `reach_frames`."""
    decays = np.exp(-np.arange(reach_frames + 1) / decay_frames).clip(FAINTEST).astype(np.float32)
    lanes = _in_lanes(power)
    _ring(lanes, decays, np.float32(-np.expm1(-1 / decay_frames)), rung := np.empty_like(lanes))
    return _like(power, rung)


def lingering(clear: Floats, power: Floats | None, decay: Floats | float, reach_frames: int) -> Floats:
    """Return how much of a sound, where it was `clear`, can still be ringing: it falls by `decay` in each frame, and
    never again exceeds the lowest `power` since. With no `power` it is a peak meter.
    """
    lanes, decays = _in_lanes(clear), _in_lanes(np.full((1, *clear.shape[1:]), decay, np.float32))[0]
    limit = np.full_like(lanes[:1], np.inf) if power is None else _in_lanes(power)
    _linger(lanes, limit, decays, reach_frames, left := np.empty_like(lanes))
    return _like(clear, left)


def opening(values: Floats, frames: int) -> Floats:
    """Return as much of `values` as lasts for an odd number of `frames` on end: their morphological opening."""
    ends = np.arange(-(frames // 2), len(values) + frames // 2).clip(0, len(values) - 1)
    for _ in range(2):
        values = lingering(-values[ends], None, 1.0, frames)[frames - 1 :]
    return values


def _in_lanes(values: Floats) -> Floats:
    rows = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    if missing := -rows.shape[1] % LANES:
        rows = np.concatenate([rows, np.ones((len(rows), missing), np.float32)], axis=1)
    return rows.reshape(len(rows), -1, LANES)


def _like(values: Floats, lanes: Floats) -> Floats:
    return lanes.reshape(len(lanes), -1)[:, : values[0].size].reshape(values.shape)


@lean_kernel
def _ring(power: Floats, decays: Floats, scale: np.float32, rung: Floats) -> None:
    frames, reach = len(power), len(decays) - 1
    for first in range(0, frames, reach):
        for group in range(power.shape[1]):
            earlier = recent = real_lanes(0)
            for at in range(reach - 1, -1, -1):
                if first + at < frames:
                    store(rung, (first + at, group), earlier * decays[at + 1])
                if first:
                    earlier += load(power, (first - reach + at, group)) * decays[reach - 1 - at]
            for t in range(first, min(first + reach, frames)):
                recent = recent * decays[1] + load(power, (t, group))
                store(rung, (t, group), (load(rung, (t, group)) + recent) * scale)


@lean_kernel
def _linger(clear: Floats, limit: Floats, decays: Floats, reach: int, left: Floats) -> None:
    frames, last = len(clear), len(limit) - 1
    for first in range(0, frames, reach):
        for group in range(clear.shape[1]):
            decay, fallen = load(decays, group), real_lanes(1)
            earlier, lowest = real_lanes(-np.inf), real_lanes(np.inf)
            for t in range(first - 1, first - reach - 1, -1):
                if t + reach < frames:
                    store(left, (t + reach, group), earlier)
                if first:
                    earlier = larger(earlier, smaller(load(clear, (t, group)) * fallen, lowest))
                    lowest = smaller(lowest, load(limit, (min(t, last), group)) * fallen)
                    fallen = larger(fallen * decay, FAINTEST)
            recent, lowest, fallen = real_lanes(-np.inf), real_lanes(np.inf), real_lanes(1)
            for t in range(first, min(first + reach, frames)):
                now, fallen = load(limit, (min(t, last), group)), larger(fallen * decay, FAINTEST)
                recent = larger(load(clear, (t, group)), smaller(recent * decay, now))
                lowest = smaller(lowest * decay, now)
                store(left, (t, group), larger(recent, smaller(load(left, (t, group)) * fallen, lowest)))

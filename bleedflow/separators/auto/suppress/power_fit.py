"""Kernels that explain a channel's band powers as a sum of nonnegative shapes. Bands are split into (groups, LANES)."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import load, plus_product, real_lanes, smaller, store

CHUNK_FRAMES = 16  # of every sum, which then stay in cache
OUTLIER = 6.0  # a point counts as at most so far above the sum


@lean_kernel
def add_weighted(basis: Floats, rows: Indices, into: Indices, weights: Floats, sums: Floats) -> None:
    """Add `weights[i] * basis[rows[i]]` to `sums[into[i]]`, for each i. A frame has four groups of bands."""
    for first in range(0, sums.shape[1], CHUNK_FRAMES):
        for i in range(len(rows)):
            row, out = rows[i], into[i]
            a0, a1, a2, a3 = load(weights, (i, 0)), load(weights, (i, 1)), load(weights, (i, 2)), load(weights, (i, 3))
            for t in range(first, min(first + CHUNK_FRAMES, sums.shape[1])):
                s0 = plus_product(load(sums, (out, t, 0)), a0, load(basis, (row, t, 0)))
                s1 = plus_product(load(sums, (out, t, 1)), a1, load(basis, (row, t, 1)))
                s2 = plus_product(load(sums, (out, t, 2)), a2, load(basis, (row, t, 2)))
                s3 = plus_product(load(sums, (out, t, 3)), a3, load(basis, (row, t, 3)))
                store(sums, (out, t, 0), s0)
                store(sums, (out, t, 1), s1)
                store(sums, (out, t, 2), s2)
                store(sums, (out, t, 3), s3)


@lean_kernel
def gather(shape: Floats, rows: Indices, number: int, basis: Floats) -> None:
    """Make these `rows` of a `shape` the one of that `number` in `basis`, as `fit_weights` takes it."""
    for t in range(len(rows)):
        for group in range(len(basis)):
            store(basis, (group, t, number), load(shape, (rows[t], group)))


@lean_kernel
def fit_weights(
    seen: Floats, own: Floats, basis: Floats, iterations: int, weights: Floats, model: Floats, sums: Floats
) -> None:
    """Improve `weights`, (groups, shapes, LANES), so that `own` and `basis`, (groups, frames, shapes, LANES), add up to
    `seen`, by multiplicative updates for the Itakura-Saito divergence. `model` gets the sum before the last update.
    `sums`, (2, shapes + 4, LANES), is for scratch.
    """
    frames, count = basis.shape[1:3]
    for group in range(len(weights)):
        for _ in range(iterations):
            for k in range(count):
                store(sums, (0, k), real_lanes(1e-20))
                store(sums, (1, k), real_lanes(1e-20))
            for t0 in range(0, frames, 4):  # one frame alone would wait for its own sum
                t1, t2, t3 = min(t0 + 1, frames - 1), min(t0 + 2, frames - 1), min(t0 + 3, frames - 1)
                s0 = s1 = s2 = s3 = real_lanes(1e-15)
                for k in range(count):
                    weight = load(weights, (group, k))
                    s0 = plus_product(s0, weight, load(basis, (group, t0, k)))
                    s1 = plus_product(s1, weight, load(basis, (group, t1, k)))
                    s2 = plus_product(s2, weight, load(basis, (group, t2, k)))
                    s3 = plus_product(s3, weight, load(basis, (group, t3, k)))
                for n, summed in enumerate((s0, s1, s2, s3)):
                    t = min(t0 + n, frames - 1)
                    store(model, (group, t), summed)
                    down = np.float32(t0 + n < frames) / (summed + load(own, (group, t)))
                    store(sums, (0, count + n), down * smaller(load(seen, (group, t)) * down, OUTLIER))
                    store(sums, (1, count + n), down)
                for side in range(2):
                    s0, s1 = load(sums, (side, count)), load(sums, (side, count + 1))
                    s2, s3 = load(sums, (side, count + 2)), load(sums, (side, count + 3))
                    for k in range(count):
                        summed = plus_product(load(sums, (side, k)), s0, load(basis, (group, t0, k)))
                        summed = plus_product(summed, s1, load(basis, (group, t1, k)))
                        summed = plus_product(summed, s2, load(basis, (group, t2, k)))
                        store(sums, (side, k), plus_product(summed, s3, load(basis, (group, t3, k))))
            for k in range(count):
                weight = load(weights, (group, k)) * (load(sums, (0, k)) / load(sums, (1, k)))
                store(weights, (group, k), weight + 1e-15)

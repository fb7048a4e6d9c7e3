"""Kernels that explain a channel's band powers as a sum of nonnegative shapes. Bands are split into (groups, LANES)."""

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
def fit_weights(
    seen: Floats, own: Floats, basis: Floats, iterations: int, weights: Floats, model: Floats, sums: Floats
) -> None:
    """Improve `weights`, (groups, shapes, LANES), so that `own` and `basis`, (groups, frames, shapes, LANES), add up to
    `seen`, by multiplicative updates for the Itakura-Saito divergence. `model` gets the sum before the last update.
    `sums`, (2, shapes, LANES), is for scratch.
    """
    count = weights.shape[1]
    for group in range(len(weights)):
        for _ in range(iterations):
            for k in range(count):
                store(sums, (0, k), real_lanes(1e-20))
                store(sums, (1, k), real_lanes(1e-20))
            for t in range(seen.shape[1]):
                summed = real_lanes(1e-15)
                for k in range(count):
                    summed = plus_product(summed, load(weights, (group, k)), load(basis, (group, t, k)))
                store(model, (group, t), summed)
                down = 1 / (summed + load(own, (group, t)))
                up = down * smaller(load(seen, (group, t)) * down, OUTLIER)
                for k in range(count):
                    term = load(basis, (group, t, k))
                    store(sums, (0, k), plus_product(load(sums, (0, k)), up, term))
                    store(sums, (1, k), plus_product(load(sums, (1, k)), down, term))
            for k in range(count):
                weight = load(weights, (group, k)) * (load(sums, (0, k)) / load(sums, (1, k)))
                store(weights, (group, k), weight + 1e-15)

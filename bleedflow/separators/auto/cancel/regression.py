"""Kernels that fit the canceller's filters in one tile, by weighted least squares. See `filtering` for the layout.

    gram = S^H W S,    cross = S^H W residual,    h <- h + (gram + ridge)^-1 (cross - ridge h)

Sums are kept apart for the two folds of the cross-validation, or halves: the even and the odd stretches between `cuts`.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import (
    LANES,
    complex_lanes,
    conjugate,
    inner,
    larger,
    load,
    plus_product,
    real_lanes,
    root,
    smaller,
    store,
    total,
)
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST

CHUNK_FRAMES = 96  # the lag products of so many frames stay in the first-level cache
LOADING = 3e-5  # on the diagonal, against rounding in float32

# The rows of a filter's evidence: each tap's energy, how far the data and not the prior decide it, and by how much it
# will lower the weighted error on other audio. The unit of that is the noise in fitting one tap.
ENERGY, DECIDED, BENEFIT = range(3)


@lean_kernel
def gram_matrices(
    source: Floats, weights: Floats, gain: Floats, cuts: Indices, taps: int, scratch: Floats, gram: Floats
) -> None:
    """Set `gram[half, j, k]` to the weighted sum of conj(tap j's input) * tap k's input."""
    zero = complex_lanes(real_lanes(0), 0)
    for half in range(2):
        for j in range(taps):
            for k in range(j + 1):
                store(gram, (half, j, k), zero)
    products, weighted = scratch[0], scratch[1].reshape(-1, scratch.shape[-1])
    for stretch in range(len(cuts) - 1):
        half = stretch % 2
        for first in range(cuts[stretch], cuts[stretch + 1], CHUNK_FRAMES):
            count = min(CHUNK_FRAMES, cuts[stretch + 1] - first)
            for t in range(count):
                store(weighted, t, load(weights, first + t) * (gain[first + t] * gain[first + t]))
            store(weighted, count, real_lanes(0))
            for lag in range(taps):
                now = PAST + LEAD + first
                for t in range(lag - taps, count):
                    store(products, PAST + t, conjugate(load(source, now + t - lag)) * load(source, now + t))
                for k in range(0, taps - lag, 2):
                    # Taps k and k + 1 meet the same product one frame apart, so it is loaded once for both.
                    near, far = zero, load(products, PAST - k - 1) * load(weighted, 0)
                    for t in range(count):
                        product = load(products, PAST - k + t)
                        near = plus_product(near, load(weighted, t), product)
                        far = plus_product(far, load(weighted, t + 1), product)
                    store(gram, (half, k + lag, k), load(gram, (half, k + lag, k)) + near)
                    if k + lag + 1 < taps:
                        store(gram, (half, k + lag + 1, k + 1), load(gram, (half, k + lag + 1, k + 1)) + far)
    for half in range(2):
        for j in range(taps):
            for k in range(j):
                store(gram, (half, k, j), conjugate(load(gram, (half, j, k))))


@lean_kernel
def correlations(
    source: Floats,
    residual: Floats,
    weights: Floats,
    gain: Floats,
    cuts: Indices,
    taps: int,
    scratch: Floats,
    cross: Floats,
) -> None:
    """Set `cross[half, k]` to the weighted sum of conj(tap k's input) * residual."""
    zero, weighted = complex_lanes(real_lanes(0), 0), scratch[0]
    for k in range(taps):
        store(cross, (0, k), zero)
        store(cross, (1, k), zero)
    for stretch in range(len(cuts) - 1):
        half = stretch % 2
        for first in range(cuts[stretch], cuts[stretch + 1], CHUNK_FRAMES):
            count = min(CHUNK_FRAMES, cuts[stretch + 1] - first)
            for t in range(count):
                weight = load(weights, first + t) * gain[first + t]
                store(weighted, t, conjugate(load(residual, PAST + first + t)) * weight)
            for k in range(0, taps, 2):
                near = far = zero
                now = PAST + LEAD + first - k
                for t in range(count):
                    left = load(weighted, t)
                    near = plus_product(near, left, load(source, now + t))
                    far = plus_product(far, left, load(source, now + t - 1))
                store(cross, (half, k), load(cross, (half, k)) + conjugate(near))
                store(cross, (half, k + 1), load(cross, (half, k + 1)) + conjugate(far))


@lean_kernel
def invert(
    gram: Floats, first_half: int | np.intp, last_half: int | np.intp, ridge: Floats, taps: int, inverse: Floats
) -> None:
    """Set the lower triangle of `inverse` to M, where M^H M is the inverse of these halves' gram plus their ridge."""
    share = np.float32((last_half - first_half + 1) / 2)
    for j in range(taps):
        # Row j of the Cholesky factor goes above the diagonal, as column j.
        for k in range(j + 1):
            z = load(gram, (first_half, j, k))
            if last_half > first_half:
                z += load(gram, (last_half, j, k))
            least = real_lanes(z) * LOADING + share * ridge[j]
            for i in range(k):
                z -= load(inverse, (i, j)) * conjugate(load(inverse, (i, k)))
            if k < j:
                store(inverse, (k, j), z * real_lanes(load(inverse, (k, k))))
            else:
                store(inverse, (j, j), complex_lanes(1 / root(larger(real_lanes(z), 0) + least), 0))
        for i in range(j):
            z = complex_lanes(real_lanes(0), 0)
            for k in range(i, j):
                z -= load(inverse, (k, j)) * load(inverse, (k, i))
            store(inverse, (j, i), z * real_lanes(load(inverse, (j, j))))


@lean_kernel
def solve(inverse: Floats, taps: int, vector: Floats) -> None:
    """Multiply `vector` in place by M^H M."""
    for i in range(taps - 1, -1, -1):
        z = complex_lanes(real_lanes(0), 0)
        for k in range(i + 1):
            z = plus_product(z, load(inverse, (i, k)), load(vector, k))
        store(vector, i, z)
    for k in range(taps):
        z = complex_lanes(real_lanes(0), 0)
        for i in range(k, taps):
            z = plus_product(z, conjugate(load(inverse, (i, k))), load(vector, i))
        store(vector, k, z)


@lean_kernel
def cross_validate(
    gram: Floats, cross: Floats, filter_: Floats, ridge: Floats, taps: int, inverse: Floats, scratch: Floats
) -> tuple[float, float]:
    """Fit a filter on each half and predict the other. Return the correlation found there, and the energy predicted.

    On a real path the two are equal.
    """
    whole, fitted = scratch[0], scratch[1]
    for half in range(2):
        for j in range(taps):
            z = load(cross, (half, j))
            for k in range(taps):
                z = plus_product(z, load(gram, (half, j, k)), load(filter_, k))
            store(whole, half * taps + j, z)
    held_out = predicted_energy = real_lanes(0)
    for half in range(2):
        for j in range(taps):
            store(fitted, j, load(whole, half * taps + j))
        invert(gram, half, half, ridge, taps, inverse)
        solve(inverse, taps, fitted)
        for j in range(taps):
            z = complex_lanes(real_lanes(0), 0)
            for k in range(taps):
                z = plus_product(z, load(gram, (1 - half, j, k)), load(fitted, k))
            held_out += inner(load(fitted, j), load(whole, (1 - half) * taps + j))
            predicted_energy += inner(load(fitted, j), z)
    return total(held_out), total(predicted_energy)


@lean_kernel
def improve(
    inverse: Floats,
    cross: Floats,
    ridge: Floats,
    trust: Floats,
    ceiling: float,
    taps: int,
    filter_: Floats,
    step: Floats,
    evidence: Floats,
) -> None:
    """Move `filter_` to `trust` times the best fit, and set `step` to the move.

    A bin whose filter has more energy than `ceiling` is faded out. `evidence`, (3, taps), gets means over the bins.
    """
    for k in range(taps):
        store(step, k, load(cross, (0, k)) + load(cross, (1, k)) - load(filter_, k) * ridge[k])
    solve(inverse, taps, step)
    energy = real_lanes(0)
    for k in range(taps):
        store(step, k, load(filter_, k) + load(step, k))
        energy += inner(load(step, k), load(step, k))
    plausible = larger(smaller(2 - energy / ceiling, 1), 0)
    for k in range(taps):
        best = load(step, k) * plausible
        store(step, k, best * load(trust, 0) - load(filter_, k))
        store(filter_, k, best * load(trust, 0))
        evidence[ENERGY, k] = total(inner(best, best)) / LANES
    for k in range(taps):
        # With the Cholesky factor L, cutting the last taps off and refitting adds their |L^H h|^2 to the error.
        whitened, variance = load(filter_, k) / real_lanes(load(inverse, (k, k))), real_lanes(0)
        for j in range(k + 1, taps):
            whitened = plus_product(whitened, conjugate(load(inverse, (k, j))), load(filter_, j))
        for j in range(k, taps):
            variance += inner(load(inverse, (j, k)), load(inverse, (j, k)))
        decided = 1 - variance * ridge[k]
        evidence[DECIDED, k] = total(decided) / LANES
        evidence[BENEFIT, k] = total(inner(whitened, whitened) * decided) / LANES

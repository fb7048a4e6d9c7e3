"""Kernels that fit the canceller's filters in one tile, by weighted least squares. See `filtering` for the layout.

    gram = S^H W S,    cross = S^H W residual,    h <- h + (gram + ridge)^-1 (cross - ridge h)

Sums are kept apart for the two folds of the cross-validation, or halves: the even and the odd stretches between `cuts`.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import HAS_WIDE_REGISTERS, lean_kernel
from bleedflow.dsp.lanes import (
    LANES,
    complex_lanes,
    conjugate,
    inner,
    joined,
    larger,
    load,
    plus_product,
    real_lanes,
    root,
    smaller,
    split,
    store,
    total,
)
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST

CHUNK_FRAMES = 48  # of those that count. Their inputs stay in the first-level cache
ROWS = 2 if HAS_WIDE_REGISTERS else 1  # of a gram, against two columns: so many sums fit in the registers
LOADING = 3e-5  # on the diagonal, against rounding in float32

# The rows of a filter's evidence: each tap's energy, how far the data and not the prior decide it, and by how much it
# will lower the weighted error on other audio. The unit of that is the noise in fitting one tap.
ENERGY, DECIDED, BENEFIT = range(3)


@lean_kernel
def normal_equations(
    source: Floats,
    residual: Floats,
    weights: Floats,
    counts: Floats,
    gain: Floats,
    cuts: Indices,
    step: int,
    taps: int,
    scratch: Floats,
    gram: Floats,
    cross: Floats,
) -> None:
    """Set `gram[half, j, k]` to the weighted sum of conj(tap j's input) * tap k's input, and `cross[half, j]` to that
    of conj(tap j's input) * residual. A cell's weight is its frame's `counts` times its `weights`. Each stretch
    uses its first frame and each `step` frames after it.
    """
    nothing = real_lanes(0)
    zero, early, late, target, scale = complex_lanes(nothing, 0), scratch[0], scratch[1], scratch[2], scratch[3]
    for half in range(2):
        for j in range(taps):
            store(cross, (half, j), zero)
            for k in range(j + 1):
                store(gram, (half, j, k), zero)
    for stretch in range(len(cuts) - 1):
        half = stretch % 2
        for first in range(cuts[stretch], cuts[stretch + 1], step * CHUNK_FRAMES):
            count = min(CHUNK_FRAMES, -((first - cuts[stretch + 1]) // step))
            for u in range(count):
                t = np.uintp(first + step * u)
                weight = load(weights, t) * (np.float32(step) * counts[t] * gain[t])
                store(target, u, load(residual, PAST + first + step * u) * weight)
                store(scale, (u, 0), weight * gain[t])
            for j in range(0, taps, ROWS):
                now = PAST + LEAD + first - j
                c0 = c1 = g10 = zero
                g00 = g11 = nothing
                for u in range(count):
                    s0 = load(source, now + step * u)
                    a0 = s0 * load(scale, (u, 0))
                    store(early, u, conjugate(a0))
                    c0, g00 = plus_product(c0, conjugate(s0), load(target, u)), g00 + inner(a0, s0)
                    if ROWS == 2:
                        s1 = load(source, now + step * u - 1)
                        a1 = s1 * load(scale, (u, 0))
                        store(late, u, conjugate(a1))
                        c1 = plus_product(c1, conjugate(s1), load(target, u))
                        g10, g11 = plus_product(g10, conjugate(a1), s0), g11 + inner(a1, s1)
                store(cross, (half, j), load(cross, (half, j)) + c0)
                if j % 2 == 0:  # an odd row's last pair ends on the diagonal
                    store(gram, (half, j, j), load(gram, (half, j, j)) + g00)
                if ROWS == 2:
                    store(cross, (half, j + 1), load(cross, (half, j + 1)) + c1)
                    store(gram, (half, j + 1, j), load(gram, (half, j + 1, j)) + g10)
                    store(gram, (half, j + 1, j + 1), load(gram, (half, j + 1, j + 1)) + g11)
                for k in range(0, j, 2):
                    now = PAST + LEAD + first - k
                    b00 = b01 = b10 = b11 = split(zero)
                    for u in range(count):
                        z0, z1 = split(load(source, now + step * u)), split(load(source, now + step * u - 1))
                        w0 = split(load(early, u))
                        b00, b01 = plus_product(b00, w0, z0), plus_product(b01, w0, z1)
                        if ROWS == 2:
                            w1 = split(load(late, u))
                            b10, b11 = plus_product(b10, w1, z0), plus_product(b11, w1, z1)
                    sums = joined(b00), joined(b01), joined(b10), joined(b11)
                    for n in range(2 * ROWS):
                        store(gram, (half, j + n // 2, k + n % 2), load(gram, (half, j + n // 2, k + n % 2)) + sums[n])
    for half in range(2):
        for j in range(taps):
            for k in range(j):
                store(gram, (half, k, j), conjugate(load(gram, (half, j, k))))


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

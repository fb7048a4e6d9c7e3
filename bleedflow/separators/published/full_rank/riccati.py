"""The update of a spatial covariance G, from its last value G' and the sums A and B: a Riccati equation.

    G A G = G' B G'

Eq. 18 of K. Kitamura et al. 2016 is its solution. So is this, with the Cholesky factors A = L L^H and B = C C^H, and
the singular values S and left vectors U of Y = L^H G' C:

    G = L^-H U S U^H L^-1

That needs no inverse of B. One-sided Jacobi rotations give U S without forming Y Y^H, which would square Y's condition
number, so single precision is enough. Each lane works on a matrix of its own.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import ordered_kernel
from bleedflow.dsp.lanes import (
    LANES,
    aligned_zeros,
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
from bleedflow.separators.published.full_rank.covariance import LOADING
from bleedflow.separators.published.spectra import (
    POWER_FLOOR,
    Matrices,
    as_complex_lanes,
    from_complex_lanes,
    grouped,
    whole_groups,
)

LAST_COSINE = 1e-3  # convergence is quadratic, so a sweep that meets none larger leaves only rounding errors
MOST_SWEEPS = 20  # only a bound, several times what Jacobi's method takes
TINY = 1e-36  # just above the denormal numbers


def next_spatial(spatial: Matrices, a: Floats, b: Floats) -> Matrices:
    """Return G for each G' of (count, channels, channels). A and B are (count, entries), packed as in `covariance`."""
    count, size, _ = spatial.shape
    filled = np.arange(whole_groups(count)) % count
    lanes = as_complex_lanes(np.moveaxis(spatial[filled], 0, -1))
    a, b = (grouped(np.ascontiguousarray(each[filled].T)) for each in (a, b))
    _update(lanes, a, b, aligned_zeros(3, size, size, 2, LANES))
    found = np.moveaxis(from_complex_lanes(lanes)[..., :count], -1, 0).astype(np.complex128)
    found += POWER_FLOOR * np.eye(size)
    return found


@ordered_kernel
def _update(spatial: Floats, a: Floats, b: Floats, scratch: Floats) -> None:
    """Update G, (channels, channels, groups, 2, LANES), in place."""
    size = len(spatial)
    factor_a, factor_b, y = scratch[0], scratch[1], scratch[2]
    zero = complex_lanes(real_lanes(0), real_lanes(0))
    for g in range(spatial.shape[2]):
        _cholesky(a, g, factor_a)
        _cholesky(b, g, factor_b)
        energy = real_lanes(TINY)
        for j in range(size):
            for i in range(size):  # G' C
                entry = zero
                for k in range(j, size):
                    entry = plus_product(entry, load(spatial, (i, k, g)), load(factor_b, (k, j)))
                store(y, (i, j), entry)
            for i in range(size):  # L^H times that
                entry = zero
                for k in range(i, size):
                    entry = plus_product(entry, conjugate(load(factor_a, (k, i))), load(y, (k, j)))
                store(y, (i, j), entry)
                energy += inner(entry, entry)

        norm = root(energy)  # the rotations take fourth powers, which must stay within range
        for i in range(size):
            for j in range(size):
                store(y, (i, j), load(y, (i, j)) / norm)
        _orthogonalise(y)

        for j in range(size):  # L^-H U S^(1/2), by back substitution
            energy = real_lanes(TINY)
            for i in range(size):
                energy += inner(load(y, (i, j)), load(y, (i, j)))
            scale = root(norm / root(energy))
            for i in range(size - 1, -1, -1):
                entry = load(y, (i, j)) * scale
                for k in range(i + 1, size):
                    entry -= conjugate(load(factor_a, (k, i))) * load(y, (k, j))
                store(y, (i, j), entry / real_lanes(load(factor_a, (i, i))))
        for i in range(size):
            for j in range(i + 1):
                entry = zero
                for k in range(size):
                    entry = plus_product(entry, load(y, (i, k)), conjugate(load(y, (j, k))))
                store(spatial, (j, i, g), conjugate(entry))
                store(spatial, (i, j, g), zero + real_lanes(entry) if i == j else entry)


@ordered_kernel
def _cholesky(packed: Floats, g: int, lower: Floats) -> None:
    """Factor group g of packed matrices, with their diagonals raised by `LOADING`."""
    size = len(lower)
    for j in range(size):
        diagonal = load(packed, (j * size + j, g))
        pivot = diagonal * (1 + LOADING)
        for k in range(j):
            pivot -= inner(load(lower, (j, k)), load(lower, (j, k)))
        pivot = root(larger(pivot, diagonal * (LOADING / 2) + TINY))
        store(lower, (j, j), complex_lanes(pivot, real_lanes(0)))
        for i in range(j + 1, size):
            entry = complex_lanes(load(packed, (i * size + j, g)), load(packed, (j * size + i, g)))
            for k in range(j):
                entry -= load(lower, (i, k)) * conjugate(load(lower, (j, k)))
            store(lower, (i, j), entry / pivot)


@ordered_kernel
def _orthogonalise(y: Floats) -> None:
    """Rotate pairs of columns until all are orthogonal. Y Y^H stays as it is. No entry may be larger than 1."""
    size = len(y)
    for _ in range(MOST_SWEEPS):
        excess = real_lanes(0)
        for p in range(size):
            for q in range(p):
                energy_p = energy_q = real_lanes(0)
                overlap = complex_lanes(real_lanes(0), real_lanes(0))
                for i in range(size):
                    from_p, from_q = load(y, (i, p)), load(y, (i, q))
                    energy_p += inner(from_p, from_p)
                    energy_q += inner(from_q, from_q)
                    overlap = plus_product(overlap, conjugate(from_p), from_q)
                overlap_squared = inner(overlap, overlap)
                excess = larger(excess, overlap_squared - LAST_COSINE**2 * energy_p * energy_q - TINY)

                half_gap = (energy_q - energy_p) * 0.5
                sign = smaller(larger(half_gap * (1 / TINY) + 1.0, -1.0), 1.0)
                adjacent = half_gap * sign + root(half_gap * half_gap + overlap_squared + TINY)
                opposite = overlap * sign
                over_hypotenuse = 1.0 / root(adjacent * adjacent + inner(opposite, opposite))
                cosine, sine = adjacent * over_hypotenuse, opposite * over_hypotenuse
                for i in range(size):
                    from_p, from_q = load(y, (i, p)), load(y, (i, q))
                    store(y, (i, p), plus_product(from_p * cosine, conjugate(sine) * -1.0, from_q))
                    store(y, (i, q), plus_product(from_q * cosine, sine, from_p))
        if not total(excess) > 0:
            return

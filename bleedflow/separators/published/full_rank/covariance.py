"""The covariance that MNMF gives each point of a spectrogram, its inverse, and the sums that the updates take of it.

    R = sum over sources of power * G        z = R^-1 x        weight = (2M + nu) / (nu + 2 x^H z)

Equation numbers are those of K. Kitamura et al. 2016, and M is the number of channels. R is inverted by the sweep
operator, which is Gauss-Jordan elimination on one triangle. It adds up R^-1 from positive terms, as a Cholesky
factor would, and gives z and the determinant on the way.

A Hermitian matrix is held as M * M real rows: real parts on and below the diagonal, and imaginary parts above it.
Each step runs along a chunk of frames, and no matrix leaves the cache before it has been summed.

In the kernels, x is (bins, channels, groups, 2, LANES), the powers are (bins, sources, groups, LANES), and `spatial`
holds the matrices G as (bins, sources, channels, channels).
"""

from typing import NamedTuple, Self

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import ordered_kernel
from bleedflow.dsp.lanes import (
    LANES,
    aligned_zeros,
    complex_lanes,
    conjugate,
    imaginary_lanes,
    inner,
    larger,
    load,
    plus_product,
    real_lanes,
    store,
    total,
)
from bleedflow.separators.published.spectra import POWER_FLOOR, Matrices

LOADING = 3e-5  # of each G's diagonal: keeps the covariances within what single precision can invert
CHUNK_GROUPS = 15  # with 4 channels, the most whose workspace fits well in a first-level cache of 32 KiB


class Workspace(NamedTuple):
    """One bin's G, and what is worked out for one chunk of its frames."""

    packed: Floats  # G, (entries, sources)
    tracing: Floats  # (sources, entries): the product with a matrix's rows is the trace of G times that matrix
    matrix: Floats  # R, then -R^-1, then weight * z z^H
    z: Floats
    distance: Floats  # x^H z
    pivots: Floats  # their product is det R

    @classmethod
    def of(cls, channels: int, sources: int) -> Self:
        entries = channels * channels
        rows = aligned_zeros(entries + channels + 1, CHUNK_GROUPS, LANES)
        packed, tracing = np.empty((entries, sources), np.float32), np.empty((sources, entries), np.float32)
        z = aligned_zeros(channels, CHUNK_GROUPS, 2, LANES)
        return cls(packed, tracing, rows[:entries], z, distance=rows[-1], pivots=rows[entries:-1])


@ordered_kernel
def traces(x: Floats, spatial: Matrices, powers: Floats, nu: float, work: Workspace, out: Floats) -> None:
    """Set `out`, (2, *powers.shape), to weight * z^H G z and trace(R^-1 G): alpha and beta of eqs. 15 to 17."""
    groups = x.shape[2]
    for f in range(len(x)):
        _pack(spatial[f], work.packed, work.tracing)
        for first in range(0, groups, CHUNK_GROUPS):
            count = min(CHUNK_GROUPS, groups - first)
            _invert(x[f], powers[f], first, count, work)
            _trace(work.tracing, work.matrix, -1.0, first, count, out[1, f])
            _weigh(work.z, work.distance, nu, count, work.matrix)
            _trace(work.tracing, work.matrix, 1.0, first, count, out[0, f])


@ordered_kernel
def diagonal_traces(x: Floats, diagonals: Floats, powers: Floats, nu: float, scratch: Floats, out: Floats) -> None:
    """As `traces`, while each G is still diagonal. `diagonals` is (bins, sources, channels), with the loading.

    `scratch` is (2, channels, groups, LANES).
    """
    bins, channels, groups = x.shape[:3]
    outer, inverse = scratch[0], scratch[1]
    for f in range(bins):
        for g in range(groups):
            distance = real_lanes(0)
            for i in range(channels):
                entry = real_lanes(POWER_FLOOR)
                for n in range(powers.shape[1]):
                    entry = plus_product(entry, load(powers, (f, n, g)), diagonals[f, n, i])
                reciprocal = 1.0 / entry
                ratio = inner(load(x, (f, i, g)), load(x, (f, i, g))) * reciprocal
                distance += ratio
                store(inverse, (i, g), reciprocal)
                store(outer, (i, g), ratio * reciprocal)
            weight = (1 + 2 * channels / nu) / (distance * (2 / nu) + 1.0)
            for i in range(channels):
                store(outer, (i, g), load(outer, (i, g)) * weight)
        _trace(diagonals[f], outer, 1.0, 0, groups, out[0, f])
        _trace(diagonals[f], inverse, 1.0, 0, groups, out[1, f])


@ordered_kernel
def sums(x: Floats, spatial: Matrices, powers: Floats, nu: float, work: Workspace, out: Floats) -> None:
    """Add to `out`, (2, bins, sources, entries), the sums of power * R^-1 and power * weight * z z^H over the frames.

    These are A and B of eqs. 19 and 20.
    """
    groups = x.shape[2]
    for f in range(len(x)):
        _pack(spatial[f], work.packed, work.tracing)
        for first in range(0, groups, CHUNK_GROUPS):
            count = min(CHUNK_GROUPS, groups - first)
            _invert(x[f], powers[f], first, count, work)
            _add_over_frames(powers[f], work.matrix, -1.0, first, count, out[0, f])
            _weigh(work.z, work.distance, nu, count, work.matrix)
            _add_over_frames(powers[f], work.matrix, 1.0, first, count, out[1, f])


@ordered_kernel
def solve(
    x: Floats, spatial: Matrices, powers: Floats, work: Workspace, z: Floats, distance: Floats, pivots: Floats
) -> None:
    """Fill z, shaped as x, `distance` (bins, groups, LANES) and `pivots` (bins, channels, groups, LANES)."""
    channels, groups = x.shape[1:3]
    for f in range(len(x)):
        _pack(spatial[f], work.packed, work.tracing)
        for first in range(0, groups, CHUNK_GROUPS):
            count = min(CHUNK_GROUPS, groups - first)
            _invert(x[f], powers[f], first, count, work)
            for g in range(count):
                store(distance, (f, first + g), load(work.distance, g))
                for i in range(channels):
                    store(z, (f, i, first + g), load(work.z, (i, g)))
                    store(pivots, (f, i, first + g), load(work.pivots, (i, g)))


@ordered_kernel
def _pack(spatial: Matrices, packed: Floats, tracing: Floats) -> None:
    sources, size, _ = spatial.shape
    for n in range(sources):
        for i in range(size):
            packed[i * size + i, n] = tracing[n, i * size + i] = spatial[n, i, i].real * (1 + LOADING)
            for j in range(i):
                entry, below, above = spatial[n, i, j], i * size + j, j * size + i
                packed[below, n], packed[above, n] = entry.real, entry.imag
                tracing[n, below], tracing[n, above] = 2 * entry.real, 2 * entry.imag


@ordered_kernel
def _invert(x: Floats, powers: Floats, first: int, count: int, work: Workspace) -> None:
    """Work out -R^-1, z, the distance and the pivots for `count` groups of one bin's frames, from group `first`."""
    packed, _, matrix, z, distance, pivots = work
    size, last = len(x), len(packed) - 1
    for a in range(0, len(packed), 4):  # four sums at once hide the latency of a multiply-add
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for g in range(count):
            sum_a = sum_b = sum_c = sum_d = real_lanes(0)
            for n in range(len(powers)):
                power = load(powers, (n, first + g))
                sum_a = plus_product(sum_a, power, packed[a, n])
                sum_b = plus_product(sum_b, power, packed[b, n])
                sum_c = plus_product(sum_c, power, packed[c, n])
                sum_d = plus_product(sum_d, power, packed[d, n])
            store(matrix, (a, g), sum_a)
            store(matrix, (b, g), sum_b)
            store(matrix, (c, g), sum_c)
            store(matrix, (d, g), sum_d)
    for g in range(count):
        store(distance, g, real_lanes(0))
    for i in range(size):
        for g in range(count):
            entry = load(matrix, (i * size + i, g)) + POWER_FLOOR
            store(matrix, (i * size + i, g), entry)
            store(pivots, (i, g), entry * (LOADING / 2))  # the least that rounding may leave of it
            store(z, (i, g), load(x, (i, first + g)))
    for k in range(size):
        _sweep(matrix, z, distance, pivots, k, count)


@ordered_kernel
def _sweep(matrix: Floats, z: Floats, distance: Floats, pivots: Floats, k: int, count: int) -> None:
    """Eliminate channel k from all other rows of the matrix and of z, and divide its own column by the pivot."""
    size = len(z)
    own = k * size + k
    for g in range(count):
        pivot = larger(load(matrix, (own, g)), load(pivots, (k, g)))
        reciprocal, rest = 1.0 / pivot, load(z, (k, g))
        store(pivots, (k, g), pivot)
        store(matrix, (own, g), reciprocal * -1.0)
        store(z, (k, g), rest * reciprocal)
        store(distance, g, plus_product(load(distance, g), inner(rest, rest), reciprocal))
    for i in range(size):
        if i == k:
            continue
        real_ik, imaginary_ik, sign_ik = _rows_of(i, k, size)
        for j in range(i):  # entry (j, k) has been divided already, and (i, k) not yet
            if j == k:
                continue
            real_jk, imaginary_jk, sign_jk = _rows_of(j, k, size)
            for g in range(count):
                ik = complex_lanes(load(matrix, (real_ik, g)), load(matrix, (imaginary_ik, g)) * sign_ik)
                jk = complex_lanes(load(matrix, (real_jk, g)), load(matrix, (imaginary_jk, g)) * sign_jk)
                ij = complex_lanes(load(matrix, (i * size + j, g)), load(matrix, (j * size + i, g)))
                ij = plus_product(ij, ik * -1.0, conjugate(jk))
                store(matrix, (i * size + j, g), real_lanes(ij))
                store(matrix, (j * size + i, g), imaginary_lanes(ij))
        for g in range(count):
            ik = complex_lanes(load(matrix, (real_ik, g)), load(matrix, (imaginary_ik, g)) * sign_ik)
            divided = ik * (load(matrix, (own, g)) * -1.0)
            store(matrix, (real_ik, g), real_lanes(divided))
            store(matrix, (imaginary_ik, g), imaginary_lanes(divided) * sign_ik)
            store(matrix, (i * size + i, g), load(matrix, (i * size + i, g)) - inner(divided, ik))
            store(z, (i, g), plus_product(load(z, (i, g)), ik * -1.0, load(z, (k, g))))


@ordered_kernel
def _rows_of(i: int, j: int, size: int) -> tuple[int, int, float]:
    """Return the rows that hold the real and the imaginary part of entry (i, j), and the sign of the latter."""
    return (i * size + j, j * size + i, 1.0) if i > j else (j * size + i, i * size + j, -1.0)


@ordered_kernel
def _weigh(z: Floats, distance: Floats, nu: float, count: int, matrix: Floats) -> None:
    """Set the matrix to weight * z z^H, and `distance` to the weight."""
    size = len(z)
    for g in range(count):
        store(distance, g, (1 + 2 * size / nu) / (load(distance, g) * (2 / nu) + 1.0))
    for i in range(size):
        for g in range(count):
            store(matrix, (i * size + i, g), inner(load(z, (i, g)), load(z, (i, g))) * load(distance, g))
        for j in range(i):
            for g in range(count):
                product = load(z, (i, g)) * conjugate(load(z, (j, g))) * load(distance, g)
                store(matrix, (i * size + j, g), real_lanes(product))
                store(matrix, (j * size + i, g), imaginary_lanes(product))


@ordered_kernel
def _trace(tracing: Floats, matrix: Floats, sign: float, first: int, count: int, out: Floats) -> None:
    """Set `out` to the trace of each source's G times sign * matrix, which only rounding could make negative."""
    last = len(tracing) - 1
    for a in range(0, len(tracing), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for g in range(count):
            sum_a = sum_b = sum_c = sum_d = real_lanes(0)
            for row in range(len(matrix)):
                entry = load(matrix, (row, g))
                sum_a = plus_product(sum_a, entry, tracing[a, row])
                sum_b = plus_product(sum_b, entry, tracing[b, row])
                sum_c = plus_product(sum_c, entry, tracing[c, row])
                sum_d = plus_product(sum_d, entry, tracing[d, row])
            store(out, (a, first + g), larger(sum_a * sign, 0.0))
            store(out, (b, first + g), larger(sum_b * sign, 0.0))
            store(out, (c, first + g), larger(sum_c * sign, 0.0))
            store(out, (d, first + g), larger(sum_d * sign, 0.0))


@ordered_kernel
def _add_over_frames(powers: Floats, matrix: Floats, sign: float, first: int, count: int, out: Floats) -> None:
    """Add sign * matrix to each source's row of `out`, once for each frame and times the source's power in it."""
    for n in range(len(powers)):
        for row in range(len(matrix)):
            lanes = real_lanes(0)
            for g in range(count):
                lanes = plus_product(lanes, load(powers, (n, first + g)), load(matrix, (row, g)))
            out[n, row] += sign * total(lanes)

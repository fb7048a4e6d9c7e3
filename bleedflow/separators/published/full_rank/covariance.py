"""The covariance that MNMF gives each point of a spectrogram, the sum of power * G over the sources, and its inverse.

A Hermitian matrix is packed as its real part plus its imaginary part. That loses nothing, and the trace of a product
becomes a dot product, so every sum over sources or frames is a real matrix product.
"""

import math

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import kernel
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
    root,
    store,
)
from bleedflow.separators.published.demixing.updates import Matrices
from bleedflow.separators.published.spectra import POWER_FLOOR, from_complex_lanes, grouped

LOADING = 3e-5  # of each G's diagonal: keeps the covariances within what single precision can invert


def loaded(matrices: Matrices) -> Matrices:
    """Return Hermitian matrices with their diagonals raised by `LOADING`."""
    return matrices * (1 + LOADING * np.eye(matrices.shape[-1]))


def pack(matrices: Matrices) -> Floats:
    """Turn (..., channels, channels) into (..., channels * channels)."""
    return (matrices.real + matrices.imag).astype(np.float32).reshape(*matrices.shape[:-2], -1)


def unpack(packed: Floats) -> Matrices:
    """Undo `pack`."""
    size = math.isqrt(packed.shape[-1])
    square = packed.astype(np.float64).reshape(*packed.shape[:-1], size, size)
    return (square + square.mT) / 2 + 0.5j * (square - square.mT)


class Inverses:
    """For one band, with R the modelled covariance and z = R^-1 x. Matrices are packed, as (bins, entries, frames).

    Attributes
    ----------
    inverse : ndarray
        R^-1.
    outer : ndarray
        z z^H, which is R^-1 x x^H R^-1.
    distance : ndarray, shape (bins, 1, frames)
        x^H R^-1 x.
    pivots : ndarray, shape (bins, channels, frames)
        Their product is det R.
    """

    def __init__(self, x: Floats, spatial: Floats, powers: Floats) -> None:
        """Take complex lanes of x, G packed as (bins, sources, entries), and powers (bins, sources, frames)."""
        bins, channels = x.shape[:2]
        self.inverse: Floats = spatial.mT @ powers
        self.outer = np.empty_like(self.inverse)
        self.distance, self.pivots = (np.empty((bins, rows, powers.shape[2]), np.float32) for rows in (1, channels))
        self._z = np.empty_like(x)
        outputs = (grouped(part) for part in (self.inverse, self.outer, self.distance, self.pivots))
        _invert(x, self._z, aligned_zeros(2, channels, channels, 2, LANES), *outputs)

    @property
    def z(self) -> Complexes:
        return from_complex_lanes(self._z)


@kernel
def _invert(
    x: Floats, z: Floats, scratch: Floats, matrices: Floats, outer: Floats, distance: Floats, pivots: Floats
) -> None:
    """Replace `matrices` by their inverses, V^H V with V the inverse of the Cholesky factor, and fill the rest."""
    bins, size, groups = x.shape[:3]
    factor, v = scratch[0], scratch[1]
    zero = complex_lanes(real_lanes(0), real_lanes(0))
    for f in range(bins):
        for g in range(groups):
            for i in range(size):
                entry = load(matrices, (f, i * size + i, g)) + POWER_FLOOR
                pivot = entry
                for j in range(i):
                    below, above = load(matrices, (f, i * size + j, g)), load(matrices, (f, j * size + i, g))
                    rest = complex_lanes(below + above, below - above) * 0.5
                    for k in range(j):
                        rest -= load(factor, (i, k)) * conjugate(load(factor, (j, k)))
                    rest *= real_lanes(load(v, (j, j)))
                    store(factor, (i, j), rest)
                    pivot -= inner(rest, rest)
                pivot = larger(pivot, entry * (LOADING / 2))
                store(pivots, (f, i, g), pivot)
                reciprocal = 1.0 / root(pivot)
                store(v, (i, i), zero + reciprocal)
                for j in range(i):
                    rest = zero
                    for k in range(j, i):
                        rest -= load(factor, (i, k)) * load(v, (k, j))
                    store(v, (i, j), rest * reciprocal)

            length = real_lanes(0)
            for i in range(size):
                white = zero
                for k in range(i + 1):
                    white = plus_product(white, load(v, (i, k)), load(x, (f, k, g)))
                length += inner(white, white)
                store(z, (f, i, g), zero)
                for k in range(i + 1):
                    store(z, (f, k, g), plus_product(load(z, (f, k, g)), conjugate(load(v, (i, k))), white))
            store(distance, (f, 0, g), length)

            for i in range(size):
                for j in range(i + 1):
                    inverse = zero
                    for k in range(i, size):
                        inverse = plus_product(inverse, conjugate(load(v, (k, i))), load(v, (k, j)))
                    product = load(z, (f, i, g)) * conjugate(load(z, (f, j, g)))
                    store(matrices, (f, i * size + j, g), real_lanes(inverse) + imaginary_lanes(inverse))
                    store(matrices, (f, j * size + i, g), real_lanes(inverse) - imaginary_lanes(inverse))
                    store(outer, (f, i * size + j, g), real_lanes(product) + imaginary_lanes(product))
                    store(outer, (f, j * size + i, g), real_lanes(product) - imaginary_lanes(product))

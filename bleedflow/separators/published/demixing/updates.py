"""The compiled updates of a demixing matrix: iterative projection (IP) and iterative source steering (ISS).

    cost = sum over n of w_n^H U_n w_n - log |det W|^2

U_n is the covariance of x under source n's weights. IP is from Ono 2011, and ISS from Scheibler and Ono 2020.

Here the covariances are those of y = W x, and the updates build a step D that W is then multiplied by. That is the
same algorithm, but y is nearly uncorrelated, so single precision is enough even where two tracks are nearly alike.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import (
    complex_lanes,
    conjugate,
    imaginary_lanes,
    inner,
    load,
    plus_product,
    real_lanes,
    store,
    total,
)
from bleedflow.separators.published.spectra import Matrices

LOADING = 1e-5  # of each covariance's diagonal: above rounding errors, and it only shortens the step


@kernel
def update_demixing(x: Floats, w: Matrices, weights: Floats, steer: bool, powers: Floats, scratch: Floats) -> None:
    """Update the first rows of each bin's W once, by ISS if `steer` and else by IP, and their `powers`, |y|^2.

    Shapes are x (bins, channels, groups, 2, LANES); w (bins, channels, channels); weights (bins or 1, rows, groups,
    LANES); powers (bins, rows, groups, LANES); scratch (channels + 1, groups, 2, LANES).
    """
    channels, rows = x.shape[1], powers.shape[1]
    covariances = np.empty((rows, channels, channels), np.complex128)
    step = np.empty((channels, channels), np.complex128)
    spare = np.empty((channels, channels + 1), np.complex128)
    for f in range(len(x)):
        _demix(x[f], w[f], rows, scratch)
        _weigh(scratch, weights[min(f, len(weights) - 1)], covariances)
        for m in range(channels):
            for n in range(channels):
                step[m, n] = m == n
        for n in range(rows):
            if steer:
                _steer(step, covariances, n, spare[0])
            else:
                _project(step, covariances[n], n, spare)
        _multiply(step, w[f], spare)
        for n in range(rows):
            for m in range(channels):
                w[f, n, m] = spare[n, m]
        _demix(x[f], w[f], rows, scratch)
        for n in range(rows):
            for g in range(x.shape[2]):
                store(powers, (f, n, g), inner(load(scratch, (n, g)), load(scratch, (n, g))))


@kernel
def _demix(x: Floats, w: Matrices, rows: int, y: Floats) -> None:
    """Set y to W x, where all but the first `rows` of W are those of the identity."""
    channels, groups = x.shape[:2]
    for n in range(channels):
        for g in range(groups):
            store(y, (n, g), load(x, (n, g)) * (1.0 if n >= rows else 0.0))
        for m in range(channels if n < rows else 0):
            weight = complex_lanes(real_lanes(w[n, m].real), real_lanes(w[n, m].imag))
            for g in range(groups):
                store(y, (n, g), plus_product(load(y, (n, g)), weight, load(x, (m, g))))


@kernel
def _weigh(y: Floats, weights: Floats, covariances: Matrices) -> None:
    """Set each row's covariance to the mean of weight * y y^H. The last row of y is scratch."""
    rows, channels, _ = covariances.shape
    groups = y.shape[1]
    for i in range(channels):
        for j in range(i + 1):
            for g in range(groups):
                store(y, (channels, g), load(y, (i, g)) * conjugate(load(y, (j, g))))
            for n in range(rows):
                sums = complex_lanes(real_lanes(0), real_lanes(0))
                for g in range(groups):
                    sums = plus_product(sums, load(y, (channels, g)), load(weights, (n, g)))
                mean = complex(total(real_lanes(sums)), total(imaginary_lanes(sums))) * (rows / weights.size)
                covariances[n, j, i] = mean.conjugate()
                covariances[n, i, j] = mean.real * (1 + LOADING) if i == j else mean


@kernel
def _multiply(left: Matrices, right: Matrices, out: Matrices) -> None:
    size = len(left)
    for i in range(size):
        for j in range(size):
            sum_ = 0j
            for k in range(size):
                sum_ += left[i, k] * right[k, j]
            out[i, j] = sum_


@kernel
def _project(step: Matrices, covariance: Matrices, n: int, system: Matrices) -> None:
    """Solve (D U) w = e_n by elimination with pivots, and scale w so that w^H U w = 1."""
    size = len(step)
    _multiply(step, covariance, system)
    for i in range(size):
        system[i, size] = i == n
    for k in range(size):
        best, largest = k, 0.0
        for i in range(k, size):
            height = abs(system[i, k].real) + abs(system[i, k].imag)
            if height > largest:
                best, largest = i, height
        pivot = system[best, k]
        inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
        for j in range(k, size + 1):
            system[best, j], system[k, j] = system[k, j], system[best, j] * inverse
        for i in range(size):
            factor = system[i, k] * (i != k)
            for j in range(k, size + 1):
                system[i, j] -= factor * system[k, j]
    energy = 0j
    for i in range(size):
        for j in range(size):
            energy += system[i, size].conjugate() * covariance[i, j] * system[j, size]
    for i in range(size):
        step[n, i] = system[i, size].conjugate() * (1 / np.sqrt(energy.real))


@kernel
def _steer(step: Matrices, covariances: Matrices, k: int, before: Matrices) -> None:
    """Take from each row of D the multiple of row k that is best for it."""
    size = len(step)
    for i in range(size):
        before[i] = step[k, i]
    for n in range(size):
        correlation = energy = 0j
        for i in range(size):
            steered = 0j
            for j in range(size):
                steered += covariances[n, i, j] * before[j].conjugate()
            correlation += step[n, i] * steered
            energy += before[i] * steered
        multiple = 1 - 1 / np.sqrt(energy.real) + 0j if n == k else correlation * (1 / energy.real)
        for i in range(size):
            step[n, i] -= multiple * before[i]

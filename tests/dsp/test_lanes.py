import numba
import numpy as np

from bleedflow.dsp import lanes
from bleedflow.dsp.lanes import LANES, aligned_zeros, load, store


@numba.njit
def every_operation(z, x, complex_out, real_out):
    a, b, c, d = load(z, (1, 0)), load(z, (1, 1)), load(x, 0), load(x, 1)
    store(complex_out, 0, a * b - lanes.conjugate(a) / c + 2)
    store(complex_out, 1, lanes.plus_product(lanes.plus_product(a, a, b), 0.5, b))
    store(complex_out, 2, lanes.complex_lanes(lanes.imaginary_lanes(a), lanes.real_lanes(b)))
    store(real_out, 0, lanes.inner(a, b) + lanes.root(c * c) - 1 / d)
    store(real_out, 1, lanes.larger(c, 0) + lanes.smaller(c, d))
    store(real_out, 2, lanes.neighbours(c))
    return lanes.total(c)


def test_lanes_compute_what_numpy_does():
    rng = np.random.default_rng(0)
    z, x = rng.standard_normal((2, 2, 2, LANES), np.float32), rng.standard_normal((2, LANES), np.float32)
    complex_out, real_out = aligned_zeros(3, 2, LANES), aligned_zeros(3, LANES)
    total = every_operation(z, x, complex_out, real_out)

    (a, b), (c, d) = z[1, :, 0] + 1j * z[1, :, 1], x
    mirrored = np.pad(c, 1, "reflect")
    complexes = [a * b - a.conj() / c + 2, a + a * b + b / 2, a.imag + 1j * b.real]
    reals = [(a * b.conj()).real + abs(c) - 1 / d, c.clip(0) + np.minimum(c, d), mirrored[2:] + mirrored[:-2]]
    np.testing.assert_allclose(complex_out[:, 0] + 1j * complex_out[:, 1], complexes, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(real_out, reals, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(total, c.sum(), rtol=1e-5)


def test_aligned_zeros_start_on_a_cache_line():
    assert {aligned_zeros(size, LANES).ctypes.data % 64 for size in range(1, 20)} == {0}

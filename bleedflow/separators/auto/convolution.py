"""Small convolutions and matrix products, which round the same way on any number of threads. Those of BLAS do not."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import HAS_WIDE_REGISTERS, lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_empty, aligned_zeros, larger, load, plus_product, store

AT_ONCE = 8  # columns whose sums fit in wide registers. Narrow ones take them in two halves


def product(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows`, (rows, inputs), times a `packed` matrix."""
    x = np.zeros((1, len(rows) + -len(rows) % AT_ONCE, rows.shape[1]), np.float32)
    x[0, : len(rows)] = rows
    return convolve(x, matrix[:, None, None], np.zeros(len(matrix) * LANES, np.float32))[0, : len(rows)]


def packed(matrix: Floats) -> Floats:
    """Return a matrix of (outputs, inputs) as (groups of outputs, inputs, LANES)."""
    padded = np.pad(matrix, ((0, -len(matrix) % LANES), (0, 0)))
    groups = aligned_zeros(len(padded) // LANES, matrix.shape[1], LANES)
    groups[:] = padded.reshape(len(groups), LANES, -1).swapaxes(1, 2)
    return groups


def convolve(
    x: Floats,
    filters: Floats,
    bias: Floats,
    dilations: tuple[int, int] = (1, 1),
    *,
    rectified: bool = False,
    before: Floats | None = None,
    after: Floats | None = None,
    out: Floats | None = None,
) -> Floats:
    """Return `x`, (rows, columns, inputs), through `filters`, (groups, row taps, column taps, inputs, LANES), where
    they lie wholly within it. That must be a multiple of `AT_ONCE` columns.

    One array may be added, `before` or `after` the result is rectified, and may be `out` itself. It may have one row
    for all. Any of the arrays may be a view, but the steps of the added one and of `out` must be whole lanes.
    """
    rows, columns = (x.shape[at] - (filters.shape[at + 1] - 1) * dilations[at] for at in range(2))
    shape = rows, columns, len(filters) * LANES
    out = aligned_empty(*shape) if out is None else out
    added = next((each for each in (before, after) if each is not None), np.zeros((1, 1, shape[2]), np.float32))
    assert (out.shape, x.shape[2], columns % AT_ONCE) == (shape, filters.shape[3], 0)  # the kernel checks no bounds
    floor, share = np.float32(0 if rectified else -np.inf), np.float32(after is None)
    arrays = *_in_lanes(added), *_in_lanes(out)
    _convolve(*_flat(x), filters, bias.reshape(-1, LANES), dilations, *arrays, (rows, columns), floor, share)
    return out


def _flat(view: Floats) -> tuple[Floats, tuple[int, ...]]:
    """Return all the numbers from the first of a `view` to its last, and the steps between them along each axis."""
    steps = tuple(stride // view.itemsize * (count > 1) for count, stride in zip(view.shape, view.strides, strict=True))
    if view.flags.c_contiguous:
        return view.reshape(-1), steps
    extent = 1 + sum((count - 1) * step for count, step in zip(view.shape, steps, strict=True))
    return as_strided(view, (extent,), (view.itemsize,)), steps


def _in_lanes(view: Floats) -> tuple[Floats, tuple[int, int]]:
    flat, steps = _flat(view)
    return flat.reshape(-1, LANES), (steps[0] // LANES, steps[1] // LANES)


@lean_kernel
def _convolve(
    x: Floats,
    x_steps: tuple[int, ...],
    filters: Floats,
    bias: Floats,
    dilations: tuple[int, int],
    added: Floats,
    added_steps: tuple[int, int],
    out: Floats,
    out_steps: tuple[int, int],
    shape: tuple[int, int],
    floor: np.float32,
    share_before: np.float32,
) -> None:
    step, at_once = np.uintp(x_steps[1]), AT_ONCE if HAS_WIDE_REGISTERS else AT_ONCE // 2
    for r in range(shape[0]):
        for group in range(len(filters)):
            for c in range(0, shape[1], at_once):
                a0 = a1 = a2 = a3 = a4 = a5 = a6 = a7 = load(bias, group)
                for i in range(filters.shape[1]):
                    for j in range(filters.shape[2]):
                        first = (r + i * dilations[0]) * x_steps[0] + (c + j * dilations[1]) * x_steps[1]
                        for k in range(filters.shape[3]):
                            weights, at = load(filters, (group, i, j, k)), np.uintp(first + k * x_steps[2])
                            a0, a1 = plus_product(a0, x[at], weights), plus_product(a1, x[at + step], weights)
                            at += step + step
                            a2, a3 = plus_product(a2, x[at], weights), plus_product(a3, x[at + step], weights)
                            if HAS_WIDE_REGISTERS:
                                at += step + step
                                a4, a5 = plus_product(a4, x[at], weights), plus_product(a5, x[at + step], weights)
                                at += step + step
                                a6, a7 = plus_product(a6, x[at], weights), plus_product(a7, x[at + step], weights)
                sums = a0, a1, a2, a3, a4, a5, a6, a7
                for n in range(at_once):
                    more = load(added, r * added_steps[0] + (c + n) * added_steps[1] + group)
                    result = larger(plus_product(sums[n], share_before, more), floor)
                    result = plus_product(result, np.float32(1) - share_before, more)
                    store(out, r * out_steps[0] + (c + n) * out_steps[1] + group, result)

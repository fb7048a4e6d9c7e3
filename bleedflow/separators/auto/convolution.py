"""Small convolutions and matrix products, which round the same way on any number of threads. Those of BLAS do not."""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, larger, load, plus_product, store

AT_ONCE = 4  # cells whose sums fit in registers


def product(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows`, (rows, inputs), times a `packed` matrix. The rows are taken in groups of `AT_ONCE`."""
    x = np.ascontiguousarray(np.pad(rows, ((0, -len(rows) % AT_ONCE), (0, 0))), np.float32).reshape(
        -1, AT_ONCE, rows.shape[1]
    )
    start = np.zeros((AT_ONCE, len(matrix), LANES), np.float32)
    out = np.empty((len(x), *start.shape), np.float32)
    convolve(x, matrix.reshape(len(matrix), 1, 1, -1, LANES), 1, 1, start, np.float32(-np.inf), out)
    return out.reshape(-1, len(matrix) * LANES)[: len(rows)]


def packed(matrix: Floats) -> Floats:
    """Return a matrix of (outputs, inputs) as (groups of outputs, inputs, LANES)."""
    padded = np.pad(matrix, ((0, -len(matrix) % LANES), (0, 0)))
    groups = aligned_zeros(len(padded) // LANES, matrix.shape[1], LANES)
    groups[:] = padded.reshape(len(groups), LANES, -1).swapaxes(1, 2)
    return groups


@lean_kernel
def convolve(
    x: Floats, filters: Floats, row_step: int, column_step: int, start: Floats, floor: np.float32, out: Floats
) -> None:
    """Set `out` to `start`, which is one row, plus `x` through `filters`, but to no less than `floor`.

    `filters` is (groups, row taps, column taps, inputs, LANES). The columns of `out` are a multiple of `AT_ONCE`.
    """
    for r in range(out.shape[0]):
        for group in range(out.shape[2]):
            for c in range(0, out.shape[1], AT_ONCE):
                a0, a1 = load(start, (c, group)), load(start, (c + 1, group))
                a2, a3 = load(start, (c + 2, group)), load(start, (c + 3, group))
                for i in range(filters.shape[1]):
                    for j in range(filters.shape[2]):
                        row, at = np.uintp(r + i * row_step), np.uintp(c + j * column_step)
                        at1, at2, at3 = at + np.uintp(1), at + np.uintp(2), at + np.uintp(3)
                        for k in range(x.shape[2]):
                            weights = load(filters, (group, i, j, k))
                            a0, a1 = plus_product(a0, x[row, at, k], weights), plus_product(a1, x[row, at1, k], weights)
                            a2, a3 = (
                                plus_product(a2, x[row, at2, k], weights),
                                plus_product(a3, x[row, at3, k], weights),
                            )
                store(out, (r, c, group), larger(a0, floor))
                store(out, (r, c + 1, group), larger(a1, floor))
                store(out, (r, c + 2, group), larger(a2, floor))
                store(out, (r, c + 3, group), larger(a3, floor))

"""Kernels that explain a channel's band powers as a sum of nonnegative terms."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, load, plus_product, real_lanes, root, smaller, store


@kernel
def add_terms(terms: Floats, rows: Indices, amounts: Floats, summed: Floats) -> None:
    """Add `amounts[i] * terms[rows[i]]` to `summed`, for each i. The bands are split into (groups, LANES)."""
    for i in range(len(rows)):
        for t in range(len(summed)):
            for group in range(summed.shape[1]):
                term = load(terms, (rows[i], t, group))
                store(summed, (t, group), plus_product(load(summed, (t, group)), load(amounts, (i, group)), term))


@kernel
def fit_amounts(seen: Floats, terms: Floats, most: Floats, outlier: Floats, iterations: int, amounts: Floats) -> None:
    """Improve `amounts`, (groups, terms, LANES), so that `terms`, (groups, slices, terms, LANES), add up to `seen`.

    These are multiplicative updates for the beta-divergence with beta = 1/2. A point more than `outlier` times
    above the sum hardly counts, as it holds a sound that no term knows of. No amount passes its term's `most`.
    """
    count = amounts.shape[1]
    sums = np.empty((2, count, LANES), np.float32)
    for group in range(len(amounts)):
        for _ in range(iterations):
            sums[:] = 1e-25
            for t in range(seen.shape[1]):
                model = real_lanes(1e-20)
                for k in range(count):
                    model = plus_product(model, load(amounts, (group, k)), load(terms, (group, t, k)))
                ratio = smaller(load(seen, (group, t)) / model, 1e8)
                down = 1 / (root(model) * (1 + ratio * ratio * (1 / (outlier[t] * outlier[t]))))
                up = down * ratio
                for k in range(count):
                    term = load(terms, (group, t, k))
                    store(sums, (0, k), plus_product(load(sums, (0, k)), up, term))
                    store(sums, (1, k), plus_product(load(sums, (1, k)), down, term))
            for k in range(count):
                amount = load(amounts, (group, k)) * (load(sums, (0, k)) / load(sums, (1, k)))
                store(amounts, (group, k), smaller(amount + 1e-15, most[k]))

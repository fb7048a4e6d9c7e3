"""The compiled updates of time-channel NMF. Equation numbers are those of Mizobuchi et al. 2025.

    A = (shape + A * ((X / (A S)) S^T)) / (rate + 1 S^T)        eq. 69
    S = S * (A^T (X / (A S))) / (A^T 1)                         eq. 40

Each bin goes through all its iterations at once, while it lies in the cache. The sums take four groups of lanes at a
time, which hides the latency of a multiply-add and nearly halves the time.
"""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, larger, load, plus_product, real_lanes, root, store, total
from bleedflow.separators.published.spectra import grouped

FLOOR = 1e-9  # of A and S, against magnitudes near 1
CERTAIN = 2.0**80  # a prior's shape and rate that hold its value at 1: no sum in single precision can move them

Prior = tuple[Floats, Floats, bool]
"""The shapes and the rates of A's entries, and whether each of its columns is held to a sum of 1."""


def magnitudes_of(spectra: Complexes) -> Floats:
    """Return X for `iterate`: the magnitudes, filled up with silent frames, which have no effect on A."""
    bins, channels, frames = spectra.shape
    magnitudes = aligned_zeros(bins, channels, frames + -frames % (4 * LANES))
    np.abs(spectra, out=magnitudes[..., :frames])
    return magnitudes


def iterate(x: Floats, a: Floats, s: Floats, mu: float, iterations: int, prior: Prior | None) -> None:
    """Update S in place, and A too if there is a `prior`."""
    scratch = grouped(aligned_zeros(*x.shape[1:]))
    _iterate(
        grouped(x), a, grouped(s), np.float32(mu), iterations, prior is not None, prior or (a[0], a[0], False), scratch
    )


@kernel
def _iterate(
    x: Floats,
    a: Floats,
    s: Floats,
    mu: np.float32,
    iterations: int,
    learn_a: bool,
    prior: Prior,
    quotients: Floats,
) -> None:
    channels = x.shape[1]
    shape, rate, unit_columns = prior
    column_sums = np.empty(channels, np.float32)
    back = np.empty((channels, channels), np.float32)
    for f in range(len(x)):
        for _ in range(iterations):
            if learn_a:
                _combine(a[f], s[f], x[f], quotients, True)
                _update_a(a[f], s[f], quotients, shape, rate, unit_columns)
            _combine(a[f], s[f], x[f], quotients, True)
            for n in range(channels):
                column_sums[n] = 0
                for m in range(channels):
                    column_sums[n] += a[f, m, n]
                for m in range(channels):
                    back[n, m] = a[f, m, n] / column_sums[n]
            if mu > 0:
                _shrink(s[f], mu, column_sums)
            _combine(back, quotients, s[f], s[f], False)  # eq. 40


@kernel
def _combine(a: Floats, rows: Floats, other: Floats, out: Floats, divide: bool) -> None:
    """Set `out` to `other` divided by, or else multiplied by, the product of `a` and `rows`."""
    channels, groups, _ = out.shape
    for m in range(channels):
        for g in range(0, groups, 4):
            first = second = third = fourth = real_lanes(0)
            for n in range(channels):
                first = plus_product(first, load(rows, (n, g)), a[m, n])
                second = plus_product(second, load(rows, (n, g + 1)), a[m, n])
                third = plus_product(third, load(rows, (n, g + 2)), a[m, n])
                fourth = plus_product(fourth, load(rows, (n, g + 3)), a[m, n])
            if divide:
                store(out, (m, g), load(other, (m, g)) / first)
                store(out, (m, g + 1), load(other, (m, g + 1)) / second)
                store(out, (m, g + 2), load(other, (m, g + 2)) / third)
                store(out, (m, g + 3), load(other, (m, g + 3)) / fourth)
            else:
                store(out, (m, g), larger(load(other, (m, g)) * first, FLOOR))
                store(out, (m, g + 1), larger(load(other, (m, g + 1)) * second, FLOOR))
                store(out, (m, g + 2), larger(load(other, (m, g + 2)) * third, FLOOR))
                store(out, (m, g + 3), larger(load(other, (m, g + 3)) * fourth, FLOOR))


@kernel
def _update_a(a: Floats, s: Floats, quotients: Floats, shape: Floats, rate: Floats, unit_columns: bool) -> None:
    """Apply eq. 69, of which eqs. 20 and 43 are cases."""
    channels, groups, _ = s.shape
    for n in range(channels):
        first = second = real_lanes(0)
        for g in range(0, groups, 2):
            first += load(s, (n, g))
            second += load(s, (n, g + 1))
        source_sum, column_sum = total(first + second), 0.0
        for m in range(channels):
            if a[m, n] == 0 or shape[m, n] >= CERTAIN:
                continue
            first = second = third = fourth = real_lanes(0)
            for g in range(0, groups, 4):
                first = plus_product(first, load(s, (n, g)), load(quotients, (m, g)))
                second = plus_product(second, load(s, (n, g + 1)), load(quotients, (m, g + 1)))
                third = plus_product(third, load(s, (n, g + 2)), load(quotients, (m, g + 2)))
                fourth = plus_product(fourth, load(s, (n, g + 3)), load(quotients, (m, g + 3)))
            weighted_sum = total(first + second + third + fourth)
            a[m, n] = max((shape[m, n] + a[m, n] * weighted_sum) / (rate[m, n] + source_sum), FLOOR)
            column_sum += a[m, n]
        if unit_columns:
            for m in range(channels):
                a[m, n] /= column_sum


@kernel
def _shrink(s: Floats, mu: np.float32, column_sums: Floats) -> None:
    """Multiply S by the factor that turns eq. 40 into eq. 21."""
    channels, groups, _ = s.shape
    for g in range(groups):
        root_sum = real_lanes(0)
        for n in range(channels):
            store(s, (n, g), root(load(s, (n, g))))
            root_sum += load(s, (n, g))
        for n in range(channels):
            own = load(s, (n, g))
            store(s, (n, g), own * own * own / (own + mu / column_sums[n] * root_sum))

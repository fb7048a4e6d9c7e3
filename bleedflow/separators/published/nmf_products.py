"""The three matrix products of an NMF update, compiled.

BLAS is no faster at these sizes, and it starts threads of its own inside each of ours, which on a busy machine takes
ten times as long. Each kernel keeps four sums at once, which hides the latency of a multiply-add. Where fewer than
four are left, the last is worked out again.

Shapes are spectra (sources, bins, bases); activations (sources or 1, bases, groups, LANES); and powers or a part of
their gradient (bins, sources, groups, LANES).
"""

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import load, plus_product, real_lanes, store, total
from bleedflow.separators.published.spectra import POWER_FLOOR

BINS_AT_ONCE = 8  # as many rows as a first-level cache can hold at any stride


@kernel
def sum_over_bases(spectra: Floats, activations: Floats, powers: Floats) -> None:
    """Set `powers` to spectra times activations, plus the floor."""
    sources, bins, count = spectra.shape
    for n in range(sources):
        own = min(n, len(activations) - 1)
        for a in range(0, bins, 4):
            b, c, d = min(a + 1, bins - 1), min(a + 2, bins - 1), min(a + 3, bins - 1)
            for g in range(powers.shape[2]):
                sum_a = sum_b = sum_c = sum_d = real_lanes(POWER_FLOOR)
                for k in range(count):
                    activation = load(activations, (own, k, g))
                    sum_a = plus_product(sum_a, activation, spectra[n, a, k])
                    sum_b = plus_product(sum_b, activation, spectra[n, b, k])
                    sum_c = plus_product(sum_c, activation, spectra[n, c, k])
                    sum_d = plus_product(sum_d, activation, spectra[n, d, k])
                store(powers, (a, n, g), sum_a)
                store(powers, (b, n, g), sum_b)
                store(powers, (c, n, g), sum_c)
                store(powers, (d, n, g), sum_d)


@kernel
def sum_over_frames(numerator: Floats, denominator: Floats, activations: Floats, out: Floats) -> None:
    """Set `out`, (2, *spectra.shape), to each part of the gradient times the transposed activations."""
    _, sources, bins, count = out.shape
    for n in range(sources):
        own = min(n, len(activations) - 1)
        for f in range(bins):
            for a in range(0, count, 2):
                b = min(a + 1, count - 1)
                top_a = top_b = bottom_a = bottom_b = real_lanes(0)
                for g in range(numerator.shape[2]):
                    from_a, from_b = load(activations, (own, a, g)), load(activations, (own, b, g))
                    top_a = plus_product(top_a, load(numerator, (f, n, g)), from_a)
                    top_b = plus_product(top_b, load(numerator, (f, n, g)), from_b)
                    bottom_a = plus_product(bottom_a, load(denominator, (f, n, g)), from_a)
                    bottom_b = plus_product(bottom_b, load(denominator, (f, n, g)), from_b)
                out[0, n, f, a], out[0, n, f, b] = total(top_a), total(top_b)
                out[1, n, f, a], out[1, n, f, b] = total(bottom_a), total(bottom_b)


@kernel
def add_over_bins(spectra: Floats, part: Floats, out: Floats) -> None:
    """Add the transposed spectra times `part` to `out`, (sources, bases, groups, LANES)."""
    sources, bins, count = spectra.shape
    for n in range(sources):
        for start in range(0, bins, BINS_AT_ONCE):
            for a in range(0, count, 4):
                b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
                for g in range(part.shape[2]):
                    sum_a, sum_b = load(out, (n, a, g)), load(out, (n, b, g))
                    sum_c, sum_d = load(out, (n, c, g)), load(out, (n, d, g))
                    for f in range(start, min(start + BINS_AT_ONCE, bins)):
                        entry = load(part, (f, n, g))
                        sum_a = plus_product(sum_a, entry, spectra[n, f, a])
                        sum_b = plus_product(sum_b, entry, spectra[n, f, b])
                        sum_c = plus_product(sum_c, entry, spectra[n, f, c])
                        sum_d = plus_product(sum_d, entry, spectra[n, f, d])
                    store(out, (n, a, g), sum_a)
                    store(out, (n, b, g), sum_b)
                    store(out, (n, c, g), sum_c)
                    store(out, (n, d, g), sum_d)

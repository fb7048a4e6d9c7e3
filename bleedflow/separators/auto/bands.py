"""Power in bands as wide as the ear's, and sums of it over time. Band arrays are (..., frames, BANDS)."""

from functools import cache

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.separators.auto.convolution import packed, product

BANDS = 64  # about two thirds of an ERB each. The network's weights depend on it
ERB_CORNER_HZ = 229.0  # the ear's bands are evenly spaced in log(frequency + this): Glasberg and Moore, 1990


def band_edges(bins: int, sample_rate: int) -> Indices:
    """Return the first bin of each band, then `bins`. No band is empty."""
    top_hz = min(sample_rate / 2, 22050)
    hertz = np.geomspace(ERB_CORNER_HZ, top_hz + ERB_CORNER_HZ, BANDS + 1) - ERB_CORNER_HZ
    edges = np.round(hertz / sample_rate * 2 * (bins - 1)).astype(np.intp)
    edges = np.maximum.accumulate(edges - np.arange(BANDS + 1)) + np.arange(BANDS + 1)
    edges[-1] += 1
    return edges


def band_of_bin(edges: Indices) -> Indices:
    return np.repeat(np.arange(len(edges) - 1), np.diff(edges))


@kernel
def band_means(a: Complexes, b: Complexes, edges: Indices) -> Floats:
    """Return the mean of real(a * conj(b)) in each band: the power, if they are the same spectra."""
    means = np.empty((len(a), len(edges) - 1), np.float32)
    for t in range(len(a)):
        for band in range(len(edges) - 1):
            summed = np.float32(0)
            for f in range(np.uintp(edges[band]), np.uintp(edges[band + 1])):
                summed += a[t, f].real * b[t, f].real + a[t, f].imag * b[t, f].imag
            means[t, band] = summed / np.float32(edges[band + 1] - edges[band])
    return means


def ringing(power: Floats, decay_frames: float, reach_frames: int) -> Floats:
    """Return `power` with an exponential tail, cut off after `reach_frames`, a power of two."""
    rung, step = power.copy(), 1
    while step < reach_frames:
        rung[step:] += np.float32(np.exp(-step / decay_frames)) * rung[:-step]
        step *= 2
    return rung * np.float32(-np.expm1(-1 / decay_frames))


def smoothed(values: Floats, times: int = 1) -> Floats:
    """Return `values` blurred along their first axis by (1/4, 1/2, 1/4), `times` over."""
    for _ in range(times):
        padded = np.concatenate([values[:1], values, values[-1:]])
        values = 0.5 * values + 0.25 * (padded[2:] + padded[:-2])
    return values


@cache
def band_blur(width: float) -> Floats:
    """Return the matrix that blurs band arrays over about `width` bands."""
    blur = np.exp(-8 * ((np.arange(BANDS)[:, None] - np.arange(BANDS)) / width) ** 2).round(3)
    return np.asarray(blur / blur.sum(axis=0), np.float32)


def blurred(values: Floats, width: float) -> Floats:
    """Return a band array blurred over about `width` bands."""
    return product(values, _packed_blur(width))


@cache
def _packed_blur(width: float) -> Floats:
    return packed(band_blur(width).T)


def lingering(clear: Floats, power: Floats, decay: Floats, reach_frames: int) -> Floats:
    """Return how much of a sound, where it was `clear`, can still be ringing: it falls by `decay` in each frame, and
    never again exceeds the lowest `power` since. It is forgotten after `reach_frames`, a power of two.
    """
    left, lowest, step = clear.copy(), power.copy(), 1
    while step < reach_frames:
        np.maximum(left[step:], np.minimum(left[:-step] * decay, lowest[step:]), out=left[step:])
        np.minimum(lowest[step:], lowest[:-step] * decay, out=lowest[step:])
        decay = decay * decay
        decay[decay < 1e-15] = 0
        step *= 2
    return left

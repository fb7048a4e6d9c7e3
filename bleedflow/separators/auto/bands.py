"""Power in bands as wide as the ear's, and blurs of it. Band arrays are (..., frames, BANDS)."""

from functools import cache

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.compiled import kernel, lean_kernel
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


@lean_kernel
def scale_bands(spectra: Floats, gains: Floats, edges: Indices) -> None:
    """Multiply each band of `spectra` by its gain. Their real and imaginary parts take turns."""
    for t in range(len(spectra)):
        for band in range(len(edges) - 1):
            gain = gains[t, band]
            for f in range(np.uintp(2 * edges[band]), np.uintp(2 * edges[band + 1])):
                spectra[t, f] *= gain


def smoothed(values: Floats, times: int = 1) -> Floats:
    """Return `values` blurred along their first axis by (1/4, 1/2, 1/4), `times` over."""
    rows = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    for _ in range(times):
        _smooth(rows, rows := np.empty_like(rows))
    return rows.reshape(values.shape)


@lean_kernel
def _smooth(rows: Floats, smooth: Floats) -> None:
    for t in range(len(rows)):
        before, now, after, out = rows[max(t - 1, 0)], rows[t], rows[min(t + 1, len(rows) - 1)], smooth[t]
        for at in range(len(now)):
            out[at] = np.float32(0.5) * now[at] + np.float32(0.25) * (after[at] + before[at])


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

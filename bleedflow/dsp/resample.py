"""Read a recording between its samples, so that a change of rate or clock never depends on the block size.

    y(t) = sum over k of x[k] * sinc((t - k) / s) * kaiser(t - k) / s

This is band-limited interpolation from a table, where s is 1, or the ratio of the rates if the result's is the lower.

Smith and Gossett, "A flexible sampling-rate conversion method", ICASSP 1984.
"""

from functools import lru_cache

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.recording import Recording

_HALF_TAPS = 32  # on either side, at the lower of the two rates: flat to 92% of its Nyquist frequency
_KAISER_BETA = 8.0  # 80 dB of rejection
_PHASES = 4096  # positions are rounded to this share of a sample, an error below -70 dB at any frequency
_CHUNK_TAPS = 2**17  # keeps the gathered windows in the processor's cache


def resample(recording: Recording, origin: float, step: float, start: int, stop: int) -> Floats:
    """Return samples `start` to `stop` of a signal whose sample k is `recording` at sample `origin + k * step`.

    The result is (channels, stop - start). Whole samples at a step of 1 are passed on unchanged. Otherwise each sample
    is a windowed-sinc sum of its neighbours alone, so digital silence stays silent away from its edges.
    """
    if stop <= start or (step == 1 and origin == round(origin)):
        return recording.read(start + round(origin), max(start, stop) + round(origin))
    table = _sinc_table(round(max(step, 1.0), 3))
    taps = table.shape[1]
    whole, phase = np.divmod(np.rint((origin + np.arange(start, stop) * step) * _PHASES).astype(np.int64), _PHASES)
    samples = recording.read(int(whole[0]) - taps // 2 + 1, int(whole[-1]) + taps // 2 + 1)
    whole -= whole[0]
    result = np.zeros((len(samples), stop - start), np.float32)
    sounding = [(row, np.lib.stride_tricks.sliding_window_view(x, taps)) for row, x in enumerate(samples) if x.any()]
    length = _CHUNK_TAPS // taps
    for first in range(0, stop - start if sounding else 0, length):
        chunk = slice(first, first + length)
        weights = table[phase[chunk]]
        for row, windows in sounding:
            result[row, chunk] = np.einsum("nt,nt->n", windows[whole[chunk]], weights)
    return result


@lru_cache(maxsize=8)
def _sinc_table(stretch: float) -> Floats:
    """Return (phases, taps) of a low-pass filter that ends at 1 / `stretch` of the Nyquist frequency."""
    half = int(np.ceil(_HALF_TAPS * stretch))
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES)[:, None] / _PHASES
    window = np.interp(distance, np.linspace(-half, half, 8193), np.kaiser(8193, _KAISER_BETA))
    table = np.sinc(distance / stretch) * window
    return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)

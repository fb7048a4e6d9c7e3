"""Tell whether a channel is a copy of another: the same waveform, at any gain, polarity and delay.

    correlation = sum of x[t] y[t - lag] / sqrt(sum of x^2 * sum of y^2)

The lag is the peak of the cross-correlation, interpolated between the samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bleedflow.dsp.levels import TINY_POWER
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.resample import resample
from bleedflow.song.evidence.excerpts import RATE
from bleedflow.song.evidence.pairs import STFT
from bleedflow.song.evidence.table import Table

SAME_WAVE = 0.999  # the correlation of a copy, where it is not clipped. Two microphones never come so near

# Loud blocks may be clipped or limited. Soft ones hold the room, in which even two microphones side by side differ.
_SOFTER_SHARE = 0.4
_BLOCK_SAMPLES = RATE // 10  # about a syllable or a short note
_SOUNDING = 1e-2  # blocks more than 20 dB below the mean may hold only each track's own noise
_STEPS_PER_SAMPLE = 32  # half a step of error leaves a correlation of 0.9996 in white noise
_HANN_FALLOFF = 15  # two Hann frames that are d sizes apart keep about exp(-15 d^2) of the similarity
_SCREEN = 0.8  # of the similarity that a copy would have. A pair with less is not worth resampling


@dataclass(frozen=True)
class Copy:
    """How a channel differs from the row `original`, which has the same waveform."""

    original: int
    gain_db: float
    lag_s: float
    inverted: bool


def as_copy(table: Table, row: int, other: int, least: float) -> Copy | None:
    """Return how `row` is a copy of `other`, if it is.

    One of them may be clipped or limited, as long as their correlation over all the excerpts is `least` or more.
    """
    excerpts, pairs = table.excerpts, table.pairs
    lag = pairs.lag[row, other]
    if pairs.similarity[row, other] < _SCREEN * least**2 * np.exp(-_HANN_FALLOFF * (lag / STFT.size) ** 2):
        return None
    fine = np.abs(fft.irfft(pairs.cross[:, row, other], STFT.size * _STEPS_PER_SAMPLE))
    near = lag * _STEPS_PER_SAMPLE + np.arange(-_STEPS_PER_SAMPLE, _STEPS_PER_SAMPLE + 1)
    lag = near[fine[near].argmax()] / _STEPS_PER_SAMPLE
    ours, theirs = (excerpts.samples[:, channel].ravel() for channel in (row, other))
    theirs = resample(ArrayRecording(theirs[None], RATE), -float(lag), 1, 0, len(ours))[0]
    size = min(_BLOCK_SAMPLES, len(ours))
    x, y = (samples[: len(samples) // size * size].reshape(-1, size) for samples in (ours, theirs))
    xy, xx, yy = np.vecdot(x, y), np.vecdot(x, x), np.vecdot(y, y)
    overall = xy.sum() / np.sqrt(xx.sum() * yy.sum() + TINY_POWER)
    energy = np.maximum(xx, yy)
    softer = (energy > _SOUNDING * size) & (energy <= np.quantile(energy[energy > _SOUNDING * size], _SOFTER_SHARE))
    if abs(overall) < least or np.median((np.abs(xy) / np.sqrt(xx * yy + TINY_POWER))[softer]) < SAME_WAVE:
        return None
    return Copy(other, float(excerpts.level_db[row] - excerpts.level_db[other]), float(lag / RATE), bool(overall < 0))

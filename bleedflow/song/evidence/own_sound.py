"""Does a channel have a sound of its own?

A close microphone shows that in one of two ways. At times it is far louder than the other tracks account for. Or, if
its player never rests, the others hear its sound after it does. A room microphone or a reverb shows neither.

In each band, the power of channel m is predicted from the present and the recent power of the other channels:

    predicted[m, t] = sum over n of direct[n, m] * power[n, t] + tail[n, m] * past[n, t]
    own[m, t]       = max(power[m, t] - MARGIN * predicted[m, t], 0)

The gains are fitted by the multiplicative updates for the Itakura-Saito divergence: Févotte, Bertin and Durrieu,
"Nonnegative matrix factorization with the Itakura-Saito divergence", Neural Computation 21(3), 2009. The ratio of power
to prediction is capped in the updates, so that a channel's own notes do not raise its gains.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import power_to_db
from bleedflow.song.evidence.envelopes import BAND_EDGES, FEW_FRAMES, IS_TREBLE, STFT, Doubles
from bleedflow.song.evidence.excerpts import RATE, Excerpts
from bleedflow.song.evidence.pairs import WIRED_LAG
from bleedflow.song.evidence.spectra import FLOOR, for_blocks, phase_transform

MARGIN = 3.0  # 5 dB, which leaves room for the scatter of bleed about its prediction

_DECAY = 0.6  # the power that is left one frame later, in a room with a reverberation time of 1.7 s
_SETTLED_FRAMES = slice(3, -1)  # the first frames of an excerpt have no past, and both its ends are faded

# The fit. Powers are relative to the mean of their band and channel.
_ITERATIONS = 25  # more would cost time, and the thresholds on the figures are coarse
_START_GAIN = 0.25  # of all the channels together. It starts low, since the updates are capped only upward
_RATIO_CAP = 2.5  # 4 dB, just under the margin
_LEAST_PREDICTION = np.float32(1e-4)  # 40 dB down, so that the pauses do not rule the fit
_LEAST_GAIN = 1e-12  # smaller ones become 0 before they become denormal numbers, which are slow

# Two weaker signs of an own sound count for less than its share of the whole song.
_ONE_EXCERPT_WEIGHT, _DRONE_WEIGHT = 0.4, 0.5
_QUIET_EXCERPT = 0.1  # is added to an excerpt's power, so that a rustle in a pause is no solo
_UNRELATED = 0.3  # a band whose level has less correlation with its prediction follows nothing

# The lateness is measured where the channel stands out most, with a little more weight on the louder cells.
_PROMINENT_QUANTILE, _LEVEL_EXPONENT = 0.85, 0.25
_STAGE_LAGS = np.arange(WIRED_LAG + 1, round(0.0375 * RATE))  # up to 13 m of air


@dataclass(frozen=True, eq=False)
class OwnSound:
    """Figures for each channel.

    Attributes
    ----------
    own : ndarray
        The share of its sound that stands far above what the others account for.
    follows : ndarray
        How much of the rise and fall of its level they account for, from 0 to 1.
    tail : ndarray
        The share of the prediction that comes from what they played before, and not from what they play now.
    late_db : ndarray
        Where it stands out most, how much more of its sound the others hear before it than after it.
    treble, bright : ndarray
        The share of its sound that is in the treble, and the same for its own sound if that is more.
    """

    own: Doubles
    follows: Doubles
    tail: Doubles
    late_db: Doubles
    treble: Doubles
    bright: Doubles

    @classmethod
    def of(cls, excerpts: Excerpts, bands: Floats, predictors: Flags) -> Self:
        """Compare each channel m with the channels n for which `predictors[m, n]` is set."""
        mean = bands.mean(axis=(0, 2), dtype=np.float64).T  # (bands, channels)
        frames = _SETTLED_FRAMES if bands.shape[2] > FEW_FRAMES else slice(None)
        now = np.einsum("ectb->betc", bands) / mean[:, None, None]  # (bands, excerpts, frames, channels)
        now, past = now[:, :, frames], _past(now)[:, :, frames]
        direct, tail = _predict(now, past, predictors)
        predicted = direct + tail + FLOOR
        weight = np.sqrt(mean) / np.sqrt(mean).sum(axis=0)

        def share(part: Doubles, whole: Doubles) -> Doubles:
            return np.asarray((weight * _total(part) / (_total(whole) + FLOOR)).sum(axis=0))

        own = np.maximum(now - MARGIN * predicted, 0)
        in_one_excerpt = [share(own[:, [at]], now[:, [at]] + _QUIET_EXCERPT) for at in range(now.shape[1])]
        correlation = _correlation(np.sqrt(now), np.sqrt(predicted))
        drone = (mean * (correlation < _UNRELATED)).sum(axis=0) / mean.sum(axis=0)  # a drone never stands out
        signs = share(own, now), _ONE_EXCERPT_WEIGHT * np.max(in_one_excerpt, axis=0), _DRONE_WEIGHT * drone
        own_treble, treble = (x[IS_TREBLE].sum(axis=0) / x.sum(axis=0) for x in (_total(own) * mean + FLOOR, mean))
        prominent = np.zeros_like(bands)
        prominent[:, :, frames] = np.einsum("betc->ectb", _is_prominent(now, predicted))
        return cls(
            own=np.max(signs, axis=0),
            follows=(weight * np.maximum(correlation, 0) ** 2).sum(axis=0),
            tail=share(tail, predicted),
            late_db=_lateness_db(excerpts, prominent * bands**_LEVEL_EXPONENT, predictors),
            treble=treble,
            bright=np.maximum(own_treble, treble),
        )


def _total(cells: Doubles) -> Doubles:
    """Turn (bands, excerpts, frames, channels) into (bands, channels)."""
    return np.asarray(cells.sum(axis=(1, 2)))


def _correlation(one: Doubles, other: Doubles) -> Doubles:
    one, other = (x - x.mean(axis=(1, 2), keepdims=True) for x in (one, other))
    return np.asarray(_total(one * other) / np.sqrt(_total(one**2) * _total(other**2) + FLOOR))


def _is_prominent(now: Doubles, predicted: Doubles) -> Flags:
    """Return the loud cells that stand furthest above their prediction."""
    ratio = np.where(now > np.median(now, axis=(1, 2), keepdims=True), now / predicted, 0)
    return np.asarray(ratio > np.quantile(ratio, _PROMINENT_QUANTILE, axis=(1, 2), keepdims=True))


def _past(now: Doubles) -> Doubles:
    """Return the running mean of the frames before each frame."""
    past = np.repeat(now[:, :, 1:2], now.shape[2], axis=2)
    for frame in range(2, now.shape[2]):
        past[:, :, frame] = _DECAY * past[:, :, frame - 1] + (1 - _DECAY) * now[:, :, frame - 1]
    return past


def _predict(now: Doubles, past: Doubles, predictors: Flags) -> tuple[Doubles, Doubles]:
    """Return the power in each channel that comes from what its predictors play now, and from what they played."""
    channels = len(predictors)
    direct, tail = np.empty(now.shape), np.empty(now.shape)

    def fit(bands: slice) -> None:
        target = now[bands].reshape(len(now[bands]), -1, channels).astype(np.float32)
        causes = np.concatenate([target, past[bands].reshape(target.shape)], axis=2, dtype=np.float32)
        gains = np.tile(predictors.T.astype(np.float32) * (_START_GAIN / channels), (len(target), 2, 1))
        for _ in range(_ITERATIONS):
            inverse = 1 / (causes @ gains + _LEAST_PREDICTION)
            capped = np.minimum(target * inverse, _RATIO_CAP)
            gains *= (causes.mT @ (capped * inverse)) / (causes.mT @ inverse + FLOOR**2)
            gains[gains < _LEAST_GAIN] = 0
        for found, part in ((direct, slice(channels)), (tail, slice(channels, None))):
            found[bands] = (causes[..., part] @ gains[:, part]).reshape(found[bands].shape)

    in_parallel(fit, [slice(first, first + 2) for first in range(0, len(now), 2)])
    return direct, tail


def _lateness_db(excerpts: Excerpts, weights: Floats, predictors: Flags) -> Doubles:
    """Compare the two sides of each channel's GCC-PHAT with its predictors. `weights` is shaped as `band_powers`."""
    widths = np.diff(BAND_EDGES)
    by_band = np.ascontiguousarray(np.einsum("ectb->bcet", weights / np.sqrt(widths)), np.float32)
    band_of = np.searchsorted(BAND_EDGES, np.arange(STFT.bins), side="right") - 1
    phat = np.zeros((STFT.bins, excerpts.channels, excerpts.channels), np.complex64)

    def add(cells: Complexes, bins: slice, batch: slice) -> None:
        phases = phase_transform(cells)
        phat[bins] += (phases * by_band[band_of[bins], :, batch].reshape(cells.shape)) @ phases.conj().mT

    def compare(row: int) -> float:
        energy = np.square(fft.irfft(phat[:, row, predictors[row]].T)).sum(axis=0)
        after, before = (float(energy[lags].sum()) + FLOOR for lags in (_STAGE_LAGS, -_STAGE_LAGS))
        return power_to_db(after / before)

    for_blocks(excerpts, STFT, range(BAND_EDGES[0], BAND_EDGES[-1]), add)
    return np.array(in_parallel(compare, range(excerpts.channels)))

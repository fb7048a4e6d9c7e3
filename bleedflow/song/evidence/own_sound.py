"""Does a channel have a sound of its own?

A close microphone shows that in one of two ways. Its level does not follow the other tracks'. Or, if its player never
rests, the others hear its sound after it does. A room microphone or a reverb shows neither.

In each band, the power of channel m is predicted from the present and the recent power of the other channels:

    predicted[m, t] = sum over n of direct[n, m] * power[n, t] + tail[n, m] * past[n, t]

The gains are fitted by the multiplicative updates for the Itakura-Saito divergence: Févotte, Bertin and Durrieu,
"Nonnegative matrix factorization with the Itakura-Saito divergence", Neural Computation 21(3), 2009. The ratio of power
to prediction is capped in the updates, so that a channel's own notes do not raise its gains.
"""

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Doubles, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import power_to_db
from bleedflow.song.evidence.envelopes import BAND_EDGES, FEW_FRAMES, IS_TREBLE, STFT, Figure, in_halves
from bleedflow.song.evidence.excerpts import FLOOR, RATE, Excerpts, for_blocks, phase_transform
from bleedflow.song.evidence.pairs import WIRED_LAG

MARGIN = 3.0  # 5 dB, which leaves room for the scatter of bleed about its prediction

_DECAY = 0.6  # the power that is left one frame later, in a room with a reverberation time of 1.7 s
_SETTLED_FRAMES = slice(3, -1)  # the first frames of an excerpt have no past, and both its ends are faded

# The fit. Powers are relative to the mean of their band and channel.
_ITERATIONS = 25  # more would cost time, and the thresholds on the figures are coarse
_START_GAIN = 0.25  # of all the channels together. It starts low, since the updates are capped only upward
_RATIO_CAP = 2.5  # 4 dB, just under the margin
_LEAST_PREDICTION = np.float32(1e-4)  # 40 dB down, so that the pauses do not rule the fit
_LEAST_GAIN = 1e-12  # smaller ones become 0 before they become denormal numbers, which are slow

_QUIET_EXCERPT = 0.1  # is added to an excerpt's power, so that a rustle in a pause is no solo
_RING_FRAMES = 5  # 256 ms, in which a drum's treble dies away
_RINGING = 0.2  # the share of a cymbal's treble that lasts so long

# The lead is measured where the channel stands out most, with a little more weight on the louder cells.
_PROMINENT_QUANTILE, _LEVEL_EXPONENT = 0.85, 0.25
_STAGE_LAGS = np.arange(WIRED_LAG + 1, round(0.0375 * RATE))  # up to 13 m of air


class OwnSound:
    """Figures for each channel.

    Attributes
    ----------
    follows : Figure
        How much of the rise and fall of its level the others account for, from 0 to 1.
    lead_db : Figure
        Where it stands out most, how much more of its sound the others hear after it than before it.
    focus : Figure
        The sum of its bands' squared shares of its energy. It is near 1 for a kick drum, and under 0.1 for a whole kit.
    own_treble : Figure
        The share of its sound that is treble and does not follow the others. Treble that does not ring counts half.
    solo : ndarray
        The share of its sound that stands `MARGIN` above the prediction, in the excerpt in which that is highest.
    tail : ndarray
        The share of the prediction that comes from what the others played before, and not from what they play now.
    treble : ndarray
        The share of its energy that is treble.
    """

    def __init__(self, excerpts: Excerpts, bands: Floats, predictors: Flags) -> None:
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

        def focus(cells: Doubles) -> Doubles:
            energy = _total(cells) * mean
            return np.asarray(np.square(energy / energy.sum(axis=0)).sum(axis=0))

        above = np.maximum(now - MARGIN * predicted, 0)
        follows = np.maximum(in_halves(_correlation, np.sqrt(now), np.sqrt(predicted)), 0) ** 2
        prominent = np.zeros_like(bands)
        prominent[:, :, frames] = np.einsum("betc->ectb", _is_prominent(now, predicted))
        solos = [share(above[:, [at]], now[:, [at]] + _QUIET_EXCERPT) for at in range(len(bands))]
        self.follows: Figure = (weight * follows).sum(axis=1)
        self.lead_db = _lead_db(excerpts, prominent * bands**_LEVEL_EXPONENT, predictors)
        self.focus = in_halves(focus, now)
        self.own_treble: Figure = (weight * (1 - follows))[:, IS_TREBLE].sum(axis=1) * (1 + _ringing(bands)) / 2
        self.solo: Doubles = np.max(solos, axis=0)
        self.tail = share(tail, predicted)
        self.treble: Doubles = mean[IS_TREBLE].sum(axis=0) / mean.sum(axis=0)


def _ringing(bands: Floats) -> Doubles:
    """Return how far each channel's treble rings as a cymbal's does, from 0 to 1."""
    treble = bands[..., IS_TREBLE].sum(axis=-1, dtype=np.float64)
    windows = np.lib.stride_tricks.sliding_window_view(treble, min(_RING_FRAMES, treble.shape[2]), axis=2)
    return np.asarray(np.minimum(windows.min(axis=-1).sum(axis=(0, 2)) / treble.sum(axis=(0, 2)) / _RINGING, 1))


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


def _lead_db(excerpts: Excerpts, weights: Floats, predictors: Flags) -> Figure:
    """Compare the two sides of each channel's GCC-PHAT with its predictors. `weights` is shaped as `band_powers`."""
    by_band = np.ascontiguousarray(np.einsum("ectb->bcet", weights / np.sqrt(np.diff(BAND_EDGES))), np.float32)
    band_of = np.searchsorted(BAND_EDGES, np.arange(STFT.bins), side="right") - 1
    phat = np.zeros((2, STFT.bins, excerpts.channels, excerpts.channels), np.complex64)
    is_late = np.arange(weights.shape[2]) >= weights.shape[2] // 2

    def add(cells: Complexes, bins: slice, batch: slice) -> None:
        phases, late = phase_transform(cells), np.resize(is_late, cells.shape[2])
        weighted = phases * by_band[band_of[bins], :, batch].reshape(cells.shape)
        for half, frames in zip(phat, (~late, late), strict=True):
            half[bins] += weighted[..., frames] @ phases[..., frames].conj().mT

    def compare(row: int) -> Doubles:
        first, second = fft.irfft(phat[:, :, row, predictors[row]].mT)
        energy = np.square([first + second, first, second], dtype=np.float64).sum(axis=1)
        before, after = (energy[:, lags].sum(axis=1) + FLOOR for lags in (-_STAGE_LAGS, _STAGE_LAGS))
        return np.asarray(power_to_db(before / after))

    for_blocks(excerpts, STFT, range(BAND_EDGES[0], BAND_EDGES[-1]), add)
    return np.array(in_parallel(compare, range(excerpts.channels))).T

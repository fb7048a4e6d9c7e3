"""Does a channel have a sound of its own?

A close microphone shows it in one of two ways: at times it is far louder than the other tracks account for, or, if its
player never rests, the others hear its sound after it does. A room microphone or a reverb does neither.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.listening import RATE, Excerpts, phases

STFT = Stft(2048, 1024)
_EDGES = np.unique(np.r_[5, np.geomspace(12, 1000, 24).round().astype(int)])  # 40 Hz to 7.8 kHz
_WIDTHS = np.diff(_EDGES)
_TREBLE = _EDGES[:-1] * RATE / STFT.size > 1500
_TAIL = 0.6  # what is left of a sound's power one frame later, in a room
_MARGIN = 3.0  # power beyond this many times the prediction is the channel's own
_NEAR, _FAR = 3, 600  # the lags, in samples, that count as earlier or later
_RING_FRAMES = 4

Doubles = NDArray[np.float64]


def band_powers(excerpts: Excerpts) -> Floats:
    """Return (excerpts, channels, frames, bands)."""

    def bands(samples: Floats) -> Floats:
        return np.add.reduceat(power(STFT.analyse(samples)[..., : _EDGES[-1]]), _EDGES[:-1], axis=-1) + np.float32(1e-6)

    return np.array(in_parallel(bands, excerpts.samples))


@dataclass(frozen=True, eq=False)
class Ownership:
    """Figures for each channel.

    Attributes
    ----------
    own : ndarray
        The share of its sound that stands far above what the others account for.
    follows : ndarray
        How much of the rise and fall of its level they account for, from 0 to 1.
    tail : ndarray
        The share of that which comes from what they played before, and not from what they play now.
    late_db : ndarray
        Where it stands out most, how much more of its sound the others hear before it than after it.
    treble, bright : ndarray
        The share of its sound in the treble, and the same for its own sound if that is more.
    """

    own: Doubles
    follows: Doubles
    tail: Doubles
    late_db: Doubles
    treble: Doubles
    bright: Doubles

    @classmethod
    def of(cls, excerpts: Excerpts, bands: Floats, witness: Flags) -> Self:
        """Judge each channel m by the channels n for which `witness[m, n]` is set."""
        scale = bands.mean(axis=(0, 2), dtype=np.float64)  # (channels, bands)
        now = (bands / scale[:, None]).transpose(3, 0, 2, 1)  # (bands, excerpts, frames, channels)
        before = np.repeat(now[:, :, 1:2], now.shape[2], axis=2)
        for step in range(2, now.shape[2]):
            before[:, :, step] = _TAIL * before[:, :, step - 1] + (1 - _TAIL) * now[:, :, step - 1]
        inner = slice(3, -1) if now.shape[2] > 8 else slice(None)  # the edges are faded, and have no past
        now, before = now[:, :, inner], before[:, :, inner]
        direct, tail = _account(now, before, witness)
        heard = direct + tail + 1e-9
        weight = np.sqrt(scale.T) / np.sqrt(scale.T).sum(axis=0)  # (bands, channels)

        def share(part: Doubles, whole: Doubles) -> Doubles:
            return np.asarray((weight * part.sum(axis=(1, 2)) / (whole.sum(axis=(1, 2)) + 1e-12)).sum(axis=0))

        own = np.maximum(now - _MARGIN * heard, 0)
        # A player may be heard in one excerpt alone.
        best = np.max([share(own[:, [at]], now[:, [at]] + 0.1) for at in range(now.shape[1])], axis=0)
        ours, theirs = (np.sqrt(x) - np.sqrt(x).mean(axis=(1, 2), keepdims=True) for x in (now, heard))
        agreement = (ours * theirs).sum(axis=(1, 2)) / np.sqrt(
            (ours**2).sum(axis=(1, 2)) * (theirs**2).sum(axis=(1, 2)) + 1e-12
        )
        # A drone never stands out, but neither does it follow anything.
        steady = (scale.T * (agreement < 0.3)).sum(axis=0) / scale.sum(axis=1)
        own_energy = own.sum(axis=(1, 2)) * scale.T + 1e-12
        own_treble, treble = (energy[_TREBLE].sum(axis=0) / energy.sum(axis=0) for energy in (own_energy, scale.T))
        standing_out = np.where(now > np.median(now, axis=(1, 2), keepdims=True), now / heard, 0)
        chosen = np.zeros_like(bands)
        top = standing_out > np.quantile(standing_out, 0.85, axis=(1, 2), keepdims=True)
        chosen[:, :, inner] = top.transpose(1, 3, 2, 0)
        return cls(
            own=np.max([share(own, now), 0.4 * best, 0.5 * steady], axis=0),
            follows=(weight * np.maximum(agreement, 0) ** 2).sum(axis=0),
            tail=share(tail, heard),
            late_db=_lateness_db(excerpts, (chosen * bands**0.25 / np.sqrt(_WIDTHS)).astype(np.float32), witness),
            treble=treble,
            bright=np.maximum(own_treble, treble),
        )


def _account(now: Doubles, before: Doubles, witness: Flags) -> tuple[Doubles, Doubles]:
    """Return the power in each channel that comes from what its witnesses play now, and from what they played before.

    The gains are fitted by multiplicative updates, with each cell's pull limited so that a channel's own notes do
    not raise them.
    """
    bands, channels = len(now), len(witness)
    target = now.reshape(bands, -1, channels).astype(np.float32)
    causes = np.concatenate([target, before.reshape(target.shape)], axis=2, dtype=np.float32)
    gains = np.tile(witness.T.astype(np.float32) / (4 * channels), (bands, 2, 1))
    for _ in range(25):
        inverse = 1 / (causes @ gains + np.float32(1e-4))
        gains *= (causes.mT @ (np.minimum(target * inverse, 2.5) * inverse)) / (causes.mT @ inverse + 1e-20)
        gains[gains < 1e-12] = 0  # denormal numbers are slow
    direct, tail = (causes[..., part] @ gains[:, part] for part in (slice(channels), slice(channels, None)))
    return direct.reshape(now.shape).astype(np.float64), tail.reshape(now.shape).astype(np.float64)


def _lateness_db(excerpts: Excerpts, weights: Floats, witness: Flags) -> Doubles:
    """Compare the two sides of each channel's correlations, in the cells that `weights` picks out for it."""
    votes = np.zeros((_EDGES[-1] - _EDGES[0], excerpts.channels, excerpts.channels), np.complex64)

    def vote(at: int) -> NDArray[np.complex64]:
        units = phases(
            np.ascontiguousarray(STFT.analyse(excerpts.samples[at])[..., _EDGES[0] : _EDGES[-1]].transpose(2, 0, 1))
        )
        return np.asarray((units * np.repeat(weights[at].transpose(2, 0, 1), _WIDTHS, axis=0)) @ units.conj().mT)

    for first in range(0, len(weights), 4):
        votes += sum(in_parallel(vote, range(first, min(first + 4, len(weights)))))
    late_db = np.zeros(excerpts.channels)
    for row, others in enumerate(witness):
        energy = fft.irfft(np.pad(votes[:, row, others].T, ((0, 0), (_EDGES[0], 0))), STFT.size) ** 2
        late_db[row] = 10 * np.log10(
            (energy[:, _NEAR:_FAR].sum() + 1e-9) / (energy[:, -_FAR + 1 : -_NEAR + 1].sum() + 1e-9)
        )
    return late_db


def treble_sustain(bands: Floats) -> Doubles:
    """Return how much of each channel's treble is left at the lowest in the next quarter second. A drum leaves none."""
    treble = bands[..., _TREBLE].sum(axis=-1, dtype=np.float64)
    if treble.shape[2] <= _RING_FRAMES:
        return np.zeros(treble.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(treble, _RING_FRAMES + 1, axis=2)
    return np.asarray(windows.min(axis=3).sum(axis=(0, 2)) / windows[..., 0].sum(axis=(0, 2)))

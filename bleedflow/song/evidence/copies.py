"""Find the channels that were made from others by wire: copies and mixes.

Air delays each sound by its own distance. So what several tracks have in one channel at the very same delay, and at
a gain that is much the same across the spectrum, was mixed into it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Indices
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.resample import resample
from bleedflow.song.evidence.listening import RATE, Excerpts
from bleedflow.song.evidence.pairs import STFT, Pairs

SAME_WAVE = 0.999  # the correlation of a copy, in most stretches: two microphones never come so near
_FINE = 32  # steps to a sample, for the delay of a copy
_BLOCK = RATE // 10
_BAND_EDGES = np.unique(np.geomspace(8, STFT.bins - 1, 17).astype(int))  # half octaves, so that a mix may have EQ
# A mix is a sum of its parts at modest gains. A part can be had from a mix too, or from its faint bleed in other
# tracks, but only with large gains. So gains have a price.
_GAIN_PRICE = 0.15


@dataclass(frozen=True)
class Copy:
    """How one channel differs from another with the same waveform."""

    gain_db: float
    lag_s: float
    inverted: bool


@dataclass(frozen=True)
class Sum:
    """How far a channel is a sum of `parts`: from 0 for not at all, to about 0.9."""

    score: float
    parts: tuple[int, ...]


def as_copy(excerpts: Excerpts, pairs: Pairs, row: int, other: int, least: float) -> Copy | None:
    """Return how `row` is a copy of `other`, if it is.

    One of them may be clipped or limited, as long as their correlation over all the excerpts is `least` or more.
    """
    overlap = np.exp(-15 * (pairs.lag[row, other] / STFT.size) ** 2)  # what the windows leave of a late copy
    if pairs.height[row, other] < 0.1 or pairs.likeness[row, other] < 0.8 * least**2 * overlap:
        return None
    fine = np.abs(fft.irfft(pairs.cross[:, row, other], STFT.size * _FINE))
    near = pairs.lag[row, other] * _FINE + np.arange(-_FINE, _FINE + 1)
    lag = near[fine[near].argmax()] / _FINE
    ours, theirs = (excerpts.samples[:, channel].ravel() for channel in (row, other))
    theirs = resample(ArrayRecording(theirs[None], RATE), -float(lag), 1, 0, len(ours))[0]
    size = min(_BLOCK, len(ours))
    a, b = (x[: len(x) // size * size].reshape(-1, size) for x in (ours, theirs))
    ab, aa, bb = (np.einsum("bf,bf->b", x, y) for x, y in ((a, b), (a, a), (b, b)))
    overall = ab.sum() / np.sqrt(aa.sum() * bb.sum() + 1e-30)
    sounding = np.maximum(aa, bb) > 1e-2 * size
    if abs(overall) < least or np.quantile((np.abs(ab) / np.sqrt(aa * bb + 1e-30))[sounding], 0.75) < SAME_WAVE:
        return None
    return Copy(float(excerpts.level_db[row] - excerpts.level_db[other]), float(lag / RATE), bool(overall < 0))


def as_sum(pairs: Pairs, row: int, owner: Indices, allowed: Indices) -> Sum:
    """Return how far `row` is a sum of the `allowed` channels, of two tracks at least. `owner` is each one's track."""
    heard = allowed[pairs.linked[row, allowed]]
    lags, counts = np.unique(pairs.lag[row, heard], return_counts=True)
    best = Sum(0.0, ())
    for lag in {0, *lags[np.argsort(-counts)[:2]].tolist()}:  # a limiter on the mix delays all its parts alike
        parts = allowed[pairs.peak_at(row, lag)[allowed]]
        tracks = np.unique(owner[parts])
        if len(tracks) < 2 or (score := _predicted(pairs, row, parts, lag)) < max(best.score, 0.2):
            continue
        # The parts must add to each other, and be much less alike than the mix is like them.
        alone = max(_predicted(pairs, row, parts[owner[parts] == track], lag) for track in tracks)
        mutual = (_predicted(pairs, part, parts[owner[parts] != owner[part]], 0) for part in parts)
        # A snare is as like the toms around it, but through the room, so that a long filter does better than gains.
        through_air = pairs.shared[row, parts].max() > score + 0.1
        if 1 - score < 0.8 * (1 - alone) and not through_air and any(among < score - 0.2 for among in mutual):
            best = Sum(score, tuple(parts.tolist()))
    return best


def is_stereo_image(excerpts: Excerpts, pairs: Pairs, left: int, right: int) -> bool:
    """Whether two channels are the sides of a mix or a stereo pair: much of their sound is in the middle."""
    if not pairs.linked[left, right] or abs(pairs.lag[left, right]) > 1:
        return False
    a, b = (STFT.analyse(excerpts.samples[:, row]) for row in (left, right))
    middle, side = np.abs(a + b) ** 2, np.abs(a - b) ** 2
    centred = middle[side < 0.05 * middle].sum() / (middle + side).sum()
    width = side.sum() / middle.sum() + 1e-9
    by_chance = (1 - (1 + 0.05 / width) ** -2) / (1 + width)  # for two sources that never pause
    return bool(width < 0.22 or centred > 0.25 or centred > max(0.12, 0.85 * by_chance))


def _predicted(pairs: Pairs, row: int, parts: Indices, lag: int) -> float:
    """Return the share of `row` that `parts` predict with one gain each per band, less the price of the gains."""
    turn = np.exp(2j * np.pi * lag * np.arange(STFT.bins) / STFT.size).astype(np.complex64)[:, None]
    among, toward, own = (
        np.add.reduceat(spectra, _BAND_EDGES[:-1]).astype(np.complex128)
        for spectra in (
            pairs.cross[:, parts[:, None], parts],
            pairs.cross[:, row, parts] * turn,
            pairs.cross[:, row, row],
        )
    )
    energy = own.real + 1e-9
    among += _GAIN_PRICE * energy[:, None, None] * np.eye(len(parts))
    gains = np.linalg.solve(among, toward.conj()[..., None])[..., 0]
    share = (toward * gains).sum(axis=1).real / energy
    return float(np.average(share, weights=np.sqrt(energy)))

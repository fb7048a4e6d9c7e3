"""The power basis: the shapes in which one track's sound can arrive in another.

    shape[k](t, band) = the track's power, blurred over the bands or not, through a delay and an exponential decay

The mask models bleed as a weighted sum of them, as time-channel NMF does with the powers alone (Togami et al., 2010).
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import BANDS, blurred, smoothed
from bleedflow.separators.auto.suppress.power_fit import add_weighted
from bleedflow.separators.auto.suppress.tails import ringing

BASIS_VERSION = 2
BASIS_SIZES = {1: 5, 2: 6}  # a saved mask keeps the shapes that it was fitted with
BASIS_SIZE = BASIS_SIZES[BASIS_VERSION]
PARTIAL_BINS, PARTIAL_SHAPES = 384, 3  # up to 4 kHz, where partials hold the energy and stay in their bins
TAIL_FRAMES = 128  # 1.5 s of a room's tail
SPREAD_BANDS = 10  # about an octave


def power_basis(power: Floats, version: int = BASIS_VERSION) -> Floats:
    """Return the shapes, (shapes, frames, BANDS), for a sound of this `power`. The first is the power itself.

    A frame is 12 ms, or 4 m of air. Terms that are spread over the bands stand for a source that sends another spectrum
    in each direction.
    """
    if version == 1:
        return np.stack([power, smoothed(power), *(ringing(power, decay, TAIL_FRAMES) for decay in (2.6, 10, 40))])
    spread = blurred(power, SPREAD_BANDS)
    shapes = (
        (power, 0),
        (power, 1),
        (spread, 1),
        (ringing(spread, 2.6, TAIL_FRAMES // 4), 2),
        (ringing(power, 8, TAIL_FRAMES), 2),
        (ringing(power, 40, TAIL_FRAMES), 0),
    )
    basis = np.zeros((len(shapes), *power.shape), np.float32)
    for term, (shape, delay_frames) in zip(basis, shapes, strict=True):
        term[delay_frames:] = shape[: len(shape) - delay_frames]
    return basis


def partial_basis(power: Floats) -> Floats:
    """Return the shapes for a `power` of the fine view, `folded`: as it is, after a tail, and spread over the bins."""
    tail = np.zeros_like(power)
    tail[1:] = ringing(power[:-1], 2, 8)
    return np.stack([folded(each) for each in (power, tail, around(power))])


def around(power: Floats) -> Floats:
    """Return the mean of a `power` of the fine view over 200 Hz, which is a partial's surroundings."""
    sums = padded = np.pad(power, ((0, 0), (8, 8)), "symmetric")
    for step in (1, 2, 4, 8):
        sums = sums[:, step:] + sums[:, :-step]
    return np.asarray((sums[:, :-1] + padded[:, 16:]) * np.float32(1 / 17))


def folded(values: Floats) -> Floats:
    """Return (frames, PARTIAL_BINS) as a band array, in which neighbouring bins share a band and so its weights."""
    return np.ascontiguousarray(values.reshape(len(values), BANDS, -1).mT).reshape(-1, BANDS)


def unfolded(values: Floats) -> Floats:
    return np.ascontiguousarray(values.reshape(-1, PARTIAL_BINS // BANDS, BANDS).mT).reshape(-1, PARTIAL_BINS)


def weighted_sums(basis: Floats, channels: Indices, weights: Floats) -> Floats:
    """Return sums of the shapes of these `channels`: (sums, frames, BANDS).

    `basis` is (all channels, shapes, frames, BANDS), and `weights` is (sums, channels, shapes, BANDS).
    """
    count, frames = basis.shape[1:3]
    sums = aligned_zeros(len(weights), frames, BANDS // LANES, LANES)
    place, term, into = np.nonzero(np.moveaxis(weights, 0, 2).any(axis=3))
    split = weights[into, place, term].reshape(-1, *sums.shape[2:])
    add_weighted(basis.reshape(-1, *sums.shape[1:]), channels[place] * count + term, into.copy(), split, sums)
    return sums.reshape(len(weights), frames, BANDS)


def predict(basis: Floats, sources: Indices, weights: Floats, removed_basis: Floats) -> Floats:
    """Return sums of the shapes of `sources` and, by the last row of each of `weights`, of `removed_basis`."""
    sums = weighted_sums(basis, sources, weights[:, :-1])
    sums += weighted_sums(removed_basis[None], np.zeros(1, np.intp), weights[:, -1:, : len(removed_basis)])
    return sums

"""The shapes in which one track's sound can arrive in another. The mask models bleed as a sum of them."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import BANDS, blurred, ringing, smoothed
from bleedflow.separators.auto.suppress.power_fit import add_terms

TERMS_VERSION = 2
TERMS_IN_VERSION = {1: 5, 2: 6}  # a saved mask keeps the terms that it was fitted with
TAIL_FRAMES = 128
SPREAD_BANDS = 10


def terms_of(power: Floats, version: int = TERMS_VERSION) -> Floats:
    """Return the shapes, (terms, frames, BANDS), for a sound of this `power`. The first is the power itself.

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
    terms = np.zeros((len(shapes), *power.shape), np.float32)
    for term, (shape, delay_frames) in zip(terms, shapes, strict=True):
        term[delay_frames:] = shape[: len(shape) - delay_frames]
    return terms


def weighted_sums(terms: Floats, channels: Indices, amounts: Floats) -> Floats:
    """Return sums of the terms of these `channels`: (sums, frames, BANDS).

    `terms` is (all channels, terms, frames, BANDS), and `amounts` is (sums, channels, terms, BANDS).
    """
    count, frames = terms.shape[1:3]
    sums = aligned_zeros(len(amounts), frames, BANDS // LANES, LANES)
    place, term, into = np.nonzero(np.moveaxis(amounts, 0, 2).any(axis=3))
    split = amounts[into, place, term].reshape(-1, *sums.shape[2:])
    add_terms(terms.reshape(-1, *sums.shape[1:]), channels[place] * count + term, into.copy(), split, sums)
    return sums.reshape(len(amounts), frames, BANDS)


def predict(terms: Floats, sources: Indices, amounts: Floats, removed_terms: Floats) -> Floats:
    """Return sums of the terms of `sources` and, by the last row of each of `amounts`, of `removed_terms`."""
    sums = weighted_sums(terms, sources, amounts[:, :-1])
    sums += weighted_sums(removed_terms[None], np.zeros(1, np.intp), amounts[:, -1:, : len(removed_terms)])
    return sums

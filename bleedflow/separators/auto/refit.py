"""One round of fitting for all the paths into one channel, in one tile."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.filtering import PAST, subtract, weigh
from bleedflow.separators.auto.regression import CHUNK_SLICES, correlations, gram_matrices, hold_out, improve, invert


@kernel
def refit_channel(
    cleaned: Floats,
    target: int,
    order: Indices,
    source: Indices,
    filters: Floats,
    taps: Indices,
    gains: Floats,
    usable: Floats,
    cuts: Indices,
    ridge: Floats,
    trust: Floats,
    reweighings: int,
    passes: int,
    tally: Floats,
    held: Floats,
) -> None:
    most = filters.shape[1]
    weights = np.empty((len(usable), LANES), np.float32)
    scratch = np.empty((2, PAST + CHUNK_SLICES, 2, LANES), np.float32)
    gram = np.empty((len(order), 2, most, most, 2, LANES), np.float32)
    inverse = np.empty((len(order) + 1, most, most, 2, LANES), np.float32)
    cross = np.empty((2, most, 2, LANES), np.float32)
    residual = cleaned[target]
    for turn in range(passes):
        for rank in range(len(order)):
            path = order[rank]
            heard, count = cleaned[source[path]], taps[path]
            if turn == 0 and rank < reweighings:
                weigh(residual, usable, weights)
            if count == 0:
                continue
            if turn == 0:
                gram_matrices(heard, weights, gains[path], cuts, count, scratch, gram[rank])
                invert(gram[rank], np.intp(0), np.intp(1), ridge[path], count, inverse[rank])
            correlations(heard, residual, weights, gains[path], cuts, count, cross)
            if turn == passes - 1:
                held[0, path], held[1, path] = hold_out(
                    gram[rank], cross, filters[path], ridge[path], count, inverse[len(order)], scratch
                )
            improve(inverse[rank], cross, ridge[path], trust[path], count, filters[path], scratch[0], tally[path])
            subtract(residual, heard, scratch[0], count, gains[path])

"""The kernel that refits all the paths into one channel, in one tile."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import ordered_kernel
from bleedflow.dsp.lanes import LANES, larger, load, real_lanes, smaller, store
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST, subtract, weigh
from bleedflow.separators.auto.cancel.regression import (
    CHUNK_FRAMES,
    correlations,
    cross_validate,
    gram_matrices,
    improve,
    invert,
)


@ordered_kernel
def refit_paths(
    cleaned: Floats,
    target: int,
    source: Indices,
    filters: Floats,
    starts: Indices,
    taps: Indices,
    ridge: Floats,
    trust: Floats,
    ceiling: Floats,
    least: Floats,
    evidence: Floats,
    validation: Floats,
    gains: Floats,
    usable: Floats,
    cuts: Indices,
    floor_share: float,
    reweighings: int,
    passes: int,
) -> None:
    """Refit each path in turn, `passes` times over, keeping `cleaned[target]` up to date.

    The arrays from `source` to `gains`, but for `filters`, have a row for each path. `improve` fills `evidence`, and `cross_validate` fills `validation`.
    A bin with less evidence than `least` gets no filter. The weights are renewed before each of the first
    `reweighings` paths.
    """
    paths, most = ridge.shape
    slots = paths if passes > 1 else 1  # later passes use each path's matrices again
    weights = np.empty((len(usable), LANES), np.float32)
    scratch = np.empty((2, PAST + CHUNK_FRAMES, 2, LANES), np.float32)
    cross = np.empty((2, most, 2, LANES), np.float32)
    gram = np.empty((slots, 2, most, most, 2, LANES), np.float32)
    inverse = np.empty((slots + 1, most, most, 2, LANES), np.float32)
    residual, step = cleaned[target], scratch[0]
    for turn in range(passes):
        for p in range(paths):
            heard, filter_, count, slot = cleaned[source[p]], filters[starts[p] :], taps[p], p % slots
            if count == 0:
                continue
            if reweighings > 0:
                weigh(residual, usable, floor_share, weights)
                reweighings -= 1
            if turn == 0:
                gram_matrices(heard, weights, gains[p], cuts, count, scratch, gram[slot])
                # Both halves, 0 and 1. Given as literals, they would have `invert` compiled a second time.
                invert(gram[slot], turn, turn + 1, ridge[p], count, inverse[slot])
                weight = real_lanes(load(gram, (slot, 0, LEAD, LEAD)) + load(gram, (slot, 1, LEAD, LEAD)))
                store(trust, (p, 0), load(trust, (p, 0)) * larger(smaller(weight / least[p] - 1, 1), 0))
            correlations(heard, residual, weights, gains[p], cuts, count, scratch, cross)
            if turn == passes - 1:
                validation[p, 0], validation[p, 1] = cross_validate(
                    gram[slot], cross, filter_, ridge[p], count, inverse[slots], scratch
                )
            improve(inverse[slot], cross, ridge[p], trust[p], ceiling[p], count, filter_, step, evidence[p])
            subtract(residual, heard, step, count, gains[p])

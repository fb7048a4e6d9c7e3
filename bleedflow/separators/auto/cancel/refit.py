"""The kernel that refits all the paths into one channel, in one tile."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_empty
from bleedflow.separators.auto.cancel.filtering import PAST, discount_held_notes, subtract, weigh
from bleedflow.separators.auto.cancel.regression import (
    CHUNK_FRAMES,
    cross_validate,
    improve,
    invert,
    normal_equations,
)


def workspace(frames: int, most_taps: int) -> tuple[Floats, ...]:
    """Return the last arguments of `refit_paths`, whose contents do not matter."""
    shapes = (frames,), (4, max(CHUNK_FRAMES, 2 * PAST), 2), (2, most_taps, 2), (3, most_taps, most_taps, 2)
    return tuple(aligned_empty(*shape, LANES) for shape in shapes)


@lean_kernel
def refit_paths(
    residual: Floats,
    references: Floats,
    counts: Floats,
    source: Indices,
    filters: Floats,
    starts: Indices,
    taps: Indices,
    ridge: Floats,
    trust: Floats,
    ceiling: Floats,
    evidence: Floats,
    validation: Floats,
    gains: Floats,
    usable: Floats,
    cuts: Indices,
    frame_step: int,
    floor_share: float,
    weights: Floats,
    scratch: Floats,
    cross: Floats,
    gram: Floats,
) -> None:
    """Refit each path in turn, keeping the cleaned target, `residual`, up to date.

    `counts` weighs the frames of each of the `references`. The arrays from `source` to `gains`, but for `filters`,
    have a row for each path.
    """
    step, inverse = scratch[0], gram[2]
    weigh(residual, usable, floor_share, weights)
    discount_held_notes(residual, weights)
    for p in range(len(source)):
        heard, filter_, count = references[source[p]], filters[starts[p] :], taps[p]
        if count == 0:
            continue
        normal_equations(
            heard, residual, weights, counts[source[p]], gains[p], cuts, frame_step, count, scratch, gram, cross
        )
        validation[p, 0], validation[p, 1] = cross_validate(gram, cross, filter_, ridge[p], count, inverse, scratch)
        # Both folds. Given as literals, 0 and 1 would have `invert` compiled a second time.
        invert(gram, np.intp(0), np.intp(1), ridge[p], count, inverse)
        improve(inverse, cross, ridge[p], trust[p], ceiling[p], count, filter_, step, evidence[p])
        subtract(residual, heard, step, count, gains[p])

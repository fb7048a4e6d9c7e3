"""Decide by cross-validation whether two set-ups predict a track clearly better than one does.

In each bin, the prediction p[n] of every path into the track gets a complex gain c[n], by weighted ridge regression:

    error(t) = |residual(t) - sum over n of c[n] * p[n](t)|^2

One set-up has the same gains throughout. A split starts from those. On each side it turns a whole tile up or down, as a
preamp does, and then corrects the bins that clearly ask for it, as a moved microphone does. Both are fitted on three
quarters of the time and scored on the rest, in turn. A player who comes in gives the split nothing to win, since one
gain can serve a path that only one side shows.
"""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST, subtract, weigh, working_copy
from bleedflow.separators.auto.cancel.schedule import LOW_HZ, probe_tiles
from bleedflow.separators.auto.cancel.tiles import Tiled

FOLDS, FOLD_FRAMES = 4, 32  # they take turns every 1.5 s, so that each is in the shortest stretch
RIDGE = 3.0  # a gain is expected to be off by about half
SPLIT_RIDGE = 300.0  # with less, a singer who shifts a little looks like a change of set-up
FLOOR = 1e-3  # of a tile's mean power, so that no silent moment decides
# Of the bleed that the split predicts, the share that one set-up must miss. On real sessions, players who come in or
# shift gave up to 0.06, and a preamp turned by 6 dB or a track delayed by 1 ms gave 0.16 or more.
CLEARLY_BETTER = 0.1
LEAST_BLEED = 0.05  # of a track's power in the mean moment. A share of less than this would be a share of noise


def split_is_better(
    canceller: Canceller, recorded: Tiled, resting: Floats, usable: Floats, channel: int, change_frame: int
) -> bool:
    """Whether a split at `change_frame` predicts clearly more of the bleed in `channel`, on frames it never saw."""
    return bool(_missed_shares(canceller, recorded, resting, usable, channel, change_frame).max() > CLEARLY_BETTER)


def _missed_shares(
    canceller: Canceller, recorded: Tiled, resting: Floats, usable: Floats, channel: int, change_frame: int
) -> Floats:
    """Return for each side the share of the bleed that the split predicts and one set-up misses.

    One set-up tends to follow the longer side, so that the shorter one alone may show a change.
    """
    frames = np.arange(recorded.frames) - change_frame
    parts = (frames >= 0) == np.arange(2)[:, None, None]
    parts = parts & (frames // FOLD_FRAMES % FOLDS == np.arange(FOLDS)[:, None])  # (sides, folds, frames)

    def errors_in(number: int) -> Floats:
        work = Cleaning(canceller, canceller.tiles[number], recorded[number], resting)
        return _held_out_errors(work, channel, usable[channel], parts)

    errors = np.array(in_parallel(errors_in, probe_tiles(canceller.tile_hz[canceller.tile_hz < LOW_HZ]).tolist()))
    errors += FLOOR * errors[:, :1].mean(axis=2, keepdims=True) + 1e-9
    # Each moment counts alike, or the track's own loud sound would drown what its rests show.
    sides = parts.any(axis=1).T * usable[channel, :, None]
    untouched, one, split = (errors / errors.max(axis=1, keepdims=True)).mean(axis=0) @ sides
    return np.asarray((one - split) / np.maximum(untouched - split, LEAST_BLEED * sides.sum(axis=0) + 1e-9))


def _held_out_errors(work: Cleaning, channel: int, usable: Floats, parts: Flags) -> Floats:
    """Return the power in one tile as recorded, after one set-up and after the split: (3, frames)."""
    predicted = _predictions(work, channel)
    residual = _by_bin(work.cleaned[channel, PAST:-LEAD])[..., None]
    weights = aligned_zeros(len(usable), LANES)
    weigh(work.cleaned[channel], usable, FLOOR, weights)

    weighted = (predicted.conj() * weights.T[..., None]).mT
    both = np.concatenate([predicted, residual], axis=2)
    sums = np.array([[weighted[..., fold] @ both[:, fold] for fold in side] for side in parts], np.complex128)
    sums = sums.sum(axis=1, keepdims=True) - sums  # each fold is predicted from the others
    gram, cross, unit = sums[..., :-1], sums[..., -1:], np.eye(predicted.shape[2])  # (sides, folds, bins, paths, .)
    one = np.linalg.solve(gram.sum(axis=0) + RIDGE * unit, cross.sum(axis=0))
    whole = 1 + one  # the residual already lacks each prediction once
    missed, shown = (
        (whole.conj().mT @ each).real.sum(axis=2, keepdims=True) for each in (cross - gram @ one, gram @ whole)
    )
    levelled = one + whole * missed / (shown + RIDGE)
    split = levelled + np.linalg.solve(gram + SPLIT_RIDGE * unit, cross - gram @ levelled)

    errors = np.tile(np.square(work.recorded[channel]).sum(axis=(1, 2)), (3, 1))
    for side, fold in np.ndindex(parts.shape[:2]):
        held_out = parts[side, fold]
        left = residual[:, held_out] - predicted[:, held_out] @ np.concatenate([one[fold], split[side, fold]], axis=2)
        errors[1:, held_out] = np.square(np.abs(left)).sum(axis=0).T
    return errors


def _predictions(work: Cleaning, channel: int) -> Complexes:
    """Clean the tile, and return what each path brings to `channel`: (bins, frames, paths)."""
    canceller, tile, paths = work.canceller, work.tile, work.canceller.paths_into[channel]
    work.run()
    work.clean(paths)
    used = paths.start + np.flatnonzero(tile.taps[paths])
    negated = working_copy(len(used), work.recorded.shape[1])
    for row, path in zip(negated, used, strict=True):
        source, filter_ = work.cleaned[canceller.source[path]], tile.filters[tile.starts[path] :]
        subtract(row, source, filter_, tile.taps[path], work.path_gains[path - paths.start])
    return -_by_bin(negated[:, PAST:-LEAD])


def _by_bin(spectra: Floats) -> Complexes:
    """Return (..., 2, LANES) as complex numbers, with the axes in the opposite order."""
    return np.asarray(spectra[..., 0, :] + 1j * spectra[..., 1, :]).T

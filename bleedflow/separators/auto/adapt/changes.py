"""Find from what the canceller leaves over whether a set-up changed at one moment, or keeps moving.

Where a path is not what its filter says, the residual is still related to the prediction, by a pattern over frequency.
Moments with the same pattern had the same set-up. So the moments' similarity matrix shows a block for each set-up, or
slow waves for a microphone that sways (a self-similarity matrix, as in Foote, 2000):

    pattern[t](f) = sum over the moment of weight * residual * conj(prediction)
    similar[s, t] = cos(pattern[s], pattern[t])
"""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel, lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, conjugate, load, plus_product, store
from bleedflow.separators.auto.bands import smoothed
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.filtering import PAST, weigh
from bleedflow.separators.auto.cancel.schedule import LOW_HZ
from bleedflow.separators.auto.cancel.tiles import Tiled

MOMENT_FRAMES = 4  # one window, so that moments hardly overlap
MOST_MOMENTS = 400  # the work grows with their cube
NEAR_MOMENTS = 8  # so close, the track's own notes make two moments alike
LEAST_SIMILARITY = 0.025  # the mean cosine between moments that a pattern must explain
MOVING_SIMILARITY = 0.07  # and that the strongest must, for movement: notes that recur explain up to 0.05
STANDS_OUT = 2.0  # over the strongest pattern that chance makes
FURTHER_STANDS_OUT = 1.3  # once one pattern has shown that a microphone moves
SLOWNESS = 0.65  # a movement's correlation from one moment to the next
STEADY = 0.5  # a pattern that is this like a constant is the ridge's bias, which grows with the number of tracks
MOST_MODES = 3  # a microphone moves in three dimensions
MOST_MOVING_PATHS = 400  # each costs as much time and memory as a fixed one
STEP_SHARE = 0.55  # of the strongest pattern, that a single step must explain
SHORTEST_STRETCH_S = 8.0  # a few bars, which a filter needs to be fitted on


@dataclass(frozen=True)
class Findings:
    """What `examine` found.

    Attributes
    ----------
    change_frame : int or None
        Where the set-up may have changed. `held_out` decides whether it did.
    changed : list of int
        The channels that show that change most.
    movements : list of (int, ndarray)
        Channels that move, each with a trajectory over the frames. One channel can have several.
    """

    change_frame: int | None
    changed: list[int]
    movements: list[tuple[int, Floats]]


def examine(canceller: Canceller, recorded: Tiled, gains: Floats, usable: Floats) -> Findings:
    """Look at `recorded` as cleaned with `gains`."""
    frames = recorded.frames
    length = max(MOMENT_FRAMES, -(-frames // MOST_MOMENTS))
    shortest = round(SHORTEST_STRETCH_S * canceller.sample_rate / canceller.stft.hop / length)
    if frames // length < max(shortest, 4 * NEAR_MOMENTS):
        return Findings(None, [], [])
    tiles = np.flatnonzero(canceller.tile_hz < LOW_HZ).tolist()
    parts = in_parallel(lambda index: _patterns(canceller, index, recorded[index], gains, usable, length), tiles)
    patterns, by_bin = (np.concatenate(each, axis=2) for each in zip(*parts, strict=True))
    evidence = by_bin.sum(axis=2)

    def decompose(channel: int) -> tuple[Floats, ...]:
        size = np.linalg.norm(patterns[channel], axis=1) + 1e-9
        similar = (patterns[channel] @ patterns[channel].T) / np.outer(size, size)
        similar = np.triu(similar, NEAR_MOMENTS) + np.tril(similar, -NEAR_MOMENTS)
        return size, similar, *np.linalg.eigh(similar)

    steps, movements, channels = [], [], list(canceller.paths_into)
    for channel, (size, similar, strength, shapes) in zip(channels, in_parallel(decompose, channels), strict=True):
        telling = strength > max(-STANDS_OUT * strength[0], LEAST_SIMILARITY * len(size))
        moment, step_strength = _best_step(similar, shortest)
        if telling[-1] and step_strength > STEP_SHARE * strength[-1]:
            steps.append((step_strength, moment * length, channel))
        varies = abs(shapes.sum(axis=0)) < STEADY * np.sqrt(len(size))
        moves = strength[telling & varies].max(initial=0) > MOVING_SIMILARITY * len(size)
        telling = moves & varies & (strength > max(-FURTHER_STANDS_OUT * strength[0], LEAST_SIMILARITY * len(size)))
        for mode in np.flatnonzero(telling)[::-1][:MOST_MODES]:
            shape = shapes[:, mode]
            if shape[1:] @ shape[:-1] > SLOWNESS:
                trajectory = smoothed(shape * size) / (smoothed(evidence[channel]) + 0.2 * evidence[channel].mean())
                trajectory = np.interp(
                    np.arange(frames), (np.arange(len(trajectory)) + 0.5) * length, trajectory / trajectory.std()
                )
                movements.append((strength[mode], channel, trajectory.astype(np.float32)))
    strongest, change_frame, _ = max(steps, default=(0, None, 0))
    changed = [channel for size, _, channel in steps if size > 0.7 * strongest]
    clearest = sorted(movements, key=lambda each: -each[0])[: max(1, MOST_MOVING_PATHS // canceller.channels)]
    return Findings(change_frame, changed, [(channel, trajectory) for _, channel, trajectory in clearest])


def _patterns(
    canceller: Canceller, index: int, recorded: Floats, gains: Floats, usable: Floats, length: int
) -> tuple[Floats, Floats]:
    """Return one tile's patterns, (channels, moments, 2 * LANES), and how much each moment and bin could show."""
    work = Cleaning(canceller, canceller.tiles[index], recorded, gains)
    work.run()
    channels, frames = usable.shape
    weights, (related, evidence) = aligned_zeros(frames, LANES), aligned_zeros(2, channels, frames // length, 2, LANES)
    for m in range(channels):
        weigh(work.cleaned[m], usable[m], 1e-3, weights)
        _add_moments(work.recorded[m], work.cleaned[m], weights, length, related[m], evidence[m])
    scale = 1 / np.sqrt(evidence[:, :, :1] + length)  # so that a few deeply cancelled moments do not outvote the rest
    return (related * scale).reshape(channels, -1, 2 * LANES), (evidence * scale)[:, :, 0]


@lean_kernel
def _add_moments(
    recorded: Floats, cleaned: Floats, weights: Floats, length: int, related: Floats, evidence: Floats
) -> None:
    for t in range(len(related) * length):
        left, moment = load(cleaned, PAST + t), t // length
        predicted = load(recorded, t) - left
        weighted = conjugate(predicted) * load(weights, t)
        store(related, moment, plus_product(load(related, moment), weighted, left))
        store(evidence, moment, plus_product(load(evidence, moment), weighted, predicted))


def _best_step(similar: Floats, shortest: int) -> tuple[int, float]:
    """Return the moment that best parts two blocks of like moments, and its strength, on the eigenvalues' scale."""
    count = len(similar)
    early = np.arange(shortest, count - shortest)  # how many moments lie before the step
    if not len(early):
        return 0, 0.0

    def block_sums(values: np.ndarray) -> np.ndarray:
        sums = values.cumsum(axis=0, dtype=np.float64).cumsum(axis=1)
        before, rows = sums[early - 1, early - 1], sums[early - 1, -1]
        return np.array([before, sums[-1, -1] - 2 * rows + before, rows - before])

    before, after, across = block_sums(similar) / (block_sums(similar != 0) + 1)
    strength = (before + after - 2 * across) * early * (count - early) / count
    strength[across > 0] = 0  # a filter that serves two set-ups errs in opposite ways in them
    return int(early[strength.argmax()]), float(strength.max())

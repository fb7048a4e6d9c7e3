"""Find from what the canceller leaves over whether a set-up changed at one moment, or keeps moving.

Where a path is not what its filter says, the residual is still related to the prediction, by a pattern over frequency.
Moments with the same pattern had the same set-up. So the moments' similarity matrix shows a block for each set-up, or
slow waves for a microphone that sways.
"""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import smoothed
from bleedflow.separators.auto.canceller import Canceller
from bleedflow.separators.auto.filtering import LEAD, PAST, weigh

MOMENT_SLICES = 4
MOST_MOMENTS = 400
BELOW_HZ = 2800
NEAR_MOMENTS = 3  # so close, the track's own notes make two moments alike
STANDS_OUT = 3.0  # over the strongest pattern that chance makes
SLOWNESS = 0.6  # a movement's correlation from one moment to the next
MOST_MODES = 3
STEP_SHARE = 0.8  # of the strongest pattern, that a single step must explain
SHORTEST_STRETCH_S = 5.0
DEBUG = False


@dataclass(frozen=True)
class Findings:
    """The slice at which the set-up changed, if it did, and the courses, (slices,), along which each channel moves."""

    change_slice: int | None
    movements: list[tuple[int, Floats]]


def examine(canceller: Canceller, recorded: Floats, gains: Floats, usable: Floats) -> Findings:
    """Look at `recorded`, (tiles, channels, slices, 2, LANES), as cleaned with `gains`."""
    slices = recorded.shape[2]
    length = max(MOMENT_SLICES, -(-slices // MOST_MOMENTS))
    shortest = round(SHORTEST_STRETCH_S * canceller.sample_rate / canceller.stft.hop / length)
    if slices // length < max(shortest, 8 * NEAR_MOMENTS):
        return Findings(None, [])
    tiles = np.flatnonzero(canceller.tile_hz < BELOW_HZ).tolist()
    parts = in_parallel(lambda index: _patterns(canceller, index, recorded[index], gains, usable, length), tiles)
    patterns = np.concatenate([pattern for pattern, _ in parts], axis=2)
    evidence = np.sum([part for _, part in parts], axis=0)

    steps, movements = [], []
    for channel in canceller.paths_into:
        similar = patterns[channel] @ patterns[channel].T
        similar = np.triu(similar, NEAR_MOMENTS) + np.tril(similar, -NEAR_MOMENTS)
        strength, shapes = np.linalg.eigh(similar)
        chance = max(-strength[0], 1e-9)
        moment, step_strength = _best_step(similar, evidence[channel], shortest)
        if DEBUG: print('   ',channel,(strength[-4:]/chance).round(1),round(step_strength/strength[-1],2),moment*length*canceller.stft.hop/canceller.sample_rate,[round(float(v[1:]@v[:-1]),2) for v in shapes.T[-4:]])
        if step_strength > max(STANDS_OUT * chance, STEP_SHARE * strength[-1]):
            steps.append((step_strength / chance, moment * length))
        for mode in range(-1, -1 - MOST_MODES, -1):
            shape = shapes[:, mode]
            if strength[mode] > STANDS_OUT * chance and shape[1:] @ shape[:-1] > SLOWNESS:
                course = smoothed(shape) / (smoothed(evidence[channel]) + 0.2 * evidence[channel].mean())
                course = np.interp(np.arange(slices), (np.arange(len(course)) + 0.5) * length, course / course.std())
                movements.append((channel, course.astype(np.float32)))
    return Findings(max(steps)[1] if steps else None, movements)


def _patterns(
    canceller: Canceller, index: int, recorded: Floats, gains: Floats, usable: Floats, length: int
) -> tuple[Floats, Floats]:
    """Return one tile's patterns, (channels, moments, 2 * LANES), and how much each moment could show."""
    cleaned = canceller.clean_tile(index, recorded, gains)
    channels, slices = usable.shape
    weights = aligned_zeros(channels, slices, LANES)
    for channel in range(channels):
        weigh(cleaned[channel], usable[channel], 1e-3, weights[channel])
    left = cleaned[:, PAST:-LEAD]
    residual, predicted = (part[:, :, 0] + 1j * part[:, :, 1] for part in (left, recorded - left))
    kept = slices // length * length

    def by_moment(values: np.ndarray) -> np.ndarray:
        return np.asarray((values * weights)[:, :kept].reshape(channels, -1, length, LANES).sum(axis=2))

    related, evidence = by_moment(residual * predicted.conj()), by_moment(abs(predicted) ** 2)
    scale = 1 / np.sqrt(evidence + length)  # so that a few deeply cancelled moments do not outvote the rest
    return (related * scale).astype(np.complex64).view(np.float32), (evidence * scale).sum(axis=2)


def _best_step(similar: Floats, evidence: Floats, shortest: int) -> tuple[int, float]:
    """Return the moment at which a step from one level to another explains the most, and how much."""
    count = len(evidence)
    if count <= 2 * shortest:
        return 0, 0.0
    sums = (similar * np.outer(evidence, evidence)).astype(np.float64).cumsum(axis=0).cumsum(axis=1)
    norms = np.cumsum(evidence.astype(np.float64) ** 2) + 1e-9
    last = np.arange(shortest, count - shortest) - 1  # the last moment before the step
    before, after = norms[last], norms[-1] - norms[last] + 1e-9
    early = sums[last, last] / before
    late = (sums[-1, -1] - 2 * sums[last, -1] + sums[last, last]) / after
    across = (sums[last, -1] - sums[last, last]) / np.sqrt(before * after)
    strength = (early + late) / 2 + np.hypot((early - late) / 2, np.minimum(across, 0))  # the larger eigenvalue
    best = int(np.argmax(strength))
    return int(last[best]) + 1, float(strength[best])

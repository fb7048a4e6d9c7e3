"""Follow each path's gain through time: edits, fader rides, compression and movement.

A gain is one number for thousands of bins, so it can be measured in every slice without taking the track's own sound
for bleed. Each estimate depends only on the audio near it.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import smoothed
from bleedflow.separators.auto.canceller import Canceller
from bleedflow.separators.auto.filtering import compare, subtract_paths, weigh, working_copy

STEPS = 3
SLOW_SLICES = 8  # to either side
REACH_SLICES = STEPS * (SLOW_SLICES + 2)
DOUBT = 15.0  # a fixed path's gain leaves 1 only when deviation^2 * weighted energy passes this
RAISE_PRIOR = 10.0
GONE = 0.1
LARGEST_GAIN = 8.0
MOVE_SMOOTHING = 4
MOVE_PRIOR = 2.0
GROUPS = 4  # sums are added in an order that does not depend on the number of cores


def probe_tiles(canceller: Canceller) -> list[int]:
    """Return the tiles on which gains are measured: all the lowest, then ever fewer up to 8 kHz."""
    count = np.count_nonzero(canceller.tile_hz < 8000)
    return sorted({int(index) - 1 for index in np.geomspace(1, max(count, 1), 32)})


def follow(canceller: Canceller, recorded: Floats) -> Floats:
    """Return the gains, (paths, slices), that suit `recorded`, (tiles, channels, slices, 2, LANES)."""
    gains = canceller.resting_gains(recorded.shape[2])
    for _ in range(STEPS):
        before, gains = gains, better_gains(canceller, recorded, gains)
        if np.array_equal(before, gains):
            break
    return gains


def better_gains(canceller: Canceller, recorded: Floats, gains: Floats) -> Floats:
    """Return `gains`, improved by one step."""
    first = [paths.start for paths in canceller.controls]
    missed, evidence, _ = control_sums(canceller, recorded, gains, probe_tiles(canceller)).transpose(1, 2, 0)
    found = missed + evidence * gains[first].T  # evidence times the gain that fits best: (slices, controls)

    moving = smoothed(found, MOVE_SMOOTHING) / (smoothed(evidence, MOVE_SMOOTHING) + MOVE_PRIOR)
    # An edit of the target changes all its paths alike, which shows sooner than a change in one of them.
    target, stands = canceller.target[first], ~canceller.moves[first]
    together = ((target[:, None] == target) & stands[:, None]).astype(np.float32)
    fixed = _adjusted(np.ones_like(found), found @ together, evidence @ together)
    fixed = _adjusted(fixed, found, evidence)
    best = np.where(canceller.moves[first], moving, np.interp(fixed, (GONE, 2 * GONE, LARGEST_GAIN), (0, 2 * GONE, LARGEST_GAIN)))
    return np.repeat(best.T, [paths.stop - paths.start for paths in canceller.controls], axis=0).astype(np.float32)


def control_sums(canceller: Canceller, recorded: Floats, gains: Floats, tiles: list[int]) -> Floats:
    """Return the sums that `compare` makes for each control, over `tiles`: (controls, 3, slices)."""
    slices = recorded.shape[2]
    ones = np.ones_like(gains)

    def add_up(group: list[int]) -> Floats:
        sums = np.zeros((len(canceller.controls), 3, slices), np.float32)
        weights, negated = aligned_zeros(slices, LANES), working_copy(1, slices)[0]
        for index in group:
            tile, weighed = canceller.tiles[index], None
            cleaned = canceller.clean_tile(index, recorded[index], gains, 2)
            for paths, row in zip(canceller.controls, sums, strict=True):
                if weighed != (target := canceller.target[paths.start]):
                    weigh(cleaned[target], ones[0], 0.0, weights)
                    weighed = target
                subtract_paths(negated, cleaned, paths.start, paths.stop, canceller.source, tile.filters, tile.taps, ones)
                compare(cleaned[target], negated, weights, row)
        return sums

    return np.asarray(sum(in_parallel(add_up, [tiles[group::GROUPS] for group in range(GROUPS)])), np.float32)


def _slow_sum(values: Floats) -> Floats:
    padded = np.pad(values, ((SLOW_SLICES, SLOW_SLICES), (0, 0)))
    summed = np.zeros_like(values)
    for shift in range(2 * SLOW_SLICES + 1):
        summed += (1 - abs(shift - SLOW_SLICES) / (SLOW_SLICES + 1)) * padded[shift : shift + len(values)]
    return summed


def _adjusted(gain: Floats, found: Floats, evidence: Floats) -> Floats:
    """Return `gain`, moved to `found / evidence` where chance cannot explain the difference: slowly, then quickly."""
    for add_up, slices in ((_slow_sum, SLOW_SLICES + 1), (lambda values: 2 * smoothed(values), 2)):
        missed, weight = add_up(found - evidence * gain), add_up(evidence)
        # A faint prediction may be the target's own sound, come back by way of the source. It must not be turned up.
        weight += np.where(missed > 0, RAISE_PRIOR * slices, 1e-9)
        deviation = missed / weight
        gain = gain + deviation * np.clip(deviation * missed / DOUBT - 1, 0, 1)
    return gain

"""Undo a compressor or a fader ride while a track is cancelled.

A track that was turned down by u(t) holds u times the bleed, and is a reference that is u times too quiet. One gain
for each track and frame, r = 1 / u, mends the paths into it and out of it at once:

    bleed[m] = canceller(r * x)[m] / r[m]
"""

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.separators.auto.adapt import tracking
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.tiles import Tiled

STEPS = 3  # each corrects a gain by up to `LARGEST_STEP`
REACH_FRAMES = STEPS * tracking.STEP_FRAMES
# A reach in frames, and the evidence against so quick a change.
PRIORS = ((tracking.SLOW_FRAMES, 5.0), (1, 30.0), (0, 60.0))
LARGEST_STEP = 3.0  # 10 dB: past that, a linear estimate of a gain is not to be trusted
AGREEMENT = 0.4  # the correlation between what the paths into a track and out of it say of its gain
AGREEMENT_FRAMES = 2  # to either side
LEAST_SPREAD = 0.1  # of the gain


class Rides:
    """Each channel's gain r, as `gains`, (channels, frames). `tiled` is kept multiplied by it."""

    def __init__(self, tiled: Tiled) -> None:
        self.tiled = tiled
        self.gains: Floats = np.ones(tiled.spectra.shape[1:3], np.float32)

    def follow(self, canceller: Canceller, gains: Floats, steps: int = STEPS) -> None:
        """Follow the channels that are `canceller.riding`, with its controls at `gains`."""
        for _ in range(steps if canceller.riding.size else 0):
            sides = _Sides(canceller, self.tiled, gains, gains)
            for channel in canceller.riding:
                ride = sides.explain(channel, self.gains[channel])
                self.tiled.spectra[:, channel] *= (ride / self.gains[channel])[:, None, None]
                self.gains[channel] = ride

    def carry_over(self, canceller: Canceller, tiled: Tiled) -> None:
        """Multiply other tiles of the same audio too."""
        for channel in canceller.riding:
            tiled.spectra[:, channel] *= self.gains[channel, :, None, None]


def find_rides(canceller: Canceller, tiled: Tiled, gains: Floats, resting: Floats) -> Flags:
    """Return the channels whose paths in and out agree on a changing gain."""
    sides, found = _Sides(canceller, tiled, gains, resting), np.zeros(canceller.channels, bool)
    while True:
        # One channel's ride shows faintly in all that it shares a path with, so the clearest is explained first.
        agreement = [0 if known else sides.agreement(channel) for channel, known in enumerate(found)]
        if max(agreement) < AGREEMENT:
            return found
        found[np.argmax(agreement)] = True
        sides.explain(int(np.argmax(agreement)), np.ones(gains.shape[1], np.float32))


class _Sides:
    """How far each fixed control's gain is off, times the `evidence` for that: (controls, frames)."""

    def __init__(self, canceller: Canceller, tiled: Tiled, gains: Floats, resting: Floats) -> None:
        found, evidence = tracking.measure(canceller, tiled, gains)
        first = canceller.first_paths
        counted = np.where(canceller.moves[first, None], 0, resting * (gains > 0))
        self.missed, self.evidence = (found - evidence * resting) * counted, evidence * counted**2
        self.target, self.source = canceller.target[first], canceller.source[first]

    def sums(self, channel: int) -> list[Floats]:
        """Return `missed` and `evidence` for all the paths into `channel`, and then for those out of it."""
        sides = self.target == channel, self.source == channel
        return [each[side].sum(axis=0) for side in sides for each in (self.missed, self.evidence)]

    def agreement(self, channel: int) -> float:
        """Return how well the paths into `channel` and out of it agree that its gain changes."""
        down, into, up, out = (tracking.sum_around(each, AGREEMENT_FRAMES) + 1e-6 for each in self.sums(channel))
        weight = 1 / (1 / into + 1 / out + LEAST_SPREAD**2)
        (by_into, both), (_, by_out) = np.cov(-_log_step(down, into), _log_step(up, out), aweights=weight, ddof=0)
        shown = both > LEAST_SPREAD**2 and both * weight.sum() > tracking.DOUBT * (AGREEMENT_FRAMES + 1)
        return float(shown * both / np.sqrt(by_into * by_out + 1e-12))

    def explain(self, channel: int, ride: Floats) -> Floats:
        """Return the channel's new gain, and take what that explains out of `missed`."""
        sign = (self.source == channel).astype(np.float32) - (self.target == channel)
        down, into, up, out = self.sums(channel)
        evidence = into + out
        found, level = (
            evidence * np.log(ride) + out * _log_step(up, out) - into * _log_step(down, into),
            np.zeros_like(ride),
        )
        for reach, prior in PRIORS:
            level += tracking.sum_around(found - evidence * level, reach) / (
                tracking.sum_around(evidence, reach) + prior
            )
        new = np.exp(level).clip(1 / tracking.LARGEST_GAIN, tracking.LARGEST_GAIN)
        self.missed -= self.evidence * sign[:, None] * np.log(new / ride)
        return np.asarray(new, np.float32)


def _log_step(missed: Floats, evidence: Floats) -> Floats:
    return np.asarray(np.log(np.clip(1 + missed / (evidence + 1e-6), 1 / LARGEST_STEP, LARGEST_STEP)))

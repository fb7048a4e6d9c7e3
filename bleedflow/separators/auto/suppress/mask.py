"""Apply the network to one channel. It becomes (1 - cut) Y + restore D."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.separators.auto.bands import BANDS, smoothed
from bleedflow.separators.auto.checks import require, require_floats, require_indices
from bleedflow.separators.auto.suppress import features, network, ring
from bleedflow.separators.auto.suppress.features import (
    BASIS_SIZE,
    SONG_FEATURES,
    TINY,
    Expected,
    Heard,
    Leaks,
    cell_features,
)
from bleedflow.separators.auto.suppress.hearing import Row
from bleedflow.separators.auto.suppress.ring import Drum

AHEAD_FRAMES = network.REACH_FRAMES + ring.AHEAD_FRAMES
REACH_FRAMES = network.REACH_FRAMES + features.REACH_FRAMES
MOST_BLEED = 100.0  # times what its model expects
BOLD = 2.5  # on the odds, where there is no drum: the loss makes the network as careful of a voice as of a soft stroke


@dataclass(frozen=True, eq=False)
class LearnedMask:
    """A channel's `leaks`, its `song_features`, the version of the weights that they were fitted with, and its kind."""

    leaks: Leaks
    song: Floats
    weights_version: int
    drum: Drum

    def check(self, channels: int) -> None:
        leaks, count = self.leaks, len(self.leaks.sources)
        require(self.weights_version in network.WEIGHTS_VERSIONS, "the version of a mask's weights")
        require(0 <= leaks.channel < channels, "a mask's channel")
        require_indices(leaks.sources, count, channels, "a mask's sources")
        for values, shape in (
            (leaks.weights, (2, count + 1, BASIS_SIZE, BANDS)),
            (leaks.steady, (2, BANDS)),
            (leaks.ambient, (count,)),
            (leaks.later, (count, BANDS)),
            (leaks.loud, (count + 1, BANDS)),
            (leaks.noise, (BANDS,)),
            (self.song, (SONG_FEATURES, BANDS)),
        ):
            require_floats(values, shape, "a mask's bands")

    def gains(self, heard: Heard, expected: Expected, strength: float) -> tuple[Floats, Floats]:
        """Return `cut` and `restore`, as band arrays. `strength` multiplies the odds that a sound is bleed."""
        cells = cell_features(heard, self.leaks, expected)
        cut, restore = network.shipped(self.weights_version).logits(cells, self.song)
        left = smoothed(heard.rows[self.leaks.channel, Row.LEFT]) + TINY
        cut = expit(cut + np.float32(np.log(strength * (BOLD if self.drum is Drum.NONE else 1))))
        cut = within_reason(cut, left, expected, self.leaks)
        cut = ring.spare(self.drum, cut, left, heard.bands.widths, self.leaks.loudest)
        # The noise floor stays as loud as it was, so that it neither ducks nor warbles.
        cut = np.minimum(cut, np.maximum(1 - np.sqrt(self.leaks.noise / left), 0))
        return cut, expit(restore) * np.float32(min(strength, 1))


def within_reason(cut: Floats, left: Floats, expected: Expected, leaks: Leaks) -> Floats:
    """Return `cut`, faded out where the power `left` passes the most bleed that there can be.

    On sound unlike any that it was trained on, a network may say anything. What no other track explains is kept.
    """
    most = MOST_BLEED * smoothed(np.maximum(expected.bleed, expected.blind) + leaks.steady[1])
    return np.asarray(np.minimum(cut, np.minimum(most / left, 1) ** 2), np.float32)


@lean_kernel
def keep_change(left: Floats, removed: Floats, cut: Floats, restore: Floats, edges: Indices) -> None:
    """Turn the spectra `left` into what more is taken out: cut Y - restore D. Bins past the last band become zero.

    In the spectra, real and imaginary parts take turns.
    """
    for t in range(len(left)):
        for band in range(len(edges) - 1):
            less, more = cut[t, band], restore[t, band]
            for f in range(np.uintp(2 * edges[band]), np.uintp(2 * edges[band + 1])):
                left[t, f] = less * left[t, f] - more * removed[t, f]
        for f in range(2 * edges[-1], left.shape[1]):
            left[t, f] = 0

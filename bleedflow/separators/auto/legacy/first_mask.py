"""The mask with version 1 of the weights, which sees only bands. A channel becomes (1 - cut) Y + restore D."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.separators.auto.bands import BANDS, smoothed
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.legacy import ring
from bleedflow.separators.auto.legacy.ring import Drum
from bleedflow.separators.auto.suppress import network
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Row
from bleedflow.separators.auto.suppress.features import band_features, stacked
from bleedflow.separators.auto.suppress.mask import change_bands
from bleedflow.separators.auto.suppress.residual import ResidualModel

AHEAD_FRAMES = network.REACH_FRAMES + ring.AHEAD_FRAMES
SONG_FEATURES = 28
MOST_BLEED = 100.0  # times what its model expects
NON_DRUM_ODDS = 2.5  # these weights are as careful of a voice as of a soft stroke


@dataclass(frozen=True, eq=False)
class FirstMask:
    """A channel's `residual`, its song's features, the version of its weights, and its kind."""

    residual: ResidualModel
    song: Floats
    weights_version: int
    drum: Drum

    def check(self, channels: int) -> None:
        self.residual.check(channels)
        require(self.weights_version == 1, "the version of a mask's weights")
        require_floats(self.song, (SONG_FEATURES, BANDS), "a mask's bands")

    def change(self, powers: BandPowers, left: Complexes, removed: Complexes, strength: float, kept: float) -> None:
        """Turn the spectra `left` into what more is taken out. `strength` multiplies the odds that a sound is bleed."""
        residual, expected = self.residual, self.residual.expect(powers)
        cells = stacked(band_features(powers, residual, expected))
        weights = network.shipped(1)
        cut, restore = weights.decide(weights.context(cells, self.song))
        power = smoothed(powers.rows[residual.channel, Row.KEPT]) + TINY
        cut = expit(cut + np.float32(np.log(strength * (NON_DRUM_ODDS if self.drum is Drum.NONE else 1))))
        most = MOST_BLEED * smoothed(np.maximum(expected.bleed, expected.blind) + residual.steady[1])
        cut = np.minimum(cut, np.minimum(most / power, 1) ** 2)
        cut = ring.protect_decay(self.drum, cut, power, powers.bands.widths, residual.loudest)
        cut = np.minimum(cut, np.maximum(1 - np.sqrt(residual.noise / power), 0)) * np.float32(kept)
        restore = expit(restore) * np.float32(min(strength, 1))
        change_bands(left.view(np.float32), removed.view(np.float32), cut, restore, powers.bands.edges)

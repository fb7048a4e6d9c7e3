"""Give back what cannot be bleed, by the levels at which the tracks were recorded. It bounds both stages together.

Bleed comes from a source that another microphone hears too. Where no other hears more than the track's own sound
explains, the track plays solo. A source n hears the own sound through a short and a long tail:

    excess(t, band) = max over n of |X[n]|^2 / max over k of (echo[k, n] * tail[k](own))

And bleed is not much louder while the track plays than it ever is in the rests, unless the sources are.

Players who never rest seem to echo each other too, and the filters take out bleed that lies far under that. So the
bounds are used only beside overheads, which carry the own sound back, and where the filters leave much to the mask.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.separators.auto.bands import BANDS, band_means, blurred, scale_bands
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Spectra, roughly
from bleedflow.separators.auto.suppress.residual import ResidualModel
from bleedflow.separators.auto.suppress.tails import ringing

DECAYS_FRAMES, TAIL_FRAMES = (1, 8), 64
CELL_EXCESS, FRAME_EXCESS = (1.0, 6.0), (4.0, 24.0)  # from a solo, to another source for certain
OVER_RESTS, FEWEST_RESTING_FRAMES = 3.0, 50
MASK_SHARE = (0.08, 0.16)  # of all that is removed, beyond what is given back: where the bounds begin, and hold fully


class _Result(NamedTuple):
    """The `tails` of what both stages keep, the energy that they take, and in which frames they keep most."""

    tails: Floats
    taken: Floats
    playing: Flags


@dataclass(frozen=True, eq=False)
class Bounds:
    """Only the share `trust` of what lies beyond them is given back.

    Attributes
    ----------
    echo : ndarray, shape (tails, sources, BANDS)
    most_taken, loudest_sources : ndarray, shape (BANDS,), and float
        The energies that the rests reached.
    """

    echo: Floats
    most_taken: Floats
    loudest_sources: float
    trust: float

    @classmethod
    def fit(
        cls, powers: BandPowers, residual: ResidualModel, spectra: Spectra, change: Complexes, usable: Flags
    ) -> Self | None:
        """`change` is the mask's work. The `usable` frames are (channels, frames)."""
        result, sources = _measure(powers, residual.channel, spectra, change), residual.sources
        both = (usable[sources] & usable[residual.channel]).astype(np.float32)
        # The lower edge of their ratio: a harmonic mean over the loud moments, which the source's own do not raise.
        weights = both[..., None] / powers.roughly_recorded[sources]
        echo = both @ result.tails / (np.einsum("ntb,ktb->knb", weights, result.tails**2) + TINY)
        rests = usable[residual.channel] & ~result.playing
        if rests.sum() < FEWEST_RESTING_FRAMES:
            rests = np.ones_like(rests)
        most_taken, loudest = blurred(result.taken, 3)[rests].max(axis=0), _energy(powers, sources)[rests].max()
        found = cls(np.asarray(echo + TINY, np.float32), most_taken, float(loudest), 1.0)
        # What a ceiling holds back is so loud that it says nothing of what the bounds cost.
        given_back = (1 - found._witnessed(powers, sources, result)) ** 2 * result.taken
        masked = band_means(change, change, powers.bands.edges) * powers.bands.widths
        trust = float(np.interp((masked - given_back).sum() / result.taken.sum(), MASK_SHARE, (0, 1)))
        return replace(found, trust=trust) if trust else None

    def check(self, sources: int) -> None:
        require(0 <= self.trust <= 1 and self.loudest_sources > 0, "a mask's bounds")
        require_floats(self.echo, (len(DECAYS_FRAMES), sources, BANDS), "a mask's bounds")
        require_floats(self.most_taken, (BANDS,), "a mask's bounds")

    def apply(self, powers: BandPowers, residual: ResidualModel, spectra: Spectra, change: Complexes) -> None:
        """Give back what lies beyond them, by the mask's `change`, in place."""
        result, edges = _measure(powers, residual.channel, spectra, change), powers.bands.edges
        louder = np.maximum(_energy(powers, residual.sources) / np.float32(self.loudest_sources), 1)
        allowed = np.minimum(OVER_RESTS * louder[:, None] * self.most_taken / blurred(result.taken, 3), 1)
        allowed[~result.playing] = 1
        share = np.float32(self.trust) * (1 - allowed * self._witnessed(powers, residual.sources, result))
        frames, bins = np.flatnonzero(share.any(axis=1)), slice(edges[-1])
        taken = spectra.removed[frames, bins] + change[frames, bins]
        scale_bands(taken.view(np.float32), share[frames], edges)
        change[frames, bins] -= taken

    def _witnessed(self, powers: BandPowers, sources: Indices, result: _Result) -> Floats:
        """Return from 0 to 1 how surely another source sounds in each cell. A frame counts where most is taken."""
        excess = np.full_like(result.taken, TINY)
        for source, echo in zip(sources, self.echo.swapaxes(0, 1), strict=True):
            np.maximum(excess, powers.roughly_recorded[source] / (echo[:, None] * result.tails).max(0), out=excess)
        excess, weights = np.log(excess), np.sqrt(result.taken)
        of_frame = (excess * weights).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        return np.asarray(_ramp(excess, *CELL_EXCESS) * _ramp(np.asarray(of_frame, np.float32), *FRAME_EXCESS))


def _measure(powers: BandPowers, channel: int, spectra: Spectra, change: Complexes) -> _Result:
    both = spectra.kept - change, spectra.removed + change
    kept, taken = (band_means(each, each, powers.bands.edges) * powers.bands.widths + TINY for each in both)
    own = roughly(kept)
    tails = np.stack([ringing(own, decay, TAIL_FRAMES) for decay in DECAYS_FRAMES])
    return _Result(tails, taken, own.sum(axis=1) > 0.1 * powers.roughly_recorded[channel].sum(axis=1))


def _energy(powers: BandPowers, sources: Indices) -> Floats:
    return np.asarray(powers.recorded_energies[sources].sum(axis=0))


def _ramp(log_ratio: Floats, lowest: float, highest: float) -> Floats:
    return np.asarray(((log_ratio - np.log(lowest)) / np.log(highest / lowest)).clip(0, 1), np.float32)

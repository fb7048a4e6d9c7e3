"""Fit what the network must know of one channel: blind at first, and again beside its own first answer."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.precedence import at_frequencies
from bleedflow.separators.auto.bands import BANDS, smoothed
from bleedflow.separators.auto.suppress.basis import power_basis
from bleedflow.separators.auto.suppress.bleed_model import BleedFit
from bleedflow.separators.auto.suppress.features import (
    BASIS_SIZE,
    TINY,
    Expected,
    Heard,
    Leaks,
    cell_features,
    expect,
    song_features,
)
from bleedflow.separators.auto.suppress.hearing import Row
from bleedflow.separators.auto.suppress.mask import LearnedMask
from bleedflow.separators.auto.suppress.network import WEIGHTS_VERSIONS, Network, shipped
from bleedflow.separators.auto.suppress.ring import Drum, drum_of, spare
from bleedflow.separators.base import Routing

LOUD_PERCENTILE, QUIET_PERCENTILE = 99.5, 1.0  # as the network was trained
QUIET_SMOOTHING = 16  # as `smoothed` takes it: about 80 ms
FLOOR_RISE = 1.5  # a steady noise's mean over its quietest moments
FEWEST_FRAMES = 64  # three quarters of a second
WORTH_ASKING = 0.1  # where the first round is 10 dB from blaming the overheads, the second is not run to ask again
LATER_DB = 1.5  # as `lateness_db` gives it: how uncertain it is


@dataclass(frozen=True, eq=False)
class View:
    """A channel's `leaks`, and the network's input for the excerpts. `first_cut` is its answer in the first round."""

    heard: Heard
    leaks: Leaks
    expected: Expected
    song: Floats
    drum: Drum = Drum.NONE
    first_cut: Floats | None = None

    @property
    def cells(self) -> Floats:
        return cell_features(self.heard, self.leaks, self.expected)

    def cut(self, network: Network) -> Floats:
        return np.asarray(expit(network.logits(self.cells, self.song)[0]))


def fit_masks(
    heard: Heard, cleans: Flags, routing: Routing, lateness_db: Floats, usable: Flags
) -> tuple[LearnedMask, ...]:
    """Return a mask for each channel that `cleans` marks, from its `usable` frames, with the newest weights."""
    loud, version = loudest(heard), WEIGHTS_VERSIONS[-1]

    def fit(channel: int) -> LearnedMask:
        view = MaskFit(heard, channel, routing, lateness_db, loud, usable[channel]).second(shipped(version))
        has_own_sound, close = routing.may_leak[:, channel].any(), routing.may_leak & ~routing.ambient
        if has_own_sound and view.leaks.ambient.any() and _overheads_explain_it(view, shipped(version)):
            without = replace(routing, may_leak=close)
            view = MaskFit(heard, channel, without, lateness_db, loud, usable[channel]).second(shipped(version))
        return LearnedMask(view.leaks, view.song, version, view.drum)

    return tuple(in_parallel(fit, np.flatnonzero(cleans & (usable.sum(axis=1) >= FEWEST_FRAMES)).tolist()))


def _overheads_explain_it(view: View, network: Network) -> bool:
    """Whether more of a channel is cut on account of overheads than is kept.

    An overhead hears a soft hi-hat as well as its own microphone does, and makes it look like bleed.
    """
    energy = view.heard.rows[view.leaks.channel, Row.LEFT] * view.heard.bands.widths
    of_overheads = energy * view.expected.from_ambient / (view.expected.bleed + TINY)

    def against_kept(cut: Floats) -> float:
        return float((cut**2 * of_overheads).sum() / (((1 - cut) ** 2 * energy).sum() + TINY))

    if view.first_cut is not None and against_kept(view.first_cut) < WORTH_ASKING:
        return False
    return against_kept(view.cut(network)) > 1


def loudest(heard: Heard) -> Floats:
    """Return the power of each channel's loudest moments: (channels, BANDS)."""
    return np.array([np.percentile(rows[Row.LEFT], LOUD_PERCENTILE, axis=0) + TINY for rows in heard.rows], np.float32)


class MaskFit:
    """The two rounds for `channel`. `loud` comes from `loudest`, and `usable` marks the frames to learn from."""

    def __init__(
        self, heard: Heard, channel: int, routing: Routing, lateness_db: Floats, loud: Floats, usable: Flags
    ) -> None:
        sources, (left, removed) = np.flatnonzero(routing.may_leak[channel]), heard.rows[channel, : Row.RELATED]
        basis = [*(term for source in sources for term in heard.basis[source, :BASIS_SIZE]), *power_basis(removed)]
        self.heard, self.fit = heard, BleedFit(left, basis, usable)
        self.may_be_a_drum = routing.drums is None or bool(routing.drums[channel])
        blind = np.stack([self.fit.blind()] * 2)
        quiet = np.percentile(smoothed(left, QUIET_SMOOTHING)[usable], QUIET_PERCENTILE, axis=0)
        later = expit(at_frequencies(lateness_db[:, sources, channel], heard.bands.band_hz).T / LATER_DB)
        leaks = Leaks(
            channel,
            sources,
            weights=np.ascontiguousarray(blind[:, :-1].reshape(2, -1, BASIS_SIZE, BANDS)),
            steady=np.ascontiguousarray(blind[:, -1]),
            ambient=routing.ambient[sources].astype(np.float32),
            later=np.ascontiguousarray(later, np.float32),
            loud=loud[[*sources, channel]],
            noise=np.asarray(FLOOR_RISE * quiet + TINY, np.float32),
            loudest=float(np.percentile((left * heard.bands.widths).sum(axis=1), LOUD_PERCENTILE) + TINY),
        )
        self.first = self._view(leaks, None)

    def second(self, network: Network) -> View:
        leaks, cut = self.first.leaks, self.first.cut(network)
        left, widths = self.heard.rows[leaks.channel, Row.LEFT], self.heard.bands.widths
        drum = drum_of((1 - cut) ** 2 * left, widths, self.may_be_a_drum)
        own = smoothed((1 - spare(drum, cut, smoothed(left) + TINY, widths, leaks.loudest)) ** 2 * left)
        refined = self.fit.beside(own)
        weights = np.stack([leaks.weights[0], refined[:-1].reshape(-1, BASIS_SIZE, BANDS)])
        view = self._view(replace(leaks, weights=weights, steady=np.stack([leaks.steady[0], refined[-1]])), own)
        return replace(view, drum=drum, first_cut=cut)

    def _view(self, leaks: Leaks, own: Floats | None) -> View:
        expected = expect(self.heard, leaks)
        song = song_features(self.heard, leaks, expected, self.fit.used, own)
        return View(self.heard, leaks, expected, song)

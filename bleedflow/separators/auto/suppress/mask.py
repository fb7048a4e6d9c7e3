"""Apply the network to one channel. From Y and D, it takes out

    C = fine cut * Y - fine restore * D                             in each bin of the long window, and then
    change = cut of C * C + cut of the rest * (Y - C) - restore * D     in each band of the short one.

So a band can lose a drum's stroke and keep the partials of a voice, or lose another's note between two of its own.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.separators.auto.bands import BANDS, band_means, blurred, scale_bands, smoothed
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.suppress import features, network
from bleedflow.separators.auto.suppress.band_powers import (
    FINE_STEP,
    LOW_STFT,
    TINY,
    BandPowers,
    Row,
    Spectra,
    from_fine,
)
from bleedflow.separators.auto.suppress.bounds import TAIL_FRAMES, Bounds
from bleedflow.separators.auto.suppress.features import (
    anchored,
    band_features,
    in_all,
    level,
    overhead_features,
    stacked,
)
from bleedflow.separators.auto.suppress.partials import PartialModel, Partials
from bleedflow.separators.auto.suppress.residual import ResidualModel
from bleedflow.separators.auto.suppress.tails import opening

AHEAD_FRAMES = network.REACH_FRAMES + network.FINE_REACH_FRAMES
REACH_FRAMES = AHEAD_FRAMES + features.REACH_FRAMES
MOST_BLEED = 100.0  # times what its model expects
MOST_HELD_BLEED, HELD_FRAMES = 8.0, 25  # and for 0.3 s on end. A model errs by more only briefly, as at a stroke
# A track's own note can stay in an overhead. So that vouches for held sound only up to this share of its loudest.
VOUCHED = 1e-3
# A mask that takes the share c of a sound gains 1 / (1 - c) at best, and loses without limit if it is wrong.
SHAVES = (1.5, 3.0)  # 1 / c, over a band of the whole song: where the mask is first held back, and where it is left out
PAUSE_SHARES = (0.05, 0.25)  # but not in a frame of which it takes so much of the energy
# An overhead vouches for strokes that the model understates. With none, a mask that often cuts far above it is wrong.
UNEXPLAINED_SHARE = (0.15, 0.3)  # of its work: where it is first held back, and where it is left out
WEAKEST = 0.25  # the least strength that the network was trained on


@dataclass(frozen=True, eq=False)
class View:
    """The network's inputs for a block: the features of the bands' `cells` and of the `partials`' ones, and for each
    band cell the most that may be cut, and whether it lies far above all that the sources explain.
    """

    cells: Floats
    partials: Partials
    most_cut: Floats
    unexplained: Flags

    def during(self, frames: slice) -> "View":
        return View(
            self.cells[:, frames], self.partials.during(frames), self.most_cut[frames], self.unexplained[frames]
        )


@dataclass(frozen=True, eq=False)
class Mask:
    """The models of a channel's residual bleed, its `song` features, and the version of the weights that read them.

    The song's features end in the anchors of the `anchored` ones. Only the share `trust` of the mask's work is used,
    and of that, outside the pauses, each band's `band_trust`. Last, its `bounds` apply.
    """

    residual: ResidualModel
    partials: PartialModel
    song: Floats
    weights_version: int
    trust: float
    band_trust: Floats
    bounds: Bounds | None = None

    def check(self, channels: int) -> None:
        self.residual.check(channels)
        self.partials.check(len(self.residual.sources))
        require(self.weights_version == network.WEIGHTS_VERSION, "the version of a mask's weights")
        require(0 <= self.trust <= 1, "a mask's trust")
        require_floats(self.song, (network.SONG_FEATURES - 1, BANDS), "a mask's bands")
        require_floats(self.band_trust, (BANDS,), "a mask's trust")
        if self.bounds:
            self.bounds.check(len(self.residual.sources))

    def view(self, powers: BandPowers, spectra: Spectra) -> View:
        residual, expected = self.residual, self.residual.expect(powers)
        partials = Partials.of(powers, residual, self.partials, spectra)
        cells = band_features(powers, residual, expected) | overhead_features(powers, residual)
        kept = smoothed(powers.rows[residual.channel, Row.KEPT]) + TINY
        # On sound unlike any that it was trained on, a network may say anything. What no other track explains is kept.
        model = smoothed(np.maximum(expected.bleed, expected.blind) + residual.steady[1])
        close = smoothed(expected.bleed - expected.from_ambient + residual.steady[1])
        held_model = np.minimum(model, close + VOUCHED * residual.loudest / powers.bands.widths)
        held = opening(kept - MOST_HELD_BLEED * held_model, HELD_FRAMES)
        # The noise floor stays as loud as it was, so that it neither ducks nor warbles.
        most_cut = np.maximum(1 - np.sqrt(np.maximum(held, residual.noise) / kept), 0)
        most_cut = np.minimum(most_cut, np.minimum(MOST_BLEED * model / kept, 1) ** 2)
        against_own = anchored(cells)
        against_own = dict(
            zip(against_own, map(np.subtract, against_own.values(), self.song[-len(against_own) :]), strict=True)
        )
        cells |= partials.band_features(powers.bands, len(kept)) | against_own
        unexplained = kept > MOST_HELD_BLEED * (model + smoothed(powers.rows[residual.channel, Row.REMOVED]))
        return View(stacked(cells), partials, most_cut, unexplained)

    def change(self, powers: BandPowers, spectra: Spectra, strength: float, wanted: slice = slice(None)) -> Complexes:
        """Return the spectra of what more is taken out of the channel. They are right only in the `wanted` frames."""
        start, stop, _ = wanted.indices(len(spectra.kept))
        start = max(start - AHEAD_FRAMES - TAIL_FRAMES * bool(self.bounds), 0) // FINE_STEP * FINE_STEP
        seen = slice(start, min(stop + AHEAD_FRAMES, len(spectra.kept)))
        view, part = self.view(powers, spectra).during(seen), Spectra(*(each[seen] for each in spectra))
        change = np.pad(self._decide(powers, view, part, strength), ((start, len(spectra.kept) - seen.stop), (0, 0)))
        self._apply_band_trust(powers, change, strength)
        if self.bounds:
            self.bounds.apply(powers, self.residual, spectra, change)
        return change

    def judged(self, powers: BandPowers, spectra: Spectra, usable: Flags) -> tuple[Self, Complexes]:
        """Try a new mask. Return it with the trust that it earns and with its bounds, and then its `change`."""
        view, kept, bands = self.view(powers, spectra), spectra.kept, powers.bands
        change = self._decide(powers, view, spectra, 1.0)
        related, taken = (band_means(change, each, bands.edges).sum(axis=0) * bands.widths for each in (kept, change))
        related, taken = blurred(np.array([related, taken]), 6)
        mask = replace(self, band_trust=np.interp(related / (taken + TINY), SHAVES, (1, 0)).astype(np.float32))
        mask._apply_band_trust(powers, change, 1.0)
        if self.residual.ambient.any():
            if bounds := Bounds.fit(powers, self.residual, spectra, change, usable):
                bounds.apply(powers, self.residual, spectra, change)
            return replace(mask, bounds=bounds), change
        taken = band_means(change, change, bands.edges) * bands.widths
        faint = 0.01 * (powers.rows[self.residual.channel, Row.REMOVED] * bands.widths).sum()  # beside the canceller
        share = float(
            np.interp(taken[view.unexplained].sum() / (taken.sum() + faint + TINY), UNEXPLAINED_SHARE, (1, 0))
        )
        return replace(mask, trust=self.trust * share), np.float32(share) * change

    def _decide(self, powers: BandPowers, view: View, spectra: Spectra, strength: float) -> Complexes:
        edges, weights, (kept, removed) = powers.bands.edges, network.shipped(self.weights_version), spectra
        context = weights.context(view.cells, with_strength(self.song, strength))
        fine_cut, fine_restore = network.sigmoid(weights.fine_logits(stacked(view.partials.features()), context, edges))
        fine = from_fine(fine_cut * view.partials.kept - fine_restore * view.partials.removed, len(kept))
        fine = np.ascontiguousarray(fine[:, : edges[-1]])
        cut_rest, restore, cut_fine = network.sigmoid(weights.decide(context, verdict_features(kept, fine, edges)))
        share = np.float32(self.trust)
        cut_rest, cut_fine = share * view.most_cut * cut_rest, share * view.most_cut * cut_fine
        change: Complexes = kept.copy()
        change_bands(change.view(np.float32), removed.view(np.float32), cut_rest, share * restore, edges)
        scale_bands(fine.view(np.float32), cut_fine - cut_rest, np.minimum(edges, fine.shape[1]))
        change[:, : fine.shape[1]] += fine
        return change

    def _apply_band_trust(self, powers: BandPowers, change: Complexes, strength: float) -> None:
        """From a strength of 1 to one of 2, it gives way."""
        if self.band_trust.min() < 1:
            edges, kept = powers.bands.edges, powers.rows[self.residual.channel, Row.KEPT]
            taken, whole = (
                smoothed(in_all(each, powers.bands.widths), 2) for each in (band_means(change, change, edges), kept)
            )
            trust = np.maximum(
                self.band_trust, np.interp(taken / (whole + TINY), PAUSE_SHARES, (0, 1)).astype(np.float32)
            )
            trust += (1 - trust) * np.float32(max(strength - 1, 0))
            scale_bands(change.view(np.float32), trust, edges)


def with_strength(song: Floats, strength: float) -> Floats:
    """Return the song's features and the one that `suppress` sets: how much bleed weighs against the own sound."""
    return np.vstack([song, np.full(BANDS, np.log2(max(strength, WEAKEST)), np.float32)])


def verdict_features(kept: Complexes, fine: Complexes, edges: Indices) -> Floats:
    """Return how much of each band the fine view would take out: (3, frames, BANDS)."""
    low, reached = np.ascontiguousarray(kept[:, : fine.shape[1]]), edges[edges < LOW_STFT.bins]
    power, taken, related = (band_means(a, b, reached) for a, b in ((low, low), (fine, fine), (fine, low)))
    power, shares = power + TINY, np.zeros((3, len(kept), BANDS), np.float32)
    shares[..., : len(reached) - 1] = taken / power, 1 + (taken - 2 * related) / power, related / power
    shares[1, :, len(reached) - 1 :] = 1
    return np.stack([level(shares[0] + 1e-3) + 1, level(np.maximum(shares[1], 0) + 1e-3), 2 * shares[2].clip(-1, 1)])


@lean_kernel
def change_bands(kept: Floats, removed: Floats, cut: Floats, restore: Floats, edges: Indices) -> None:
    """Turn the spectra `kept` into cut Y - restore D. Bins past the last band become zero.

    In the spectra, real and imaginary parts take turns.
    """
    for t in range(len(kept)):
        for band in range(len(edges) - 1):
            less, more = cut[t, band], restore[t, band]
            for f in range(np.uintp(2 * edges[band]), np.uintp(2 * edges[band + 1])):
                kept[t, f] = less * kept[t, f] - more * removed[t, f]
        for f in range(2 * edges[-1], kept.shape[1]):
            kept[t, f] = 0

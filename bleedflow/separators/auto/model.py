"""What the default method learns about a set-up, and how that cleans a block."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.separators.auto import legacy
from bleedflow.separators.auto.adapt import rides, tracking
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import add_bleed
from bleedflow.separators.auto.cancel.schedule import probe_tiles
from bleedflow.separators.auto.cancel.tiles import to_tiles
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.legacy import FirstMask, HandmadeMask
from bleedflow.separators.auto.suppress import mask
from bleedflow.separators.auto.suppress.band_powers import BandPowers, Bands, measure_bands
from bleedflow.separators.auto.suppress.basis import BASIS_SIZES
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.base import BackOff, Model


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """A canceller and `masks`, for channels multiplied by `scale`. Only those in `cleans` are changed.

    The other masks, and their `basis_version`, come only from older profiles.
    """

    scale: Floats
    cleans: Flags
    canceller: Canceller
    strength: Floats
    leak_db: Floats
    masks: tuple[Mask, ...] = ()
    held_back: tuple[BackOff, ...] = ()
    first_masks: tuple[FirstMask, ...] = ()
    handmade_masks: tuple[HandmadeMask, ...] = ()
    basis_version: int = 1

    def __post_init__(self) -> None:
        channels = self.canceller.channels
        require(self.basis_version in BASIS_SIZES, "the masks' basis")
        for old in self.handmade_masks:
            old.check(channels, BASIS_SIZES[self.basis_version], int(self.bands.edges[-1]))
        for first in self.first_masks:
            first.check(channels)
        for newest in self.masks:
            newest.check(channels)
        for each in self.held_back:
            require(0 <= each.channel < channels and 0 <= each.kept <= 1, "a stage that was held back")
        require_floats(self.scale, (channels,), "the scale")
        require(self.cleans.shape == self.strength.shape == (channels,), "the number of channels")

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.canceller.sample_rate, self.canceller.window_samples)

    @property
    def back_offs(self) -> tuple[BackOff, ...]:
        return self.held_back

    @property
    def grid_samples(self) -> int:
        return self.canceller.stft.hop

    @property
    def lookahead_samples(self) -> int:
        following = tracking.REACH_FRAMES + rides.REACH_FRAMES * bool(self.canceller.riding.size)
        masking = max(mask.AHEAD_FRAMES * bool(self.masks), legacy.AHEAD_FRAMES * self._is_older)
        return max(following * self.grid_samples, masking * self.bands.stft.hop) + 2 * self.canceller.window_samples

    @property
    def margin_samples(self) -> int:
        # Each round of cleaning reaches one filter further back, but after two the rest is lost in rounding. So is what
        # one stage passes on from the far end of another's reach, which is why the reaches are not added.
        filter_samples = self.canceller.longest_filter_frames * self.grid_samples
        masking = mask.REACH_FRAMES * (bool(self.masks) or self._is_older)
        return filter_samples + max(self.lookahead_samples + filter_samples, masking * self.bands.stft.hop)

    def with_suppression(self, strength: Floats) -> Self:
        return replace(self, strength=strength)

    def bleed(self, samples: Floats) -> Floats:
        if not self.cleans.any():
            return np.zeros_like(samples)
        bleed, of_canceller, of_mask = self.cancelled(samples), self._shares("canceller"), self._shares("mask")
        off = self.cleans & (self.strength == 0)
        if self._is_older:
            bleed *= of_canceller[:, None]
            older = self.first_masks, self.handmade_masks, self.basis_version
            if self.strength.any():
                legacy.suppress(*older, self.measure(samples, bleed), self.strength, of_mask, bleed)
        else:
            self._suppress(samples, bleed, of_canceller, of_mask)
            if self.canceller.guarded is not None and off.any() and self.strength[self.cleans].any():
                bleed[off] = (self._unmasked.cancelled(samples) * of_canceller[:, None])[off]
        bleed *= (self.cleans / self.scale)[:, None]
        return bleed

    def cancelled(self, samples: Floats) -> Floats:
        """Return the bleed that the canceller finds in `samples`, multiplied by `scale`."""
        canceller = self._canceller_in_use
        in_use = np.flatnonzero([tile.taps.any() for tile in canceller.tiles])
        tiled = to_tiles(samples, canceller.stft, np.union1d(in_use, probe_tiles(canceller.tile_hz)), self.scale)
        ridden, bleed = rides.Rides(tiled), np.zeros(samples.shape, np.float32)
        ridden.follow(canceller, canceller.resting_gains(tiled.frames))
        add_bleed(canceller, tiled, tracking.follow(canceller, tiled), ridden.gains, bleed)
        return bleed

    def measure(self, samples: Floats, bleed: Floats) -> BandPowers:
        """Return what the masks are shown of `samples` and of their `cancelled` bleed, in which edits are mended."""
        return measure_bands(
            self.bands, samples, self.scale, bleed, mend_edits=(self.strength > 0) | (not self._is_older)
        )

    @property
    def _is_older(self) -> bool:
        return bool(self.first_masks or self.handmade_masks)

    @cached_property
    def _unmasked(self) -> Self:
        return self.with_suppression(np.zeros_like(self.strength))

    @cached_property
    def _canceller_in_use(self) -> Canceller:
        """A gate is no more linear than the mask, so all stand still where no mask is in use. A track whose mask alone
        is off is cancelled apart, so that it changes no other. In older profiles, only its own gates stand still.
        """
        fixed = np.full(len(self.cleans), not self.strength[self.cleans].any())
        if self.canceller.guarded is None:
            fixed = np.where(self.cleans, self.strength == 0, fixed)
        return self.canceller.with_fixed_gates(fixed) if fixed.any() else self.canceller

    def _shares(self, stage: str) -> Floats:
        kept = {each.channel: each.kept for each in self.held_back if each.stage == stage}
        return np.array([kept.get(channel, 1) for channel in range(len(self.scale))], np.float32)

    def _suppress(self, samples: Floats, bleed: Floats, of_canceller: Floats, of_mask: Floats) -> None:
        """A mask that is held back gives way to the canceller, so neither changes what the other was judged by."""
        masks = {each.residual.channel: each for each in self.masks if self.strength[each.residual.channel] > 0}
        powers, stft = self.measure(samples, bleed) if self.strength[self.cleans].any() else None, self.bands.stft

        def finish(m: int) -> None:
            if powers is None or m not in masks:
                bleed[m] *= of_canceller[m]
                return
            change = masks[m].change(powers, stft.analyse(bleed[m]), float(self.strength[m]))
            bleed[m] *= of_mask[m] + (1 - of_mask[m]) * of_canceller[m]
            for piece in stft.pieces(bleed.shape[1]):
                stft.add_piece(of_mask[m] * change[piece], piece, bleed[m])

        in_parallel(finish, np.flatnonzero(self.cleans).tolist())

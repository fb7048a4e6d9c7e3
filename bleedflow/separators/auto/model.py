"""What the default method learns about a set-up, and how that cleans a block."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.separators.auto import legacy
from bleedflow.separators.auto.adapt import rides, tracking
from bleedflow.separators.auto.bands import band_of_bin
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import add_bleed
from bleedflow.separators.auto.cancel.schedule import probe_tiles
from bleedflow.separators.auto.cancel.tiles import in_batches, to_tiles
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.cuts import find_cuts, ring_after
from bleedflow.separators.auto.legacy import FirstMask, HandmadeMask
from bleedflow.separators.auto.suppress import mask
from bleedflow.separators.auto.suppress.band_powers import BandPowers, Bands, measure_bands
from bleedflow.separators.auto.suppress.basis import BASIS_SIZES
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.auto.suppress.residual import Sources
from bleedflow.separators.base import BackOff, Block, Model

FAINTEST_LEAK_DB = -60.0  # a track with no more than this is left bit for bit: paths found by chance are fainter


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """A canceller and `masks`, for channels multiplied by `scale`. Only those in `cleans` are changed.

    `sources` are kept for a profile, which fits its masks again. `unwanted[m, n]` leaves n's bleed in m's result.
    The other masks, and their `basis_version`, come only from older profiles.
    """

    scale: Floats
    cleans: Flags
    canceller: Canceller
    strength: Floats
    leak_db: Floats
    masks: tuple[Mask, ...] = ()
    held_back: tuple[BackOff, ...] = ()
    sources: tuple[Sources, ...] = ()
    unwanted: Flags | None = None
    first_masks: tuple[FirstMask, ...] = ()
    handmade_masks: tuple[HandmadeMask, ...] = ()
    basis_version: int = 1
    from_prior: bool = False

    def __post_init__(self) -> None:
        channels = self.canceller.channels
        require(self.basis_version in BASIS_SIZES, "the masks' basis")
        for old in self.handmade_masks:
            old.check(channels, BASIS_SIZES[self.basis_version], int(self.bands.edges[-1]))
        parts: tuple[FirstMask | Mask | Sources, ...] = (*self.first_masks, *self.masks, *self.sources)
        for part in parts:
            part.check(channels)
        require(self.unwanted is None or self.unwanted.shape == (channels, channels), "the number of channels")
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
        masking = max(mask.AHEAD_FRAMES * bool(self.masks), legacy.AHEAD_FRAMES * self._has_older_masks)
        return max(following * self.grid_samples, masking * self.bands.stft.hop) + 2 * self.canceller.window_samples

    @property
    def margin_samples(self) -> int:
        # Each round of cleaning reaches one filter further back, but after two the rest is lost in rounding. So is what
        # one stage passes on from the far end of another's reach, which is why the reaches are not added.
        filter_samples = self.canceller.longest_filter_frames * self.grid_samples
        masking = mask.REACH_FRAMES * (bool(self.masks) or self._has_older_masks)
        return filter_samples + max(self.lookahead_samples + filter_samples, masking * self.bands.stft.hop)

    def with_suppression(self, strength: Floats) -> Self:
        return replace(self, strength=strength)

    def with_leaks(self, may_leak: Flags) -> Self:
        if self.canceller.older:
            return self
        cleans, leak_db = worth_cleaning(np.where(may_leak, self.leak_db, np.float32(-np.inf)))
        unwanted = np.zeros_like(may_leak) if self.unwanted is None else self.unwanted.copy()
        for each in self.sources:
            unwanted[each.channel, each.channels] |= cleans[each.channel] & ~may_leak[each.channel, each.channels]
        held_back = tuple(each for each in self.held_back if cleans[each.channel])
        return replace(self, cleans=cleans, leak_db=leak_db, unwanted=unwanted, held_back=held_back)

    def open_block(self, samples: Floats) -> Block:
        return Block(self, samples) if self.canceller.older else AutoBlock(self, samples, range(samples.shape[1]))

    def bleed(self, samples: Floats) -> Floats:
        return self.bleed_within(samples, range(samples.shape[1]))

    def bleed_within(self, samples: Floats, span: range) -> Floats:
        if not self.cleans.any():
            return np.zeros_like(samples)
        if self.canceller.older:
            return self._older_bleed(samples)
        block = AutoBlock(self, samples, span)
        bleed = block.prepare(self.strength[self.cleans])

        def finish(m: int) -> None:
            bleed[m] = block.bleed(m, float(self.strength[m]))

        in_parallel(finish, range(len(bleed)))
        return bleed

    def cancelled(self, samples: Floats, left_in: Flags | None = None) -> Floats:
        """Return the canceller's bleed in `samples`, multiplied by `scale`, but for the leaks `left_in`."""
        canceller = self._canceller_in_use
        stft, probes = canceller.stft, probe_tiles(canceller.tile_hz)
        in_use = np.union1d(np.flatnonzero([tile.taps.any() for tile in canceller.tiles]), probes)
        first, *rest = in_batches(in_use, len(samples), stft.frames(samples.shape[1]))
        ridden = rides.Rides(to_tiles(samples, stft, np.union1d(first, probes), self.scale))
        ridden.follow(canceller, canceller.resting_gains(ridden.tiled.frames))
        gains, bleed = tracking.follow(canceller, ridden.tiled), np.zeros(samples.shape, np.float32)
        if canceller is not self.canceller and not canceller.older:
            gains = tracking.without_slight_rises(canceller, gains)
        paths = np.flatnonzero(() if left_in is None else left_in[canceller.target, canceller.source])
        add_bleed(canceller, ridden.tiled, gains, ridden.gains, paths, bleed)
        del ridden.tiled
        for batch in rest:
            tiled = to_tiles(samples, stft, np.setdiff1d(batch, probes), self.scale)
            ridden.carry_over(canceller, tiled)
            add_bleed(canceller, tiled, gains, ridden.gains, paths, bleed)
            del tiled
        return bleed

    def measure(self, samples: Floats, bleed: Floats) -> BandPowers:
        """Return what the masks are shown of `samples` and of their `cancelled` bleed, in which edits are mended."""
        mend_edits = (self.strength > 0) | (not self.canceller.older)
        return measure_bands(self.bands, samples, self.scale, bleed, mend_edits)

    def shares(self, stage: str) -> Floats:
        """Return the share of a stage's work that the check lets each channel keep."""
        kept = {each.channel: each.kept for each in self.held_back if each.stage == stage}
        return np.array([kept.get(channel, 1) for channel in range(len(self.scale))], np.float32)

    @cached_property
    def masked(self) -> Self:
        return self.with_suppression(np.ones_like(self.strength))

    @cached_property
    def unmasked(self) -> Self:
        return self.with_suppression(np.zeros_like(self.strength))

    @property
    def _has_older_masks(self) -> bool:
        return bool(self.first_masks or self.handmade_masks)

    @cached_property
    def _canceller_in_use(self) -> Canceller:
        """A gate is no more linear than the mask, so all stand still where no mask is in use. In older profiles, so do
        those of a track whose mask alone is off.
        """
        fixed = np.full(len(self.cleans), not self.strength[self.cleans].any())
        if self.canceller.older:
            fixed = np.where(self.cleans, self.strength == 0, fixed)
        return self.canceller.with_fixed_gates(fixed) if fixed.any() else self.canceller

    def _older_bleed(self, samples: Floats) -> Floats:
        bleed = self.cancelled(samples) * self.shares("canceller")[:, None]
        if self._has_older_masks and self.strength.any():
            masks = self.first_masks, self.handmade_masks, self.basis_version
            legacy.suppress(*masks, self.measure(samples, bleed), self.strength, self.shares("mask"), bleed)
        bleed *= (self.cleans / self.scale)[:, None]
        return bleed


class AutoBlock(Block):
    """Each channel is masked against the others as the canceller left them, so no setting of one changes another."""

    def __init__(self, model: AutoModel, samples: Floats, span: range) -> None:
        self.model, self.samples = model, samples
        self.frames = slice(span.start // model.bands.stft.hop, model.bands.stft.frames(span.stop))
        self.masks = {each.residual.channel: each for each in model.masks}
        self.of_canceller, self.of_mask = model.shares("canceller"), model.shares("mask")
        self.unwanted = np.zeros_like(model.leak_db, bool) if model.unwanted is None else model.unwanted

    def prepare(self, strengths: Floats) -> Floats:
        """Do the work that these strengths share. Return an array whose rows only their own channels still need."""
        linear = None if strengths.all() else self._linear
        return self._gated[0] if linear is None or strengths.any() else linear

    def bleed(self, channel: int, strength: float) -> Floats:
        """A mask that is held back gives way to the canceller, so neither changes what the other was judged by."""
        model, of_canceller, of_mask = self.model, self.of_canceller[channel], self.of_mask[channel]
        if not (model.cleans[channel] and self.samples[channel].any()):
            return np.zeros(self.samples.shape[1], np.float32)
        if strength == 0:
            return np.asarray(self._linear[channel] * (of_canceller / model.scale[channel]))
        cancelled, wanted, powers = self._gated
        found, stft = self.masks.get(channel), model.bands.stft
        bleed = (wanted if self.unwanted[channel].any() else cancelled)[channel].copy()
        bleed *= of_canceller if found is None else of_mask + (1 - of_mask) * of_canceller
        if found is not None and of_mask > 0:
            spectra = powers.spectra(channel)
            change = found.change(powers, spectra, strength, self.frames)
            heard, bands = change[:, : model.bands.edges[-1]], band_of_bin(model.bands.edges)
            for frames, share in (ring_after(cut, powers, channel) for cut in self._cuts):
                left = spectra.kept[frames, : len(bands)] - heard[frames]
                heard[frames] += share[:, bands] * left
            if self.unwanted[channel].any():
                heard *= found.residual.share_of(~self.unwanted[channel], powers)[:, bands]
            depth = np.float32(of_mask * (1 - max(1 - strength, 0) ** 3))  # at 0.5, the mask reaches 18 dB at most
            stft.add_piece(change[self.frames] if depth == 1 else depth * change[self.frames], self.frames, bleed)
        bleed /= model.scale[channel]
        return np.asarray(bleed)

    @cached_property
    def _cuts(self) -> list[int]:
        return find_cuts(self.samples, self.model.canceller.sample_rate)

    @cached_property
    def _linear(self) -> Floats:
        return self.model.unmasked.cancelled(self.samples, self.unwanted)

    @cached_property
    def _gated(self) -> tuple[Floats, Floats, BandPowers]:
        """The canceller's bleed from all sources and from those that are wanted, and what the masks see."""
        model, cancelled = self.model.masked, self.model.masked.cancelled(self.samples)
        wanted = model.cancelled(self.samples, self.unwanted) if self.unwanted.any() else cancelled
        return cancelled, wanted, model.measure(self.samples, cancelled)


def worth_cleaning(leak_db: Floats) -> tuple[Flags, Floats]:
    """Return which channels have a leak that matters, and `leak_db` without the others."""
    cleans = np.asarray((leak_db > FAINTEST_LEAK_DB).any(axis=1))
    return cleans, np.where(cleans[:, None], leak_db, np.float32(-np.inf))

"""What the default method learns about a set-up, and how that cleans a block."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.separators.auto.adapt import rides, tracking
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import add_bleed
from bleedflow.separators.auto.cancel.schedule import probe_tiles
from bleedflow.separators.auto.cancel.tiles import to_tiles
from bleedflow.separators.auto.checks import require, require_floats
from bleedflow.separators.auto.suppress import handmade, mask
from bleedflow.separators.auto.suppress.basis import BASIS_SIZES
from bleedflow.separators.auto.suppress.features import Heard, expect
from bleedflow.separators.auto.suppress.hearing import Bands
from bleedflow.separators.auto.suppress.mask import LearnedMask
from bleedflow.separators.base import BackOff, Model


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """A canceller and masks, for channels multiplied by `scale`. Only those in `cleans` are changed.

    A fit makes `learned` masks. The hand-made `masks`, and their `basis_version`, come only from older profiles.
    """

    scale: Floats
    cleans: Flags
    canceller: Canceller
    masks: tuple[handmade.Mask, ...]
    strength: Floats
    leak_db: Floats
    basis_version: int = 1
    learned: tuple[LearnedMask, ...] = ()
    held_back: tuple[BackOff, ...] = ()

    def __post_init__(self) -> None:
        channels = self.canceller.channels
        require(self.basis_version in BASIS_SIZES, "the masks' basis")
        for old in self.masks:
            old.check(channels, BASIS_SIZES[self.basis_version], int(self.bands.edges[-1]))
        for learned in self.learned:
            learned.check(channels)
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
        masking = max(handmade.AHEAD_FRAMES * bool(self.masks), mask.AHEAD_FRAMES * bool(self.learned))
        return max(following * self.grid_samples, masking * self.bands.stft.hop) + 2 * self.canceller.window_samples

    @property
    def margin_samples(self) -> int:
        # Each round of cleaning reaches one filter further back, but after two the rest is lost in rounding. So is what
        # one stage passes on from the far end of another's reach, which is why the reaches are not added.
        filter_samples = self.canceller.longest_filter_frames * self.grid_samples
        masking = max(handmade.REACH_FRAMES * bool(self.masks), mask.REACH_FRAMES * bool(self.learned))
        return filter_samples + max(self.lookahead_samples + filter_samples, masking * self.bands.stft.hop)

    def with_suppression(self, strength: Floats) -> Self:
        return replace(self, strength=strength)

    def bleed(self, samples: Floats) -> Floats:
        if not self.cleans.any():
            return np.zeros_like(samples)
        bleed = self.cancelled(samples)
        if self.strength.any():
            self._suppress(samples, bleed)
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
        for channel, kept in self._kept("canceller").items():
            bleed[channel] *= kept
        return bleed

    def listen_to(self, samples: Floats) -> Heard:
        """Return what the masks would be shown of `samples`."""
        return self.hear(samples, self.scale, self.cancelled(samples))

    def hear(self, samples: Floats, scale: Floats, bleed: Floats, left: Complexes | None = None) -> Heard:
        """Look at what the canceller left of `samples` times `scale`, and take back from `bleed` what was not there.

        `left`, (channels, frames, bins), is set to its spectra on the short window.
        """
        shape = self.bands.stft.frames(bleed.shape[1]), self.bands.stft.bins
        heard = Heard.blank(self.bands, len(bleed), shape[0])

        def listen(m: int) -> None:
            spectra = np.empty(shape, np.complex64) if left is None else left[m]
            # Mending an edit is no more linear than the mask.
            heard.set(m, self.bands.hear(samples[m] * scale[m], bleed[m], spectra, mend_edits=self.strength[m] > 0))

        in_parallel(listen, range(len(bleed)))
        return heard

    @cached_property
    def _canceller_in_use(self) -> Canceller:
        """A gate is no more linear than the mask, so it stands still where that is off. So it does for a reference
        that is itself left as it is, unless a mask is in use.
        """
        fixed = np.where(self.cleans, self.strength == 0, not self.strength[self.cleans].any())
        return self.canceller.with_fixed_gates(fixed) if fixed.any() else self.canceller

    def _kept(self, stage: str) -> dict[int, float]:
        return {each.channel: each.kept for each in self.held_back if each.stage == stage}

    def _suppress(self, samples: Floats, bleed: Floats) -> None:
        stft, kept = self.bands.stft, self._kept("mask")
        # In one piece, which goes back to the system when it is freed. A piece for each channel would stay.
        left = np.empty((len(bleed), stft.frames(bleed.shape[1]), stft.bins), np.complex64)
        heard = self.hear(samples, self.scale, bleed, left)

        def apply(learned: LearnedMask) -> None:
            m = learned.leaks.channel
            cut, restore = learned.gains(heard, expect(heard, learned.leaks), float(self.strength[m]))
            cut *= np.float32(kept.get(m, 1))
            cancelled = bleed[m].copy()
            for piece in stft.pieces(len(cancelled)):
                spectra = left[m, piece].view(np.float32), stft.analyse(cancelled, piece).view(np.float32)
                mask.keep_change(*spectra, cut[piece], restore[piece], self.bands.edges)
                stft.add_piece(left[m, piece], piece, bleed[m])

        in_parallel(apply, [learned for learned in self.learned if self.strength[learned.leaks.channel] > 0])
        if self.masks:
            handmade.suppress(self.masks, self.basis_version, heard, left, self.strength, bleed)

"""What the default method learns about a set-up, and how that cleans a block."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto import suppressor, tracking
from bleedflow.separators.auto.bands import BANDS, band_edges, band_means
from bleedflow.separators.auto.canceller import Canceller
from bleedflow.separators.auto.checks import require, require_floats, require_indices
from bleedflow.separators.auto.suppressor import Mask
from bleedflow.separators.auto.terms import TERMS_IN_VERSION, predict, terms_of
from bleedflow.separators.auto.tiles import to_tiles
from bleedflow.separators.base import Model

SHORT_WINDOWS = 8  # of the mask in one of the canceller
SHORT_OVERLAP = 2
EDIT_DOUBT_BINS = 10.0  # so many bins can oppose the prediction by chance


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    """A canceller and masks, for channels multiplied by `scale`. Only those in `cleans` are changed."""

    scale: Floats
    cleans: Flags
    canceller: Canceller
    masks: tuple[Mask, ...]
    strength: Floats
    leak_db: Floats
    terms_version: int = 1

    def __post_init__(self) -> None:
        channels = self.canceller.channels
        require(self.terms_version in TERMS_IN_VERSION, "the masks' terms")
        terms = TERMS_IN_VERSION[self.terms_version]
        for mask in self.masks:
            require(0 <= mask.channel < channels, "a mask's channel")
            require_indices(mask.sources, len(mask.sources), channels, "a mask's sources")
            require_floats(mask.amounts, (len(mask.sources) + 1, terms, BANDS), "a mask's amounts")
            require_floats(mask.colour, (int(self.edges[-1]),), "a mask's colour")
            for values in (mask.trust, mask.doubt, mask.noise, mask.decay, mask.loudest):
                if values is not None:
                    require_floats(values, (BANDS,), "a mask's bands")
            require(0 <= mask.sustain <= 1, "a mask's sustain")
        require_floats(self.scale, (channels,), "the scale")
        require(self.cleans.shape == self.strength.shape == (channels,), "the number of channels")

    @cached_property
    def short_stft(self) -> Stft:
        size = self.canceller.window_frames // SHORT_WINDOWS
        return Stft(size, size // SHORT_OVERLAP)

    @cached_property
    def edges(self) -> Indices:
        return band_edges(self.short_stft.bins, self.canceller.sample_rate)

    @property
    def grid_frames(self) -> int:
        return self.canceller.stft.hop

    @property
    def lookahead_frames(self) -> int:
        masking = suppressor.AHEAD_SLICES * self.short_stft.hop if self.masks else 0
        return max(tracking.REACH_SLICES * self.grid_frames, masking) + 2 * self.canceller.window_frames

    @property
    def margin_frames(self) -> int:
        # Each round of cleaning reaches one filter further back, but after two the rest is lost in rounding. So is what
        # one stage passes on from the far end of another's reach, which is why the reaches are not added.
        filter_frames = self.canceller.longest_filter_slices * self.grid_frames
        masking = suppressor.REACH_SLICES * self.short_stft.hop if self.masks else 0
        return filter_frames + max(self.lookahead_frames + filter_frames, masking)

    def with_suppression(self, strength: Floats) -> Self:
        return replace(self, strength=strength)

    def bleed(self, samples: Floats) -> Floats:
        if not self.cleans.any():
            return np.zeros_like(samples)
        tiled = to_tiles(samples, self.canceller.stft, len(self.canceller.tiles), self.scale)
        bleed = self.canceller.bleed(tiled, tracking.follow(self.canceller, tiled), samples.shape[1])
        del tiled
        self._suppress(samples * self.scale[:, None], bleed)
        bleed *= (self.cleans / self.scale)[:, None]
        return bleed

    def hear(self, levelled: Floats, bleed: Floats) -> tuple[Floats, list[Floats], Complexes]:
        """Look at what the canceller left, on the short window, and take back from `bleed` what was not there.

        Returns the terms of every channel, as `predict` takes them, the band powers of `bleed`, and the spectra left.
        """
        stft, frames = self.short_stft, bleed.shape[1]
        terms = np.empty((len(bleed), TERMS_IN_VERSION[self.terms_version], stft.slices(frames), BANDS), np.float32)
        # In one piece, which goes back to the system when it is freed. A piece for each channel would stay.
        spectra = np.empty((len(bleed), stft.slices(frames), stft.bins), np.complex64)

        def listen(channel: int) -> Floats:
            left, taken = spectra[channel], stft.analyse(bleed[channel])
            left[:] = stft.analyse(levelled[channel] - bleed[channel])
            power, removed = band_means(left, left, self.edges), band_means(taken, taken, self.edges)
            absent = self._absent(power, removed, band_means(left, taken, self.edges))
            if self.strength[channel] > 0 and absent.any():  # it is no more linear than the mask
                taken *= absent
                bleed[channel] -= stft.synthesise(taken, frames)
                left += taken
                power, removed = band_means(left, left, self.edges), removed * (1 - absent) ** 2
            terms[channel] = terms_of(power, self.terms_version)
            return removed

        return terms, in_parallel(listen, range(len(bleed))), spectra

    def _absent(self, power: Floats, removed: Floats, related: Floats) -> Floats:
        """Return the share of the predicted bleed that is missing from each short slice, as at an edit: (slices, 1).

        Subtracting what is not there leaves its negative, so the residual is then related to the prediction by -1.
        """
        weight = np.diff(self.edges).astype(np.float32) / (power + 0.1 * removed + 1e-20)
        missing = -(weight * related).sum(axis=1) / ((weight * removed).sum(axis=1) + EDIT_DOUBT_BINS)
        return np.asarray(np.clip((missing - 0.5) / 0.35, 0, 1)[:, None])

    def _suppress(self, levelled: Floats, bleed: Floats) -> None:
        terms, removed, left = self.hear(levelled, bleed)

        def mask_channel(mask: Mask) -> None:
            m = mask.channel
            expected = predict(terms, mask.sources, mask.amounts, terms_of(removed[m], self.terms_version))
            mask.apply(left[m], terms[m, 0], expected, self.edges, float(self.strength[m]))
            bleed[m] += self.short_stft.synthesise(left[m], bleed.shape[1])

        in_parallel(mask_channel, [mask for mask in self.masks if self.strength[mask.channel] > 0])

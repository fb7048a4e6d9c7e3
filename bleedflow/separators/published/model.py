"""What the published methods' models share: the way into the spectrum and back."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft
from bleedflow.separators.base import Fit, Model, Stretch
from bleedflow.separators.published.descent import Costs
from bleedflow.separators.published.excerpt import Excerpt
from bleedflow.separators.published.spectra import analyse, over_bands

LEAST_SHARE = 1e-12  # -120 dB: keeps the level of a path that exists finite
DAMAGE = "often does close-miked tracks more harm than good. Listen before you keep the result."


@dataclass(frozen=True, eq=False)
class SpectralModel(Model):
    """A model that finds the bleed of each frame from that frame alone, so that blocks can be cut anywhere.

    Attributes
    ----------
    may_leak : ndarray, shape (channels, channels)
        The paths that are taken out.
    costs : ndarray
        The history of the fit's cost.
    """

    leak_db: Floats
    size: int
    hop: int
    window: str
    gains: Floats
    may_leak: Flags
    costs: Costs

    @classmethod
    def fitted_on(cls, excerpt: Excerpt, shares: NDArray[np.floating], costs: Costs, /, **fields: Any) -> Self:
        """Return a model in which channel n's sound makes up `shares[m, n]` of channel m's power."""
        may_leak, stft = excerpt.routing.may_leak, excerpt.stft
        leak_db = np.where(may_leak, power_to_db(np.minimum(shares, 1), LEAST_SHARE), -np.inf).astype(np.float32)
        return cls(leak_db, stft.size, stft.hop, stft.window, excerpt.gains, may_leak, costs, **fields)

    def throughout(self, recording: Recording) -> Fit:
        """Return the fit in which this model holds for all of `recording`."""
        return (Stretch(0.0, recording.n_samples / recording.sample_rate, self),)

    @property
    def grid_samples(self) -> int:
        return self.hop

    @property
    def margin_samples(self) -> int:
        return self.size

    def bleed(self, samples: Floats) -> Floats:
        bleed = np.zeros(samples.shape, np.float32)
        if not self.may_leak.any():
            return bleed
        stft, n_samples = Stft(self.size, self.hop, self.window), samples.shape[1]
        spectra = analyse(stft, samples, self.gains)
        self.keep_bleed(spectra)

        def synthesise(channel: int) -> None:
            frames = np.ascontiguousarray(spectra[:, channel, : stft.frames(n_samples)].T)
            bleed[channel] = stft.synthesise(frames, n_samples) / self.gains[channel]

        in_parallel(synthesise, np.flatnonzero(self.may_leak.any(axis=1)).tolist())
        return bleed

    @abstractmethod
    def keep_bleed(self, spectra: Complexes) -> None:
        """Replace levelled spectra of (bins, channels, frames) by the bleed in them."""


@dataclass(frozen=True, eq=False)
class FilterModel(SpectralModel):
    """Bleed as a fixed linear function of the channels: `filters` is (bins, channels, channels)."""

    filters: Complexes

    def keep_bleed(self, spectra: Complexes) -> None:
        def filter_band(band: slice) -> None:
            spectra[band] = self.filters[band] @ spectra[band]

        over_bands(filter_band, spectra.shape)


def bleed_mask(mixing: Floats, powers: Floats, may_leak: Flags) -> Floats:
    """Return one minus the Wiener mask, for power mixing (bins, channels, sources) and (bins, sources, frames)."""
    mask: Floats = ((mixing * may_leak) @ powers) / (mixing @ powers + TINY_POWER)
    return mask


def power_shares(mixing: NDArray[np.floating], energies: Floats) -> NDArray[np.float64]:
    """Return each source's share of each channel, for power mixing and the sources' energies, (bins, sources)."""
    images: NDArray[np.float64] = np.einsum("fmn,fn->mn", mixing, energies, dtype=np.float64)
    images /= images.sum(axis=1, keepdims=True) + TINY_POWER
    return images


def owners_of(shares: NDArray[np.floating]) -> Indices:
    """Give each source to the microphone that hears it loudest, after each microphone has been given one."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and only the blind methods need it

    owners: Indices = shares.argmax(axis=0)
    channels, sources = linear_sum_assignment(shares, maximize=True)
    owners[sources] = channels
    return owners

"""Time-channel NMF: in each bin, magnitudes X (channels, frames) are fitted by A S under the KL divergence.

    KL(X | A S) = sum of x log(x / (A S)) - x + A S
    mask[m] = (a[m, m] s[m])^2 / sum over n of (a[m, n] s[n])^2

Equation numbers are those of Mizobuchi et al. 2025, and the mask is their eq. 50. Both variants are one solver, with
a gamma prior on A and an L0.5 penalty on S.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.lanes import aligned_zeros
from bleedflow.separators.base import Routing
from bleedflow.separators.published.magnitudes.time_channel_updates import CERTAIN, FLOOR, iterate, magnitudes_of
from bleedflow.separators.published.model import SpectralModel, bleed_mask
from bleedflow.separators.published.parameters import START_LEAK
from bleedflow.separators.published.spectra import over_bands

APPLY_ITERATIONS = 40  # of S in each block. A judgement: more come closer to the fit, and take longer


@dataclass(frozen=True, eq=False)
class Penalties:
    """What is added to the divergence: rate * a - shape * log(a) for each a in A, and mu times the L0.5 norms of S.

    Attributes
    ----------
    shape, rate : ndarray, shape (channels, channels)
        k - 1 and 1 / theta in eq. 36, each times the weight that the peak normalisation gives to the prior.
    paths : ndarray, shape (channels, channels)
        Where A may be above zero.
    """

    shape: Floats
    rate: Floats
    paths: Flags
    mu: float
    unit_columns: bool

    @classmethod
    def of(
        cls,
        routing: Routing,
        *,
        shape: float = 0.0,
        rate: float = 0.0,
        diagonal: float = 0.0,
        mu: float = 0.0,
        unit_columns: bool = False,
    ) -> Self:
        """Return the penalties with `shape` and `rate` between sources, and `diagonal` as both on A's diagonal."""
        own, apart = np.eye(len(routing.source), dtype=bool), routing.source[:, None] != routing.source
        shapes, rates = (np.where(own, min(diagonal, CERTAIN), apart * value) for value in (shape, rate))
        return cls(shapes.astype(np.float32), rates.astype(np.float32), own | apart, mu, unit_columns)


class TimeChannelSolver:
    """Fits `mixing` (bins, channels, sources) and `sources` (bins, sources, frames) to `magnitudes`."""

    def __init__(self, magnitudes: Floats, penalties: Penalties, rng: np.random.Generator) -> None:
        bins, channels, _ = magnitudes.shape
        self.magnitudes, self.penalties = magnitudes, penalties
        leaks = START_LEAK * rng.random((bins, channels, channels), np.float32) + FLOOR
        self.mixing: Floats = np.where(np.eye(channels, dtype=bool), np.float32(1), leaks * penalties.paths)
        if penalties.unit_columns:
            self.mixing /= self.mixing.sum(axis=1, keepdims=True)
        self.sources = rng.random(dtype=np.float32, out=aligned_zeros(*magnitudes.shape))
        self.sources *= magnitudes.max(axis=(1, 2), keepdims=True)  # far below X, a start can swap two sources
        self.sources += FLOOR

    def advance(self, iterations: int) -> None:
        mu, prior = self.penalties.mu, (self.penalties.shape, self.penalties.rate, self.penalties.unit_columns)

        def advance_band(band: slice) -> None:
            iterate(self.magnitudes[band], self.mixing[band], self.sources[band], mu, iterations, prior)

        over_bands(advance_band, self.magnitudes.shape)

    def cost(self) -> float:
        """Return eq. 19 or 35, less the terms that no variable changes."""

        def band_cost(band: slice) -> float:
            modelled = self.mixing[band] @ self.sources[band]
            cost = modelled.sum() - np.vdot(self.magnitudes[band], np.log(modelled))
            if self.penalties.mu:
                cost += self.penalties.mu * (np.sqrt(self.sources[band]).sum(axis=1) ** 2).sum()
            return float(cost)

        free = self.penalties.paths & (self.penalties.shape < CERTAIN)
        a = self.mixing[:, free].astype(np.float64)
        prior = self.penalties.rate[free] * a - self.penalties.shape[free] * np.log(a)
        return sum(over_bands(band_cost, self.magnitudes.shape)) + float(prior.sum())


@dataclass(frozen=True, eq=False)
class TimeChannelModel(SpectralModel):
    """The fitted A. S is found again for each frame, and gives the Wiener mask of eq. 50.

    Attributes
    ----------
    tuned : str
        The hyperparameters that were chosen from the recording, as they would be given by name.
    """

    mixing: Floats
    mu: float
    tuned: str

    def keep_bleed(self, spectra: Complexes) -> None:
        def mask_band(band: slice) -> None:
            mask = mask_for(magnitudes_of(spectra[band]), self.mixing[band], self.mu, self.may_leak)
            spectra[band] *= mask[..., : spectra.shape[2]]

        over_bands(mask_band, spectra.shape)


def mask_for(magnitudes: Floats, mixing: Floats, mu: float, may_leak: Flags) -> Floats:
    """Return the share of each magnitude that is bleed. S starts from X, so the answer involves no chance."""
    sources = np.add(magnitudes, FLOOR, out=aligned_zeros(*magnitudes.shape))
    iterate(magnitudes, mixing, sources, mu, APPLY_ITERATIONS, None)
    return bleed_mask(mixing**2, sources**2, may_leak)

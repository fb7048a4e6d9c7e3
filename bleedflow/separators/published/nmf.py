"""The low-rank source model of DMNMF, ILRMA and MNMF, with the multiplicative updates that they share.

    power[n, f, t] = sum over k of shares[n, k] * bases[n, f, k] * activations[n, k, t]
    factor *= sqrt(numerator / denominator)

The gradient of each method's cost with respect to that power is `denominator - numerator`, with both parts positive.
Each part is summed as the chain rule says. The update is the minimum of a bound on the cost (majorisation-
minimisation), so the cost never rises. These are eqs. 15 to 17 of K. Kitamura et al. 2016.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.lanes import aligned_zeros
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.separators.published.nmf_products import add_over_bins, sum_over_bases, sum_over_frames
from bleedflow.separators.published.spectra import aligned_empty, grouped, over_bands, sum_over_bands

Gradient = Callable[[slice, Floats], tuple[Floats, Floats]]
"""Takes a band and the sources' powers in it, and returns numerator and denominator: (bins, sources, frames)."""

FACTOR_FLOOR = 1e-12  # keeps products clear of denormal numbers, which are slow
ACTIVATION_ITERATIONS = 20  # in each block. A judgement: more fit its frames more closely, and each costs a pass
SHARE_SPREAD = 0.01  # of the random start around equal shares: K. Kitamura et al., section 5.1


@dataclass(eq=False)
class Nmf:
    """Factors that are updated in place. Bases and activations that all sources share have a first axis of 1.

    Attributes
    ----------
    bases : ndarray, shape (sources or 1, bins, count)
    activations : ndarray, shape (sources or 1, count, frames)
    shares : ndarray, shape (sources, 1, count)
    breadth : int
        The size of the bands that the updates work on, as `over_bands` takes it.
    """

    bases: Floats
    activations: Floats
    shares: Floats
    breadth: int = 1

    def __post_init__(self) -> None:
        given, self.activations = self.activations, aligned_empty(*self.activations.shape)
        self.activations[:] = given

    @classmethod
    def random(
        cls, shape: tuple[int, ...], count: int, rng: np.random.Generator, *, shared: bool = False, breadth: int = 1
    ) -> Self:
        """Return the papers' random start for powers of `shape`, (bins, sources, frames), with `count` bases."""
        bins, sources, frames = shape
        sets = 1 if shared else sources
        bases, activations = (
            rng.random(size, np.float32) + FACTOR_FLOOR for size in ((sets, bins, count), (sets, count, frames))
        )
        size = (sources, 1, count)
        shares = 1 / sources + rng.uniform(-SHARE_SPREAD, SHARE_SPREAD, size) if shared else np.ones(size)
        return cls(bases, activations, shares.astype(np.float32), breadth)

    @classmethod
    def explaining(cls, bases: Floats, shares: Floats, levels: Floats, gradient: Gradient, breadth: int = 1) -> Self:
        """Return fitted bases with activations for new frames, whose mean powers are `levels`.

        The start is not random, and each frame's activations depend on that frame alone.
        """
        count = bases.shape[2]
        flat = 1 / (count * bases.mean(axis=1)[..., None])
        nmf = cls(bases, np.maximum(flat * levels, FACTOR_FLOOR), shares, breadth)
        for _ in range(ACTIVATION_ITERATIONS):
            nmf.update_activations(gradient)
        return nmf

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.bases.shape[1], len(self.shares), self.activations.shape[2]

    def powers(self, band: slice) -> Floats:
        """Return (bins, sources, frames)."""
        spectra = self._spectra(band)
        powers = aligned_empty(spectra.shape[1], *self.shape[1:])
        sum_over_bases(spectra, grouped(self.activations), grouped(powers))
        return powers

    def energies(self) -> Floats:
        """Return each source's power, summed over the frames: (bins, sources)."""
        energies: Floats = ((self.bases * self.shares) @ self.activations.sum(axis=2, keepdims=True))[..., 0].T
        return energies

    def update_bases(self, gradient: Gradient) -> None:
        def update(band: slice) -> None:
            _step(self.bases[:, band], self._over_frames(gradient, band) * self.shares)

        over_bands(update, self.shape, self.breadth)

    def update_activations(self, gradient: Gradient) -> None:
        def sum_band(band: slice) -> Floats:
            sums = aligned_zeros(2, len(self.shares), *self.activations.shape[1:])
            for part, out in zip(gradient(band, self.powers(band)), sums, strict=True):
                add_over_bins(self._spectra(band), grouped(part), grouped(out))
            return sums

        _step(self.activations, sum_over_bands(sum_band, self.shape, self.breadth))

    def update_shares(self, gradient: Gradient) -> None:
        def sum_band(band: slice) -> Floats:
            sums: Floats = (self._over_frames(gradient, band) * self.bases[:, band]).sum(axis=2, keepdims=True)
            return sums

        _step(self.shares, sum_over_bands(sum_band, self.shape, self.breadth))
        total = self.shares.sum(axis=0)
        self.shares /= total
        self.bases *= total

    def _over_frames(self, gradient: Gradient, band: slice) -> Floats:
        numerator, denominator = gradient(band, self.powers(band))
        sums = np.empty((2, len(self.shares), len(numerator), self.bases.shape[2]), np.float32)
        sum_over_frames(grouped(numerator), grouped(denominator), grouped(self.activations), sums)
        return sums

    def _spectra(self, band: slice) -> Floats:
        spectra: Floats = np.multiply(self.bases[:, band], self.shares, order="C")
        return spectra


def _step(factor: Floats, sums: Floats) -> None:
    """Apply the update to `factor`, given the numerator and the denominator for each source."""
    numerator, denominator = sums if len(factor) > 1 else sums.sum(axis=1, keepdims=True)
    factor *= np.sqrt(numerator / (denominator + TINY_POWER))
    np.maximum(factor, FACTOR_FLOOR, out=factor)


def itakura_saito_gradient(observed: Floats, modelled: Floats) -> tuple[Floats, Floats]:
    """Return the numerator and the denominator for the cost observed / modelled + log(modelled)."""
    denominator = np.reciprocal(modelled)
    numerator = observed * denominator
    numerator *= denominator
    return numerator, denominator


def itakura_saito_cost(observed: Floats, modelled: Floats) -> float:
    """Return the sum of observed / modelled + log(modelled)."""
    return float((observed / modelled + np.log(modelled)).sum())

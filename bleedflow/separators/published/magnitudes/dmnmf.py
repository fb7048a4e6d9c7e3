"""DMNMF: powers are mixed by a nonnegative matrix, and each source's power is low-rank.

With p = |x|^2 and its model q = A l, where l holds the sources' powers, the cost is the Itakura-Saito divergence:

    cost = sum of p / q + log q

Mizobuchi et al. 2025 (section 2.3) give the model, from Taniguchi and Masuda 2017, but no updates. Jensen's inequality
on 1 / q and a tangent to log q bound the cost, and the bound is least after these multiplicative updates:

    A *= sqrt( (p / q^2) l^T / ((1 / q) l^T) )
    each factor of l as in `nmf`, with the numerator A^T (p / q^2) and the denominator A^T (1 / q)

A's diagonal stays at 1, which loses nothing, as the bases carry each source's scale in each bin.
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import power
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.descent import descend
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.model import DAMAGE, SpectralModel, bleed_mask, power_shares
from bleedflow.separators.published.nmf import FACTOR_FLOOR, Nmf, itakura_saito_cost, itakura_saito_gradient
from bleedflow.separators.published.parameters import (
    START_LEAK,
    Bases,
    Iterations,
    Presets,
    PublishedParameters,
    studio_experiment,
)
from bleedflow.separators.published.spectra import over_bands


class DmnmfParameters(PublishedParameters):
    PRESETS: ClassVar[Presets] = {"studio": studio_experiment(bases=80)}

    iterations: Iterations = 100
    bases: Bases = 30


class DmnmfSolver:
    """Fits `mixing` (bins, channels, sources) and `nmf` to `powers`. Channels of one `source` do not mix."""

    def __init__(self, powers: Floats, source: Indices, bases: int, rng: np.random.Generator) -> None:
        bins, channels, _ = powers.shape
        self.powers, self.apart = powers, source[:, None] != source
        leaks = (START_LEAK * rng.random((bins, channels, channels), np.float32)) ** 2
        self.mixing: Floats = np.eye(channels, dtype=np.float32) + leaks * self.apart
        self.nmf = Nmf.random(powers.shape, bases, rng)

    def advance(self, iterations: int) -> None:
        gradient = partial(_gradient, self.powers, self.mixing)
        for _ in range(iterations):
            self.nmf.update_bases(gradient)
            self.nmf.update_activations(gradient)
            over_bands(self._update_mixing, self.powers.shape)

    def cost(self) -> float:
        def band_cost(band: slice) -> float:
            return itakura_saito_cost(self.powers[band], self.mixing[band] @ self.nmf.powers(band))

        return sum(over_bands(band_cost, self.powers.shape))

    def _update_mixing(self, band: slice) -> None:
        mixing, sources = self.mixing[band], self.nmf.powers(band)
        parts = itakura_saito_gradient(self.powers[band], mixing @ sources)
        numerator, denominator = (part @ sources.mT for part in parts)
        np.copyto(mixing, np.maximum(mixing * np.sqrt(numerator / denominator), FACTOR_FLOOR), where=self.apart)


@dataclass(frozen=True, eq=False)
class DmnmfModel(SpectralModel):
    """The mixing and the bases. The activations are found again for each frame, and give a Wiener mask."""

    mixing: Floats
    bases: Floats

    def keep_bleed(self, spectra: Complexes) -> None:
        powers = power(spectra)
        sources, _, count = self.bases.shape
        shares = np.ones((sources, 1, count), np.float32)
        nmf = Nmf.explaining(self.bases, shares, powers.mean(axis=(0, 1)), partial(_gradient, powers, self.mixing))

        def mask_band(band: slice) -> None:
            spectra[band] *= bleed_mask(self.mixing[band], nmf.powers(band), self.may_leak)

        over_bands(mask_band, spectra.shape)


def _gradient(powers: Floats, mixing: Floats, band: slice, sources: Floats) -> tuple[Floats, Floats]:
    numerator, denominator = itakura_saito_gradient(powers[band], mixing[band] @ sources)
    return mixing[band].mT @ numerator, mixing[band].mT @ denominator


def fit(recording: Recording, routing: Routing, parameters: DmnmfParameters, progress: Progress) -> Fit:
    excerpt = take_excerpt(recording, routing, parameters)
    rng = np.random.default_rng(parameters.seed)
    solver = DmnmfSolver(power(excerpt.spectra()), excerpt.routing.source, parameters.bases, rng)
    costs = descend(solver, parameters.iterations, progress)
    shares = power_shares(solver.mixing, solver.nmf.energies())
    model = DmnmfModel.fitted_on(excerpt, shares, costs, mixing=solver.mixing, bases=solver.nmf.bases)
    return model.throughout(recording)


METHOD = Method(
    name="dmnmf",
    use="A mask from levels and a model of each source's notes. A baseline, and seldom the right choice.",
    version=1,
    parameters=DmnmfParameters,
    fit=fit,
    model=DmnmfModel,
    warning=f"dmnmf {DAMAGE}",
)

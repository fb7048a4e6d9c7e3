"""Multichannel NMF with full-rank spatial covariances (Sawada et al. 2013), in the form of Kitamura et al. 2016.

Equation numbers are those of "Student's t multichannel nonnegative matrix factorization for blind source separation".
The Gaussian method is that one with an infinite nu, so the solver here serves both.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import power
from bleedflow.progress import Progress, part_of
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.demixing.updates import Matrices
from bleedflow.separators.published.descent import FITTING, descend
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.full_rank.covariance import Inverses, loaded, pack, unpack
from bleedflow.separators.published.model import DAMAGE, SpectralModel, owners_of, power_shares
from bleedflow.separators.published.nmf import Nmf
from bleedflow.separators.published.parameters import Bases, Iterations, Presets, PublishedParameters, WindowMs
from bleedflow.separators.published.spectra import POWER_FLOOR, as_complex_lanes, over_bands

MOST_CHANNELS = 12  # a matrix of this size is inverted at every point of the spectrogram, many times over
START_LEAK = 0.01  # the power with which a source starts in the other microphones
ARRAY_EXPERIMENT = {
    "window_ms": 32.0,
    "iterations": 500,
    "warm_up": 20,
    "bases": 20,
    "shared_bases": True,
    "start": "blind",
}


class MnmfParameters(PublishedParameters):
    PRESETS: ClassVar[Presets] = {"array": ARRAY_EXPERIMENT}

    window_ms: WindowMs = 256.0
    iterations: Iterations = 50
    warm_up: int = Field(20, ge=0, le=1000, description="Rounds for the bases and activations alone, before the fit")
    bases: Bases = 20
    shared_bases: bool = Field(False, description="Pool the bases, and learn which source each belongs to")
    sources: int | None = Field(None, ge=1, le=32, description="Number of sources; one for each channel unless given")
    start: Literal["microphones", "blind"] = Field(
        "microphones", description="Start with one source at each microphone, or with all sources everywhere"
    )


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Eq. 9, for complex lanes of x and `spatial`, the matrices G: (bins, sources, channels, channels)."""

    x: Floats
    spatial: Matrices
    nu: float

    def inverses(self, band: slice, powers: Floats) -> Inverses:
        return Inverses(self.x[band], pack(loaded(self.spatial[band])), powers)

    def weights(self, inverses: Inverses) -> Floats:
        """Return (2M + nu) / (nu + 2 x^H R^-1 x), by which outliers count for less."""
        weights: Floats = (1 + 2 * self.x.shape[1] / self.nu) / (1 + inverses.distance * (2 / self.nu))
        return weights

    def gradient(self, band: slice, powers: Floats) -> tuple[Floats, Floats]:
        """Return the weighted alpha, and beta, of eqs. 15 to 17."""
        inverses, spatial = self.inverses(band, powers), pack(loaded(self.spatial[band]))
        alpha, beta = (np.maximum(spatial @ part, 0) for part in (inverses.outer, inverses.inverse))
        return alpha * self.weights(inverses), beta

    def images(self, band: slice, powers: Floats, chosen: Flags) -> Complexes:
        """Return what each channel hears of its `chosen` sources, (channels, sources), by eq. 7."""
        rows = (loaded(self.spatial[band]) * chosen.T[..., None]).astype(np.complex64)
        heard = rows @ self.inverses(band, powers).z[:, None]  # (bins, sources, channels, frames)
        images: Complexes = (heard * powers[:, :, None]).sum(axis=1)
        return images

    def cost(self, band: slice, powers: Floats) -> float:
        inverses = self.inverses(band, powers)
        misfit = inverses.distance
        if math.isfinite(self.nu):
            misfit = (self.x.shape[1] + self.nu / 2) * np.log1p(misfit * (2 / self.nu))
        return float(misfit.sum()) + float(np.log(inverses.pivots).sum())


class MnmfSolver:
    """Lowers minus the log-likelihood by eqs. 15 to 20. Eq. 17 is used without its sum over l, a misprint."""

    def __init__(self, spectra: Complexes, parameters: MnmfParameters, nu: float, rng: np.random.Generator) -> None:
        bins, channels, frames = spectra.shape
        sources, self.shared = parameters.sources or channels, parameters.shared_bases
        count = parameters.bases * (sources if self.shared else 1)
        self.nmf = Nmf.random((bins, sources, frames), count, rng, shared=self.shared)
        levels = np.ones((sources, channels))
        if parameters.start == "microphones":
            levels[:channels] = START_LEAK + np.eye(min(sources, channels), channels)
        start = np.eye(channels, dtype=np.complex128) * (levels / levels.sum(axis=1, keepdims=True))[:, None]
        self.spatial = np.tile(start, (bins, 1, 1, 1))
        self.likelihood = Likelihood(as_complex_lanes(spectra), self.spatial, nu)

    def update_spectra(self) -> None:
        self.nmf.update_bases(self.likelihood.gradient)
        self.nmf.update_activations(self.likelihood.gradient)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            self.update_spectra()
            if self.shared:
                self.nmf.update_shares(self.likelihood.gradient)
            over_bands(self._update_spatial, self.nmf.shape)

    def cost(self) -> float:
        return sum(over_bands(lambda band: self.likelihood.cost(band, self.nmf.powers(band)), self.nmf.shape))

    def _update_spatial(self, band: slice) -> None:
        """Solve G A G = G' B G' for G, which is eq. 18 in a form that needs no inverse of B."""
        powers = self.nmf.powers(band)
        inverses, before = self.likelihood.inverses(band, powers), self.spatial[band]
        a = loaded(unpack(powers @ inverses.inverse.mT))
        b = loaded(unpack((powers * self.likelihood.weights(inverses)) @ inverses.outer.mT))
        lower = np.linalg.cholesky(a)
        turned = before @ lower
        values, vectors = np.linalg.eigh(turned.conj().mT @ b @ turned)
        half = np.linalg.solve(lower.conj().mT, vectors) * np.maximum(values, 0)[..., None, :] ** 0.25
        spatial = half @ half.conj().mT + POWER_FLOOR * np.eye(a.shape[-1])
        # The bases take up the scale, so that the model stays as it is. Shared ones can do so only for all sources.
        scale = np.trace(spatial, axis1=2, axis2=3).real
        scale = scale.mean(axis=1, keepdims=True) if self.shared else scale
        self.spatial[band] = spatial / scale[..., None, None]
        self.nmf.bases[:, band] *= scale.T[..., None]


@dataclass(frozen=True, eq=False)
class MnmfModel(SpectralModel):
    """All but the activations, which are found again for each frame and give a Wiener filter.

    Attributes
    ----------
    foreign : ndarray, shape (channels, sources)
        The sources that are taken out of each channel.
    """

    spatial: Matrices
    bases: Floats
    shares: Floats
    nu: float | None  # None for infinite, which JSON cannot hold
    foreign: Flags

    def keep_bleed(self, spectra: Complexes) -> None:
        likelihood = Likelihood(as_complex_lanes(spectra), self.spatial, self.nu or math.inf)
        nmf = Nmf.explaining(self.bases, self.shares, power(spectra).mean(axis=(0, 1)), likelihood.gradient)

        def filter_band(band: slice) -> None:
            spectra[band] = likelihood.images(band, nmf.powers(band), self.foreign)

        over_bands(filter_band, nmf.shape)


def fit_mnmf(recording: Recording, routing: Routing, parameters: MnmfParameters, progress: Progress, nu: float) -> Fit:
    """Fit with `nu` degrees of freedom."""
    excerpt = take_excerpt(recording, routing, parameters, MOST_CHANNELS)
    solver = MnmfSolver(excerpt.full_rank_spectra(), parameters, nu, np.random.default_rng(parameters.seed))
    warm_share = parameters.warm_up / (parameters.warm_up + 2 * parameters.iterations)
    for done in range(parameters.warm_up):
        progress(FITTING, warm_share * done / parameters.warm_up)
        solver.update_spectra()
    costs = descend(solver, parameters.iterations, part_of(progress, warm_share, 1.0))

    nmf, source = solver.nmf, excerpt.routing.source
    shares = power_shares(solver.spatial.diagonal(axis1=2, axis2=3).real.mT, nmf.energies())
    owners = owners_of(shares)
    # With too few sources, a microphone that was given none is left alone rather than silenced.
    excerpt = excerpt.cleaning_only(np.isin(source, source[owners]))
    return MnmfModel.fitted_on(
        excerpt,
        shares @ (owners[:, None] == np.arange(recording.channels)),
        costs,
        spatial=solver.spatial,
        bases=nmf.bases,
        shares=nmf.shares,
        nu=nu if math.isfinite(nu) else None,
        foreign=excerpt.routing.may_leak[:, owners],
    ).throughout(recording)


METHOD = Method(
    name="mnmf",
    use="Blind separation that allows for reverberation, and for more sources than microphones. Slow.",
    version=1,
    parameters=MnmfParameters,
    fit=partial(fit_mnmf, nu=math.inf),
    model=MnmfModel,
    warning=f"mnmf {DAMAGE}",
)

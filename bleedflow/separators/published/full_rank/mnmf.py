"""Multichannel NMF with full-rank spatial covariances (Sawada et al. 2013), in the form of K. Kitamura et al. 2016.

Each source has a spatial covariance G in each bin, and a power from NMF:

    R = sum over the sources of power * G
    cost = sum over f, t of (x^H R^-1 x + log det R)
    a source at the microphones = power * G R^-1 x

Equation numbers are Kitamura's. This Gaussian method is their t-MNMF with an infinite nu, so one solver serves both.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.lanes import LANES
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import power
from bleedflow.progress import Progress, part_of
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.descent import FITTING, descend
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.full_rank.covariance import LOADING, Workspace, diagonal_traces, solve, sums, traces
from bleedflow.separators.published.full_rank.riccati import next_spatial
from bleedflow.separators.published.model import DAMAGE, SpectralModel, owners_of, power_shares
from bleedflow.separators.published.nmf import Nmf
from bleedflow.separators.published.parameters import Bases, Iterations, Presets, PublishedParameters, WindowMs
from bleedflow.separators.published.spectra import (
    Matrices,
    aligned_empty,
    as_complex_lanes,
    from_complex_lanes,
    grouped,
    over_bands,
)

MOST_CHANNELS = 12  # a matrix of this size is inverted at every point of the spectrogram, many times over
START_LEAK_POWER = 0.01  # of a source in the other microphones at the start: -20 dB, a judgement of close miking
BREADTH = 3  # the kernels keep their own work in the cache, so wide bands save calls and cost nothing
WARM_UPS_PER_ITERATION = 3  # in time, for the progress
ARRAY_EXPERIMENT = {  # section 5.1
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

    def gradient(self, band: slice, powers: Floats) -> tuple[Floats, Floats]:
        """Return the weighted alpha, and beta, of eqs. 15 to 17."""
        parts = aligned_empty(2, *powers.shape)
        traces(self.x[band], self.spatial[band], grouped(powers), self.nu, self._workspace(), grouped(parts))
        return parts[0], parts[1]

    def diagonal_gradient(self, band: slice, powers: Floats) -> tuple[Floats, Floats]:
        """As `gradient`, and faster, if every G is diagonal."""
        x, parts = self.x[band], aligned_empty(2, *powers.shape)
        diagonals = (self.spatial[band].diagonal(axis1=2, axis2=3).real * (1 + LOADING)).astype(np.float32, order="C")
        diagonal_traces(x, diagonals, grouped(powers), self.nu, aligned_empty(2, *x.shape[1:3], LANES), grouped(parts))
        return parts[0], parts[1]

    def update_spatial(self, band: slice, powers: Floats) -> None:
        """Apply eqs. 18 to 20 to G."""
        size = self.x.shape[1]
        a_and_b = np.zeros((2, *powers.shape[:2], size * size), np.float32)
        sums(self.x[band], self.spatial[band], grouped(powers), self.nu, self._workspace(), a_and_b)
        spatial = self.spatial[band].reshape(-1, size, size)
        spatial[:] = next_spatial(spatial, *a_and_b.reshape(2, -1, size * size))

    def images(self, band: slice, powers: Floats, chosen: Flags) -> Complexes:
        """Return what each channel hears of its `chosen` sources, (channels, sources), by eq. 7."""
        loaded = self.spatial[band] * (1 + LOADING * np.eye(len(chosen)))
        z = from_complex_lanes(self._solve(band, powers)[0])
        heard = (loaded * chosen.T[..., None]).astype(np.complex64) @ z[:, None]  # (bins, sources, channels, frames)
        images: Complexes = (heard * powers[:, :, None]).sum(axis=1)
        return images

    def cost(self, band: slice, powers: Floats) -> float:
        _, misfit, pivots = self._solve(band, powers)
        if math.isfinite(self.nu):
            misfit = (self.x.shape[1] + self.nu / 2) * np.log1p(misfit * (2 / self.nu))
        return float(misfit.sum()) + float(np.log(pivots).sum())

    def _solve(self, band: slice, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """Return R^-1 x, x^H R^-1 x and the pivots whose product is det R, all as lanes."""
        x = self.x[band]
        bins, channels, groups = x.shape[:3]
        z, distance = aligned_empty(*x.shape), aligned_empty(bins, groups, LANES)
        pivots = aligned_empty(bins, channels, groups, LANES)
        solve(x, self.spatial[band], grouped(powers), self._workspace(), z, distance, pivots)
        return z, distance, pivots

    def _workspace(self) -> Workspace:
        return Workspace.of(channels=self.x.shape[1], sources=self.spatial.shape[1])


class MnmfSolver:
    """Lowers minus the log-likelihood by eqs. 15 to 20. Eq. 17 is used without its sum over l, a misprint."""

    def __init__(self, spectra: Complexes, parameters: MnmfParameters, nu: float, rng: np.random.Generator) -> None:
        bins, channels, frames = spectra.shape
        sources, self.shared = parameters.sources or channels, parameters.shared_bases
        count = parameters.bases * (sources if self.shared else 1)
        self.nmf = Nmf.random((bins, sources, frames), count, rng, shared=self.shared, breadth=BREADTH)
        levels = np.ones((sources, channels))
        if parameters.start == "microphones":
            levels[:channels] = START_LEAK_POWER + np.eye(min(sources, channels), channels)
        start = np.eye(channels, dtype=np.complex128) * (levels / levels.sum(axis=1, keepdims=True))[:, None]
        self.spatial = np.tile(start, (bins, 1, 1, 1))
        self.likelihood = Likelihood(as_complex_lanes(spectra), self.spatial, nu)

    def warm_up(self) -> None:
        """Update the bases and activations once. Only for use before `advance`, while each G is still diagonal."""
        self.nmf.update_bases(self.likelihood.diagonal_gradient)
        self.nmf.update_activations(self.likelihood.diagonal_gradient)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            self.nmf.update_bases(self.likelihood.gradient)
            self.nmf.update_activations(self.likelihood.gradient)
            if self.shared:
                self.nmf.update_shares(self.likelihood.gradient)
            over_bands(self._update_spatial, self.nmf.shape, BREADTH)

    def cost(self) -> float:
        return sum(over_bands(lambda band: self.likelihood.cost(band, self.nmf.powers(band)), self.nmf.shape))

    def _update_spatial(self, band: slice) -> None:
        self.likelihood.update_spatial(band, self.nmf.powers(band))
        # The bases take up the scale, so that the model stays as it is. Shared ones can do so only for all sources.
        scale = np.trace(self.spatial[band], axis1=2, axis2=3).real
        scale = scale.mean(axis=1, keepdims=True) if self.shared else scale
        self.spatial[band] *= 1 / scale[..., None, None]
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
        self._check_shapes(*spectra.shape[:2])
        likelihood = Likelihood(as_complex_lanes(spectra), self.spatial, self.nu or math.inf)
        nmf = Nmf.explaining(self.bases, self.shares, power(spectra).mean(axis=(0, 1)), likelihood.gradient, BREADTH)

        def filter_band(band: slice) -> None:
            spectra[band] = likelihood.images(band, nmf.powers(band), self.foreign)

        over_bands(filter_band, nmf.shape)

    def _check_shapes(self, bins: int, channels: int) -> None:
        """A model may come from a file, and the kernels check no bounds."""
        sources, _, count = self.shares.shape
        bases_fit = self.bases.shape in ((1, bins, count), (sources, bins, count))
        if not bases_fit or self.spatial.shape != (bins, sources, channels, channels):
            raise ValueError(f"the model does not fit spectra of {bins} bins and {channels} channels")


def fit_mnmf(recording: Recording, routing: Routing, parameters: MnmfParameters, progress: Progress, nu: float) -> Fit:
    """Fit with `nu` degrees of freedom."""
    excerpt = take_excerpt(recording, routing, parameters, MOST_CHANNELS)
    solver = MnmfSolver(excerpt.full_rank_spectra(), parameters, nu, np.random.default_rng(parameters.seed))
    warm_share = parameters.warm_up / (parameters.warm_up + WARM_UPS_PER_ITERATION * parameters.iterations)
    for done in range(parameters.warm_up):
        progress(FITTING, warm_share * done / parameters.warm_up)
        solver.warm_up()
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

"""A demixing matrix W for each bin, as AuxIVA and both ILRMAs fit it, and the way back to the microphones."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.lanes import aligned_zeros
from bleedflow.dsp.stft import power
from bleedflow.separators.published.demixing.updates import update_demixing
from bleedflow.separators.published.descent import Costs
from bleedflow.separators.published.excerpt import Excerpt
from bleedflow.separators.published.model import FilterModel, owners_of, power_shares
from bleedflow.separators.published.parameters import Iterations, Overlap, PublishedParameters, Window, WindowMs
from bleedflow.separators.published.spectra import Matrices, as_complex_lanes, grouped, over_bands

MOST_CHANNELS = 32  # the time grows with the fourth power of their number


class DemixingParameters(PublishedParameters):
    window_ms: WindowMs = 512.0
    window: Window = "hann"
    overlap: Overlap = 4
    iterations: Iterations = 30
    update: Literal["ip", "iss"] = Field("ip", description="Iterative projection, or iterative source steering")


class Demixer:
    """W, from the identity, and the powers of y = W x. Only the first `rows` of W are fitted.

    Attributes
    ----------
    matrices : ndarray, shape (bins, channels, channels)
    powers : ndarray, shape (bins, rows, frames)
    """

    def __init__(self, spectra: Complexes, rows: int, update: str = "ip") -> None:
        bins, channels, frames = self.shape = spectra.shape
        self.steer = update == "iss"
        self.lanes = as_complex_lanes(spectra)
        self.matrices: Matrices = np.tile(np.eye(channels, dtype=np.complex128), (bins, 1, 1))
        self.powers = aligned_zeros(bins, rows, frames)
        over_bands(lambda band: np.copyto(self.powers[band], power(spectra[band, :rows])), self.shape)

    def update(self, weights_in: Callable[[slice], Floats]) -> None:
        """Update W once. `weights_in(band)` gives one over each source's variance: (bins or 1, rows, frames)."""

        def update_band(band: slice) -> None:
            scratch = aligned_zeros(self.shape[1] + 1, *self.lanes.shape[2:])
            weights, powers = grouped(weights_in(band)), grouped(self.powers[band])
            update_demixing(self.lanes[band], self.matrices[band], weights, self.steer, powers, scratch)

        over_bands(update_band, self.shape)

    def cost(self) -> float:
        """Return W's own term of the cost: minus the sum of log |det W|^2, once for each frame."""
        return float(-2 * self.shape[2] * np.linalg.slogdet(self.matrices).logabsdet.sum())

    def project_back(self, excerpt: Excerpt, costs: Costs) -> FilterModel:
        """Return the model whose bleed is what each microphone hears of the sources that belong to the others."""
        mixing = np.linalg.inv(self.matrices)
        shares = power_shares(abs(mixing) ** 2, self.powers.sum(axis=2))
        owners = owners_of(shares)
        filters = (mixing * excerpt.routing.may_leak[:, owners]) @ self.matrices
        return FilterModel.fitted_on(
            excerpt, shares[:, np.argsort(owners)], costs, filters=filters.astype(np.complex64)
        )

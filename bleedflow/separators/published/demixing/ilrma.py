"""ILRMA: demixing with a low-rank model of each source. With y = W x in each bin, T frames and r = bases @ activations:

    cost = sum over n, f, t of (|y|^2 / r + log r) - 2 T * sum over f of log |det W[f]|

D. Kitamura et al. 2016, "Determined blind source separation unifying independent vector analysis and nonnegative
matrix factorization". Equation numbers are those of Taninomiya et al., who restate it as their eqs. 8 to 13.
"""

from typing import ClassVar

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.demixing.matrix import MOST_CHANNELS, Demixer, DemixingParameters
from bleedflow.separators.published.descent import descend
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.model import DAMAGE, FilterModel
from bleedflow.separators.published.nmf import Nmf, itakura_saito_cost, itakura_saito_gradient
from bleedflow.separators.published.parameters import Bases, Presets, stage_experiment, studio_experiment
from bleedflow.separators.published.spectra import over_bands


class IlrmaParameters(DemixingParameters):
    PRESETS: ClassVar[Presets] = {
        "studio": studio_experiment(update="iss", bases=80),
        "stage": stage_experiment(186, bases=10),
        "stage-pa": stage_experiment(743, bases=10),
    }

    bases: Bases = 10


class IlrmaSolver:
    """Lowers eq. 8, or eq. 15 if the demixer fits only one row."""

    def __init__(self, demixer: Demixer, bases: int, rng: np.random.Generator) -> None:
        self.demixer = demixer
        self.nmf = Nmf.random(demixer.powers.shape, bases, rng)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            self.nmf.update_bases(self._gradient)
            self.nmf.update_activations(self._gradient)
            self.demixer.update(lambda band: np.reciprocal(self.nmf.powers(band)))

    def cost(self) -> float:
        powers = self.demixer.powers
        costs = over_bands(lambda band: itakura_saito_cost(powers[band], self.nmf.powers(band)), powers.shape)
        return sum(costs) + self.demixer.cost()

    def _gradient(self, band: slice, modelled: Floats) -> tuple[Floats, Floats]:
        return itakura_saito_gradient(self.demixer.powers[band], modelled)


def fit(recording: Recording, routing: Routing, parameters: IlrmaParameters, progress: Progress) -> Fit:
    excerpt = take_excerpt(recording, routing, parameters, MOST_CHANNELS)
    demixer = Demixer(excerpt.full_rank_spectra(), recording.channels, parameters.update)
    solver = IlrmaSolver(demixer, parameters.bases, np.random.default_rng(parameters.seed))
    costs = descend(solver, parameters.iterations, progress)
    return demixer.project_back(excerpt, costs).throughout(recording)


METHOD = Method(
    name="ilrma",
    use="As auxiva, with a model of each source's notes: for music caught by microphones close to each other.",
    version=1,
    parameters=IlrmaParameters,
    fit=fit,
    model=FilterModel,
    warning=f"ilrma {DAMAGE}",
)

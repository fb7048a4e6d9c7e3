"""AuxIVA: independent vector analysis with a Laplace source model. With y = W x in each bin, and T frames:

    cost = 2 * sum over n, t of sqrt(sum over f of |y[n, f, t]|^2) - 2 T * sum over f of log |det W[f]|

Ono 2011, "Stable and fast update rules for independent vector analysis based on auxiliary function technique".
"""

from typing import ClassVar

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress
from bleedflow.separators.base import Fit, Method, Routing
from bleedflow.separators.published.demixing.matrix import MOST_CHANNELS, Demixer, DemixingParameters
from bleedflow.separators.published.descent import descend
from bleedflow.separators.published.excerpt import take_excerpt
from bleedflow.separators.published.model import DAMAGE, FilterModel
from bleedflow.separators.published.parameters import Presets, studio_experiment
from bleedflow.separators.published.spectra import POWER_FLOOR


class AuxIvaParameters(DemixingParameters):
    PRESETS: ClassVar[Presets] = {"studio": studio_experiment(update="iss")}


class AuxIvaSolver:
    """Lowers twice the sum of the sources' norms over all bins, plus the demixer's own cost."""

    def __init__(self, spectra: Complexes, update: str) -> None:
        self.demixer = Demixer(spectra, spectra.shape[1], update)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            self._update(np.reciprocal(self._norms()))

    def cost(self) -> float:
        return 2 * float(self._norms().sum(dtype=np.float64)) + self.demixer.cost()

    def _update(self, weights: Floats) -> None:
        self.demixer.update(lambda _: weights)

    def _norms(self) -> Floats:
        norms: Floats = np.sqrt(self.demixer.powers.sum(axis=0, keepdims=True) + POWER_FLOOR)
        return norms


def fit(recording: Recording, routing: Routing, parameters: AuxIvaParameters, progress: Progress) -> Fit:
    excerpt = take_excerpt(recording, routing, parameters, MOST_CHANNELS)
    solver = AuxIvaSolver(excerpt.full_rank_spectra(), parameters.update)
    costs = descend(solver, parameters.iterations, progress)
    return solver.demixer.project_back(excerpt, costs).throughout(recording)


METHOD = Method(
    name="auxiva",
    use="Blind linear demixing, for talkers around a table or microphones that hear every source well.",
    version=1,
    parameters=AuxIvaParameters,
    fit=fit,
    model=FilterModel,
    warning=f"auxiva {DAMAGE}",
)

import math

import numpy as np
import pytest

from bleedflow.dsp.stft import power
from bleedflow.separators.base import Routing
from bleedflow.separators.published.demixing.auxiva import AuxIvaSolver
from bleedflow.separators.published.demixing.ilrma import IlrmaSolver
from bleedflow.separators.published.demixing.matrix import Demixer
from bleedflow.separators.published.full_rank.mnmf import MnmfParameters, MnmfSolver
from bleedflow.separators.published.magnitudes.dmnmf import DmnmfSolver
from bleedflow.separators.published.magnitudes.gamma_tcnmf import penalties_for
from bleedflow.separators.published.magnitudes.time_channel import Penalties, TimeChannelSolver
from bleedflow.separators.published.magnitudes.time_channel_updates import magnitudes_of
from tests.support.band import band
from tests.support.methods import PUBLISHED, QUICK, fit, mixed_spectra

ROUTING = Routing.close_microphones(3)
ROUNDING = 2e-6  # of the cost's size, which is summed in single precision


def time_channel(penalties):
    return lambda x, rng: TimeChannelSolver(magnitudes_of(x), penalties, rng)


def mnmf(nu, **parameters):
    return lambda x, rng: MnmfSolver(x, MnmfParameters(bases=3, **parameters), nu, rng)


SOLVERS = {
    "gamma-tcnmf": time_channel(penalties_for(ROUTING, 1.0, 1.25, None, 0.6, 0.1)),
    "gamma-tcnmf k_d": time_channel(penalties_for(ROUTING, 1.0, 1.25, 1.5, 0.6, 0.1)),
    "sparse-tcnmf": time_channel(Penalties.of(ROUTING, mu=0.56)),
    "sparse-tcnmf unit columns": time_channel(Penalties.of(ROUTING, mu=0.1, unit_columns=True)),
    "dmnmf": lambda x, rng: DmnmfSolver(power(x), ROUTING.source, 3, rng),
    "auxiva ip": lambda x, rng: AuxIvaSolver(x, "ip"),
    "auxiva iss": lambda x, rng: AuxIvaSolver(x, "iss"),
    "ilrma ip": lambda x, rng: IlrmaSolver(Demixer(x, 3, "ip"), 2, rng),
    "ilrma iss": lambda x, rng: IlrmaSolver(Demixer(x, 3, "iss"), 2, rng),
    "semiblind-ilrma": lambda x, rng: IlrmaSolver(Demixer(x, 1), 2, rng),
    "mnmf": mnmf(math.inf),
    "mnmf as in the paper": mnmf(math.inf, shared_bases=True, start="blind"),
    "t-mnmf": mnmf(10.0, shared_bases=True),
    "t-mnmf cauchy, five sources": mnmf(1.0, sources=5),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SOLVERS)
def test_no_iteration_raises_the_cost(name, seed):
    solver = SOLVERS[name](mixed_spectra(seed), np.random.default_rng(seed))
    costs = [solver.cost()]
    for _ in range(40):
        solver.advance(1)
        costs.append(solver.cost())
    size = np.abs(costs[1:]).max()
    assert np.diff(costs).max() <= ROUNDING * size
    assert costs[-1] < costs[1] - 100 * ROUNDING * size


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_fit_keeps_its_falling_costs_and_tells_its_progress(name):
    shares = []
    (stretch,) = fit(name, band(seconds=2)[0], progress=lambda work, share: shares.append(share), **QUICK[name])
    assert len(stretch.model.costs) == 1 + min(10, QUICK[name]["iterations"])
    assert (np.diff(stretch.model.costs) < 0).all()
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, pytest.approx(1))

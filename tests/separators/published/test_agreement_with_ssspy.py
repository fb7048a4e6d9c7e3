"""From the same start, ssspy's independent implementations reach the same answers."""

import math

import numpy as np
import pytest
from ssspy.bss.ilrma import GaussILRMA
from ssspy.bss.iva import AuxLaplaceIVA
from ssspy.bss.mnmf import GaussMNMF

from bleedflow.separators.published.demixing.auxiva import AuxIvaSolver
from bleedflow.separators.published.demixing.ilrma import IlrmaSolver
from bleedflow.separators.published.demixing.matrix import Demixer
from bleedflow.separators.published.full_rank.mnmf import MnmfParameters, MnmfSolver
from tests.support.methods import mixed_spectra

X = mixed_spectra()
THEIR_X = X.swapaxes(0, 1).astype(complex)
ITERATIONS = 15


def distance(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def heard_by_first_microphone(demixer):
    return (np.linalg.inv(demixer.matrices)[:, 0, :, None] * (demixer.matrices @ X)).swapaxes(0, 1)


@pytest.mark.parametrize("update", ["ip", "iss"])
def test_auxiva(update):
    ours, theirs = AuxIvaSolver(X, update), AuxLaplaceIVA(spatial_algorithm=update.upper(), scale_restoration=False)
    ours.advance(ITERATIONS)
    separated = theirs(THEIR_X, n_iter=ITERATIONS)
    assert distance((ours.demixer.matrices @ X).swapaxes(0, 1), separated) < 1e-3
    assert ours.cost() / X.shape[2] == pytest.approx(theirs.loss[-1], abs=1e-3)


@pytest.mark.parametrize("update", ["ip", "iss"])
def test_ilrma(update):
    ours = IlrmaSolver(Demixer(X, 3, update), 2, np.random.default_rng(0))
    start = {"basis": ours.nmf.bases.astype(float), "activation": ours.nmf.activations.astype(float)}
    ours.advance(ITERATIONS)
    theirs = GaussILRMA(2, spatial_algorithm=update.upper())
    assert distance(heard_by_first_microphone(ours.demixer), theirs(THEIR_X, n_iter=ITERATIONS, **start)) < 1e-3
    assert ours.cost() / X.shape[2] == pytest.approx(theirs.loss[-1], abs=1e-2)


@pytest.mark.parametrize("sources", [3, 4])
def test_mnmf(sources):
    ours = MnmfSolver(X, MnmfParameters(bases=2, sources=sources, start="blind"), math.inf, np.random.default_rng(0))
    start = {"basis": ours.nmf.bases.astype(float), "activation": ours.nmf.activations.astype(float)}
    ours.advance(ITERATIONS)
    theirs = GaussMNMF(2, n_sources=sources)
    separated = theirs(THEIR_X, n_iter=ITERATIONS, **start)
    assert distance(ours.spatial.swapaxes(0, 1), theirs.spatial) < 2e-3
    assert ours.cost() / X.shape[2] == pytest.approx(theirs.loss[-1], abs=1e-2)
    for source, image in enumerate(separated):
        only = np.tile(np.arange(sources) == source, (3, 1))
        assert distance(ours.likelihood.images(slice(None), ours.nmf.powers(slice(None)), only)[:, 0], image) < 2e-3

"""Each solver against its paper's equations, written out plainly in double precision."""

import math

import numpy as np
import pytest
from scipy.linalg import sqrtm

from bleedflow.dsp.stft import power
from bleedflow.separators.base import Routing
from bleedflow.separators.published.demixing.ilrma import IlrmaSolver
from bleedflow.separators.published.demixing.matrix import Demixer
from bleedflow.separators.published.full_rank.mnmf import MnmfParameters, MnmfSolver
from bleedflow.separators.published.magnitudes.dmnmf import DmnmfSolver
from bleedflow.separators.published.magnitudes.gamma_tcnmf import penalties_for
from bleedflow.separators.published.magnitudes.time_channel import Penalties, TimeChannelSolver, mask_for
from bleedflow.separators.published.magnitudes.time_channel_updates import magnitudes_of
from tests.support.band import band
from tests.support.methods import QUICK, apply, fit, mixed_spectra

ROUTING = Routing.close_microphones(3)
DIAGONAL = np.eye(3, dtype=bool)


def doubles(*arrays):
    return [array.astype(np.float64) for array in arrays]


@pytest.mark.parametrize("k_d", [None, 1.2])
def test_gamma_tcnmf_is_eqs_44_to_48_and_69(k_d):
    k, theta, alpha, peak = 1.25, 0.6, 0.2, 5.0
    penalties = penalties_for(ROUTING, peak, k, k_d, theta, alpha)
    solver = TimeChannelSolver(magnitudes_of(mixed_spectra()), penalties, np.random.default_rng(0))
    x, a, s = doubles(solver.magnitudes * alpha / peak, solver.mixing, solver.sources * alpha / peak)
    for _ in range(10):
        pull, push = a * (x / (a @ s) @ s.mT), s.sum(axis=2)[:, None]
        own = 1 if k_d is None else (k_d - 1 + pull) / (k_d - 1 + push)
        a = np.where(DIAGONAL, own, (k - 1 + pull) / (1 / theta + push))
        s = s * (a.mT @ (x / (a @ s))) / a.sum(axis=1)[..., None]
    solver.advance(10)
    np.testing.assert_allclose(solver.mixing, a, rtol=1e-4)
    np.testing.assert_allclose(solver.sources * alpha / peak, s, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("unit_columns", [False, True])
def test_sparse_tcnmf_is_eqs_22_and_23(unit_columns):
    penalties = Penalties.of(ROUTING, mu=0.3, unit_columns=unit_columns)
    solver = TimeChannelSolver(magnitudes_of(mixed_spectra()), penalties, np.random.default_rng(0))
    x, a, s = doubles(solver.magnitudes, solver.mixing, solver.sources)
    for _ in range(5):
        a = a * (x / (a @ s) @ s.mT) / s.sum(axis=2)[:, None]
        a /= a.sum(axis=1, keepdims=True) if unit_columns else 1
        penalty = 0.3 * np.sqrt(s).sum(axis=1, keepdims=True) / np.sqrt(s)
        s = s * (a.mT @ (x / (a @ s))) / (a.sum(axis=1)[..., None] + penalty)
    solver.advance(5)
    np.testing.assert_allclose(solver.mixing, a, rtol=1e-3)
    np.testing.assert_allclose(solver.sources, s, rtol=1e-3, atol=1e-4)


def test_the_mask_is_eq_50():
    rng = np.random.default_rng(0)
    a, s = np.float32(np.where(DIAGONAL, 1, rng.uniform(0, 0.2, (4, 3, 3)))), rng.uniform(0.3, 1, (4, 3, 64))
    kept = 1 - mask_for(magnitudes_of(np.complex64(a @ s)), a, 0.0, ROUTING.may_leak)
    np.testing.assert_allclose(kept, s**2 / (a**2 @ s**2), atol=1e-3)


def test_dmnmf_is_the_documented_updates():
    p = power(mixed_spectra())
    solver = DmnmfSolver(p, ROUTING.source, 2, np.random.default_rng(0))
    a, b, v = doubles(solver.mixing, solver.nmf.bases, solver.nmf.activations)

    def ratio(formula, *factors):
        q = np.einsum("fmn,nfk,nkt->fmt", a, b, v)
        return np.sqrt(np.einsum(formula, p / q**2, *factors) / np.einsum(formula, 1 / q, *factors))

    for _ in range(5):
        b *= ratio("fmt,fmn,nkt->nfk", a, v)
        v *= ratio("fmt,fmn,nfk->nkt", a, b)
        a *= np.where(DIAGONAL, 1, ratio("fmt,nfk,nkt->fmn", b, v))
    solver.advance(5)
    np.testing.assert_allclose(solver.mixing, a, rtol=1e-3)
    np.testing.assert_allclose(solver.nmf.activations, v, rtol=1e-3)


def test_semiblind_ilrma_is_eqs_16_to_20():
    x = mixed_spectra()
    solver = IlrmaSolver(Demixer(x, rows=1), 2, np.random.default_rng(0))
    b, v = doubles(solver.nmf.bases[0], solver.nmf.activations[0])
    w = np.tile(np.eye(3, dtype=complex)[0], (len(x), 1))
    for _ in range(6):
        p = abs(np.einsum("fm,fmt->ft", w.conj(), x)) ** 2
        b *= np.sqrt((p / (b @ v) ** 2) @ v.T / (1 / (b @ v) @ v.T))
        v *= np.sqrt(b.T @ (p / (b @ v) ** 2) / (b.T @ (1 / (b @ v))))
        w = np.linalg.inv((x / (b @ v)[:, None]) @ x.conj().mT / x.shape[2])[..., 0]
        w /= np.sqrt(w[:, :1])
    solver.advance(6)
    np.testing.assert_allclose(solver.demixer.matrices[:, 0], w.conj(), atol=2e-3)
    assert (solver.demixer.matrices[:, 1:] == np.eye(3)[1:]).all()


def test_t_mnmf_is_eqs_9_and_15_to_20():
    x, nu, size = mixed_spectra(bins=4), 5.0, 3
    parameters = MnmfParameters(bases=2, sources=4, shared_bases=True, start="blind")
    solver = MnmfSolver(x, parameters, nu, np.random.default_rng(0))
    w, h, u = doubles(solver.nmf.bases[0], solver.nmf.activations[0], solver.nmf.shares[:, 0])
    g, observed = solver.spatial.copy(), np.einsum("fit,fjt->ftij", x, x.conj())

    def terms():
        powers = np.einsum("lk,fk,kt->ftl", u, w, h)
        inverse = np.linalg.inv(np.einsum("ftl,flij->ftij", powers, g))
        distance = np.einsum("ftij,ftji->ft", inverse, observed).real
        weight = (2 * size + nu) / (nu + 2 * distance)
        return powers, inverse, weight[..., None, None] * (inverse @ observed @ inverse), distance

    def ratio(formula, *factors):
        beta, alpha = (np.einsum("ftij,flji->ftl", matrices, g).real for matrices in terms()[1:3])
        return np.sqrt(np.einsum(formula, alpha, *factors) / np.einsum(formula, beta, *factors))

    for _ in range(4):
        w *= ratio("ftl,lk,kt->fk", u, h)
        h *= ratio("ftl,lk,fk->kt", u, w)
        u *= ratio("ftl,fk,kt->lk", w, h)
        powers, *matrices, _ = terms()
        a, b = (np.einsum("ftl,ftij->flij", powers, each) for each in matrices)
        for at in np.ndindex(g.shape[:2]):
            half = sqrtm(b[at])
            g[at] = g[at] @ half @ np.linalg.inv(sqrtm(half @ g[at] @ a[at] @ g[at] @ half)) @ half @ g[at]
    solver.advance(4)

    powers, inverse, _, distance = terms()
    found = np.einsum("flt,flij->fltij", solver.nmf.powers(slice(None)), solver.spatial)
    np.testing.assert_allclose(found, np.einsum("ftl,flij->fltij", powers, g), rtol=2e-3, atol=2e-4)
    cost = (size + nu / 2) * np.log1p(2 / nu * distance) - np.linalg.slogdet(inverse).logabsdet
    assert solver.cost() == pytest.approx(cost.sum(), abs=0.1)
    np.testing.assert_allclose(solver.nmf.shares.sum(axis=0), 1, rtol=1e-5)


def test_t_mnmf_tends_to_mnmf_as_nu_grows():
    recorded = band(seconds=2)[0]
    gaussian = apply(fit("mnmf", recorded, **QUICK["mnmf"]), recorded)
    distances = [
        np.linalg.norm(apply(fit("t-mnmf", recorded, nu=nu, **QUICK["mnmf"]), recorded) - gaussian)
        / np.linalg.norm(gaussian)
        for nu in (1, 100, 1e4, 1e8)
    ]
    assert distances == sorted(distances, reverse=True)
    assert distances[0] > 0.02
    assert math.isclose(distances[-1], 0, abs_tol=1e-4)

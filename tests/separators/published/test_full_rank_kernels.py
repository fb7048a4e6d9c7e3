"""MNMF's compiled steps against plain NumPy, at sizes that leave blocks of rows, chunks and lanes partly filled."""

from dataclasses import replace

import numpy as np
import pytest

from bleedflow.separators.published.full_rank.covariance import CHUNK_GROUPS, LOADING
from bleedflow.separators.published.full_rank.mnmf import Likelihood
from bleedflow.separators.published.full_rank.riccati import next_spatial
from bleedflow.separators.published.spectra import as_complex_lanes, whole_groups
from tests.support.band import band
from tests.support.methods import QUICK, fit, mixed_spectra

ALL, BINS, NU = slice(None), 3, 7.0
FRAMES = whole_groups(1) * (CHUNK_GROUPS + 2)


def covariances(rng, *shape, span=10.0):
    """Return Hermitian matrices whose eigenvalues run from 1 down to 1 / span."""
    size = shape[-1]
    vectors = np.linalg.qr(rng.standard_normal((*shape, size)) + 1j * rng.standard_normal((*shape, size))).Q
    return (vectors * np.geomspace(1, 1 / span, size)) @ vectors.conj().mT


def loaded(matrices):
    return matrices * (1 + LOADING * np.eye(matrices.shape[-1]))


def packed(matrices):
    return np.float32(np.tril(matrices.real) + np.tril(matrices.imag, -1).mT).reshape(len(matrices), -1)


def geometric_mean(a, c):
    """Solve G A G = C."""

    def power(matrices, exponent):
        values, vectors = np.linalg.eigh(matrices)
        return (vectors * values[..., None, :] ** exponent) @ vectors.conj().mT

    return power(a, -0.5) @ power(power(a, 0.5) @ c @ power(a, 0.5), 0.5) @ power(a, -0.5)


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("channels", "sources"), [(1, 1), (2, 5), (5, 3), (12, 12)])
def test_the_gradient_the_cost_and_the_spatial_update(channels, sources, diagonal):
    rng, x = np.random.default_rng(0), mixed_spectra(bins=BINS, channels=channels, frames=FRAMES)
    spatial = covariances(rng, BINS, sources, channels) * (np.eye(channels) if diagonal else 1)
    powers = np.float32(rng.uniform(0.1, 2, (BINS, sources, FRAMES)))
    inverse = np.linalg.inv(np.einsum("fnt,fnij->ftij", powers, loaded(spatial)))
    z = np.einsum("ftij,fjt->fti", inverse, x)
    distance = np.einsum("fit,fti->ft", x.conj(), z).real
    outer = np.einsum("ft,fti,ftj->ftij", (2 * channels + NU) / (NU + 2 * distance), z, z.conj())

    likelihood = Likelihood(as_complex_lanes(x), spatial.copy(), NU)
    gradient = (likelihood.diagonal_gradient if diagonal else likelihood.gradient)(ALL, powers)
    traces = [np.einsum("ftij,fnji->fnt", each, loaded(spatial)).real for each in (outer, inverse)]
    np.testing.assert_allclose(gradient, traces, rtol=1e-4)
    cost = (channels + NU / 2) * np.log1p(2 / NU * distance) - np.linalg.slogdet(inverse).logabsdet
    assert likelihood.cost(ALL, powers) == pytest.approx(cost.sum(), rel=1e-5)

    a, b = (loaded(np.einsum("fnt,ftij->fnij", powers, each)) for each in (inverse, outer))
    likelihood.update_spatial(ALL, powers)
    np.testing.assert_allclose(likelihood.spatial, geometric_mean(a, spatial @ b @ spatial), atol=2e-5)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("channels", [2, 4, 12])
def test_the_spatial_update_of_a_nearly_singular_covariance_at_any_scale(channels, scale):
    rng = np.random.default_rng(1)
    before, a, b = (covariances(rng, 21, channels, span=span) for span in (1e4, 100, 100))
    found = next_spatial(before, packed(a * scale), packed(b * scale))
    np.testing.assert_allclose(found, geometric_mean(loaded(a), before @ loaded(b) @ before), atol=3e-5)
    assert (found == found.conj().mT).all()


def test_a_model_of_another_size_never_reaches_the_kernels():
    recorded = band(seconds=1)[0]
    model = fit("mnmf", recorded, **QUICK["mnmf"])[0].model
    with pytest.raises(ValueError, match="does not fit"):
        replace(model, spatial=model.spatial[:, :2]).bleed(recorded)

"""The kernels that fit filters agree with plain NumPy. There, matrices are (..., LANES, taps, taps)."""

from itertools import pairwise
from unittest import mock

import numba
import numpy as np
import pytest

from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.cancel import regression
from bleedflow.separators.auto.cancel.refit import refit_paths, workspace
from tests.support.tiles import (
    assert_close,
    filtered,
    floats,
    frames_held,
    packed,
    random_spectra,
    tap_inputs,
    unpacked,
    weights_of,
    working,
)

MOST_TAPS = 24


def stale(*shape):
    """An output or scratch array, whose old contents must not matter."""
    return floats(np.full(shape, np.nan))


def scratch():
    return stale(*workspace(1, MOST_TAPS)[1].shape)


def normal_equations(source, residual, weights, gain, cuts, taps):
    """Return each half's gram, (2, LANES, taps, taps), and correlations, (2, taps, LANES)."""
    inputs = tap_inputs(source, taps) * gain[:, None]
    half = (np.searchsorted(cuts, np.arange(len(gain)), "right") - 1) % 2
    weighted = inputs.conj() * (weights * (half == np.arange(2)[:, None])[..., None])[:, None]
    return np.einsum("hjtl,ktl->hljk", weighted, inputs), np.einsum("hjtl,tl->hjl", weighted, residual)


def inverse_of(gram, ridge):
    diagonal = np.eye(len(ridge))
    return np.linalg.inv(gram + diagonal * (regression.LOADING * gram.real + ridge))


def times(matrix, vector):
    return np.einsum("...ljk,...kl->...jl", matrix, vector)


def held_out(gram, cross, filter_, ridge):
    whole = cross + times(gram, filter_)
    fitted = times(inverse_of(gram, ridge / 2), whole)
    return np.vdot(fitted, whole[::-1]).real, np.vdot(fitted, times(gram[::-1], fitted)).real


def improved(gram, cross, filter_, ridge, ceiling, trust=1):
    """Return the new filter, and its evidence."""
    inverse = inverse_of(gram.sum(axis=0), ridge)
    best = filter_ + times(inverse, cross.sum(axis=0) - ridge[:, None] * filter_)
    best *= np.clip(2 - (abs(best) ** 2).sum(axis=0) / ceiling, 0, 1)
    decided, new = 1 - ridge[:, None] * np.einsum("lkk->kl", inverse).real, best * trust
    # What cutting the filter at each length adds to the error in each bin, if the taps that stay are refitted.
    lost = [
        (new[k:].conj() * times(np.linalg.inv(inverse[:, k:, k:]), new[k:])).real.sum(axis=0) for k in range(len(ridge))
    ]
    return new, np.mean([abs(best) ** 2, decided, -np.diff(lost, axis=0, append=0) * decided], axis=2)


class Problem:
    """One path's regression, with the kernels' form of its sums."""

    def __init__(self, rng, frames):
        self.taps = taps = int(rng.choice([2, 6, MOST_TAPS]))
        self.source, self.residual = random_spectra(rng, 2, frames)
        self.source[1:] += 0.5j * self.source[:-1]  # as overlapping windows do
        self.weights, self.gain = floats(rng.random((frames, LANES))), floats(rng.normal(size=frames))
        self.cuts = np.array([0, 1, 1, 2, 9, 10]) * frames // 10
        self.filter, self.ridge = 0.1 * random_spectra(rng, taps), floats(rng.uniform(1, 5, taps))
        self.gram, self.cross = normal_equations(self.source, self.residual, self.weights, self.gain, self.cuts, taps)
        self.packed_gram = packed(np.moveaxis(self.gram, 1, -1))

    def invert(self, first_half, last_half):
        inverse = stale(MOST_TAPS, MOST_TAPS, 2, LANES)
        regression.invert(self.packed_gram, first_half, last_half, self.ridge, self.taps, inverse)
        return inverse


@pytest.fixture
def problem(rng, frames):
    return Problem(rng, frames)


OTHER_KERNEL = numba.njit(regression.normal_equations.py_func)


def for_other_registers(*arguments):
    with mock.patch.object(regression, "ROWS", 3 - regression.ROWS):
        OTHER_KERNEL(*arguments)


@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize("kernel", [regression.normal_equations, for_other_registers])
def test_normal_equations(problem, step, kernel):
    p, gram, cross = problem, stale(2, MOST_TAPS, MOST_TAPS, 2, LANES), stale(2, MOST_TAPS, 2, LANES)
    heard = working(p.source), working(p.residual)
    counts = floats(np.linspace(0.1, 1, len(p.gain)))
    kernel(*heard, p.weights, counts, p.gain, p.cuts, step, p.taps, scratch(), gram, cross)
    counted = np.concatenate([np.arange(stop - start) % step == 0 for start, stop in pairwise(p.cuts)])
    expected = normal_equations(
        p.source, p.residual, p.weights * step * (counts * counted)[:, None], p.gain, p.cuts, p.taps
    )
    assert_close(gram[:, : p.taps, : p.taps], packed(np.moveaxis(expected[0], 1, -1)))
    assert_close(cross[:, : p.taps], packed(expected[1]))


@pytest.mark.parametrize("halves", [[0], [1], [0, 1]])
def test_invert_and_solve(problem, halves):
    p, inverse = problem, problem.invert(halves[0], halves[-1])
    expected = inverse_of(p.gram[halves].sum(axis=0), p.ridge * len(halves) / 2)
    factor = np.tril(np.moveaxis(unpacked(inverse[: p.taps, : p.taps]), -1, 0))
    assert_close(factor.conj().swapaxes(1, 2) @ factor, expected)
    vector = packed(p.filter)
    regression.solve(inverse, p.taps, vector)
    assert_close(unpacked(vector), times(expected, p.filter))


def test_cross_validate(problem):
    p, inverse = problem, stale(MOST_TAPS, MOST_TAPS, 2, LANES)
    found = regression.cross_validate(
        p.packed_gram, packed(p.cross), packed(p.filter), p.ridge, p.taps, inverse, scratch()
    )
    assert_close(found, held_out(p.gram, p.cross, p.filter, p.ridge))


def test_improve(rng, problem):
    p, trust = problem, floats(rng.random((1, LANES)))
    energy = (abs(improved(p.gram, p.cross, p.filter, p.ridge, np.inf)[0]) ** 2).sum(axis=0)
    ceiling = np.float32(0.7 * np.median(energy))  # so that some bins are faded, and some are not
    filter_, step, evidence = packed(p.filter), stale(p.taps, 2, LANES), stale(3, p.taps)
    regression.improve(p.invert(0, 1), packed(p.cross), p.ridge, trust, ceiling, p.taps, filter_, step, evidence)
    best, expected = improved(p.gram, p.cross, p.filter, p.ridge, ceiling, trust)
    assert_close(unpacked(filter_), best)
    assert_close(unpacked(step), best - p.filter)
    assert_close(evidence[regression.ENERGY], expected[0])
    np.testing.assert_allclose(evidence[regression.DECIDED], expected[1], atol=1e-5)  # a share, from 0 to 1
    assert_close(evidence[regression.BENEFIT], expected[2], 1e-3)


def test_refit_paths(rng, frames):
    target, source, taps = 1, np.array([2, 0, 3, 0]), np.array([8, 0, 12, 4])
    spectra, filters = random_spectra(rng, 4, frames), 0.05 * random_spectra(rng, 4, 12)
    spectra[target] += filtered(spectra[2], 0.3 * random_spectra(rng, 4))
    ridge, trust = floats(rng.uniform(1, 5, (4, 12))), floats(rng.uniform(0.5, 1, (4, 1, LANES)))
    ceiling = floats([0.6, 1, np.inf, 1])
    gains, usable = floats(rng.uniform(0.5, 1.5, (4, frames))), floats(rng.random(frames) < 0.9)
    cuts, floor_share = np.arange(7) * frames // 6, 0.01

    cleaned, fitted = working(spectra), packed(filters.reshape(-1, LANES))
    evidence, validation = floats(np.zeros((4, 3, 12))), floats([[0, 0]] * 4)
    by_path = source, fitted, 12 * np.arange(4), taps, ridge, floats(trust), ceiling, evidence, validation
    counts = floats(rng.uniform(0.5, 1, (len(cleaned), frames)))
    refit_paths(cleaned[target], cleaned, counts, *by_path, gains, usable, cuts, 1, floor_share, *workspace(frames, 12))

    residual, expected, expected_validation = spectra[target], np.zeros(evidence.shape), np.zeros(validation.shape)
    weights = weights_of(residual, usable, floor_share) / frames_held(residual)
    for p in np.flatnonzero(taps):
        heard, gain, count, filter_ = spectra[source[p]], gains[p], taps[p], filters[p, : taps[p]]
        gram, cross = normal_equations(heard, residual, weights * counts[source[p], :, None], gain, cuts, count)
        expected_validation[p] = held_out(gram, cross, filter_, ridge[p, :count])
        best, expected[p, :, :count] = improved(gram, cross, filter_, ridge[p, :count], ceiling[p], trust[p])
        residual -= gain[:, None] * filtered(heard, best - filter_)
        filter_[:] = best
    assert_close(cleaned, working(spectra), 1e-3)
    assert_close(fitted, packed(filters.reshape(-1, LANES)), 1e-3)
    assert_close(evidence, expected, 1e-3)
    assert_close(validation, expected_validation, 1e-3)

"""The mask's network agrees with a plain NumPy version, as far as the first version goes. The tests of training
compare all of it with PyTorch's. It looks no further than it says, and ships with the package.
"""

from dataclasses import replace
from importlib import resources

import numba
import numpy as np
import pytest

from bleedflow.separators.auto import convolution
from bleedflow.separators.auto.bands import BANDS, band_edges
from bleedflow.separators.auto.suppress import network
from bleedflow.separators.auto.suppress.basis import PARTIAL_BINS
from tests.support.tiles import assert_close, floats

NETWORK, FIRST = network.shipped(network.WEIGHTS_VERSION), network.shipped(1)


def plain_logits(weights, cells, song):
    def dense(name, x):
        return x @ np.float64(weights[name]).T + weights[f"{name}_bias"]

    def around(x, axis, step):
        padded = np.pad(x, [(step, step) if each == axis else (0, 0) for each in range(x.ndim)])
        return np.concatenate([padded.take(np.arange(x.shape[axis]) + tap * step, axis) for tap in range(3)], axis=-1)

    def relu(x):
        return np.maximum(x, 0)

    frames = cells.shape[1]
    x = np.pad(cells.transpose(1, 2, 0), ((0, -frames % 2), (0, 0), (0, 0)), "edge")
    embedded = relu(dense("embed", x) + dense("song", song.T))
    x = relu(dense("down", np.concatenate([embedded[t::2, b::4] for t in range(2) for b in range(4)], axis=2)))
    for stage, (local, pooled) in enumerate(network.STAGES):
        for number, step in enumerate(local):
            x = x + relu(dense(f"local{stage}{number}", around(around(x, 1, 1), 0, step)))
        wide = relu(dense(f"pool{stage}", np.hstack([x.mean(axis=1), x.max(axis=1)])))
        for number, step in enumerate(pooled):
            wide = wide + relu(dense(f"wide{stage}{number}", around(wide, 0, step)))
        x = x + dense(f"spread{stage}", wide)[:, None]
    fine = dense("skip", embedded)
    for number, part in enumerate(np.split(dense("up", x), 8, axis=2)):
        fine[number // 4 :: 2, number % 4 :: 4] += part
    fine = relu(fine)
    return dense("out", fine + relu(dense("fine", around(around(fine, 1, 1), 0, 1))))[:frames].transpose(2, 0, 1)


def random_features(rng, weights, frames):
    shapes = (weights["embed"].shape[1], frames, BANDS), (weights["song"].shape[1], BANDS)
    return [floats(rng.normal(size=shape)) for shape in shapes]


def test_logits(rng, frames):
    cells, song = random_features(rng, FIRST.weights, frames)
    assert_close(FIRST.decide(FIRST.context(cells, song)), plain_logits(FIRST.weights, cells, song))


def test_the_width_of_the_processor_s_registers_changes_no_bit(monkeypatch):
    cells, song = random_features(np.random.default_rng(0), FIRST.weights, 37)
    usual = FIRST.decide(FIRST.context(cells, song))
    monkeypatch.setattr(convolution, "HAS_WIDE_REGISTERS", not convolution.HAS_WIDE_REGISTERS)
    monkeypatch.setattr(convolution, "_convolve", numba.njit(convolution._convolve.py_func))
    np.testing.assert_array_equal(FIRST.decide(FIRST.context(cells, song)), usual)


@pytest.mark.parametrize("changed_frame", [200, 201, 202, 203])
def test_it_looks_no_further_than_it_says(changed_frame):
    rng = np.random.default_rng(0)
    cells, song = random_features(rng, NETWORK.weights, 400)
    partials = floats(rng.normal(size=(NETWORK.weights["partial"].shape[1], 101, PARTIAL_BINS)))
    changed = cells.copy()
    changed[:, changed_frame] += 5

    def logits(cells):
        context = NETWORK.context(cells, song)
        return NETWORK.fine_logits(partials, context, band_edges(513, 48000)), NETWORK.decide(context)

    fine, bands = (
        np.flatnonzero((a != b).any(axis=(0, 2))) for a, b in zip(*map(logits, (cells, changed)), strict=True)
    )
    assert network.REACH_FRAMES // 2 < abs(bands - changed_frame).max() <= network.REACH_FRAMES
    # Each window reaches one more fine frame.
    assert abs(4 * fine - changed_frame).max() + 4 <= network.REACH_FRAMES + network.FINE_REACH_FRAMES


def test_every_version_of_the_weights_ships_and_all_are_under_2_mb():
    files = list((resources.files(network.__package__) / "weights").iterdir())
    assert {file.name for file in files} == {f"{version}.npz" for version in range(1, network.WEIGHTS_VERSION + 1)}
    assert sum(len(file.read_bytes()) for file in files) < 2_000_000


def test_a_fit_names_its_weights_and_unknown_ones_are_refused(trio):
    model = trio.fit[0].model
    assert [mask.weights_version for mask in model.masks] == [network.WEIGHTS_VERSION] * 3
    with pytest.raises(ValueError, match="version of a mask's weights"):
        replace(model, masks=(replace(model.masks[0], weights_version=99),))


def test_the_order_of_the_other_tracks_does_not_matter(kit):
    take, _ = kit
    model = take.fit[0].model
    bleed, mask, order = model.cancelled(take.recorded), model.masks[0], [2, 0, 1]
    powers, residual = model.measure(take.recorded, bleed), mask.residual
    shuffled = replace(
        mask,
        residual=replace(
            residual,
            weights=residual.weights[:, [*order, -1]],
            loud=residual.loud[[*order, -1]],
            **{name: getattr(residual, name)[order] for name in ("sources", "ambient", "later")},
        ),
        partials=replace(mask.partials, weights=mask.partials.weights[[*order, -1]]),
        bounds=mask.bounds and replace(mask.bounds, echo=mask.bounds.echo[:, order]),
    )
    first, second = (each.change(powers, powers.spectra(0), 1) for each in (mask, shuffled))
    np.testing.assert_allclose(first, second, atol=1e-3 * abs(first).max())

"""The mask's network agrees with a plain NumPy version, looks no further than it says, and ships with the package."""

from dataclasses import replace
from importlib import resources

import numpy as np
import pytest

from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.suppress import network
from bleedflow.separators.auto.suppress.features import CELL_FEATURES, SONG_FEATURES, cell_features, expect
from tests.support.tiles import assert_close, floats

NETWORK = network.shipped(network.WEIGHTS_VERSIONS[-1])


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


def random_features(rng, frames):
    return floats(rng.normal(size=(CELL_FEATURES, frames, BANDS))), floats(rng.normal(size=(SONG_FEATURES, BANDS)))


def test_logits(rng, frames):
    cells, song = random_features(rng, frames)
    assert_close(NETWORK.logits(cells, song), plain_logits(NETWORK.weights, cells, song))


@pytest.mark.parametrize("changed_frame", [150, 151])
def test_it_looks_no_further_than_it_says(changed_frame):
    cells, song = random_features(np.random.default_rng(0), 300)
    changed = cells.copy()
    changed[:, changed_frame] += 5
    differs = np.flatnonzero((NETWORK.logits(changed, song) != NETWORK.logits(cells, song)).any(axis=(0, 2)))
    assert network.REACH_FRAMES // 2 < abs(differs - changed_frame).max() <= network.REACH_FRAMES


def test_every_version_of_the_weights_ships_and_all_are_under_2_mb():
    files = list((resources.files(network.__package__) / "weights").iterdir())
    assert {file.name for file in files} == {f"{version}.npz" for version in network.WEIGHTS_VERSIONS}
    assert sum(len(file.read_bytes()) for file in files) < 2_000_000


def test_a_fit_names_its_weights_and_unknown_ones_are_refused(trio):
    model = trio.fit[0].model
    assert [mask.weights_version for mask in model.learned] == [network.WEIGHTS_VERSIONS[-1]] * 3
    with pytest.raises(ValueError, match="version of a mask's weights"):
        replace(model, learned=(replace(model.learned[0], weights_version=99),))


def test_the_order_of_the_other_tracks_does_not_matter(kit):
    take, _ = kit
    model = take.fit[0].model
    heard = model.listen_to(take.recorded)
    leaks, order = model.learned[0].leaks, [2, 0, 1]
    shuffled = replace(
        leaks,
        weights=leaks.weights[:, [*order, -1]],
        loud=leaks.loud[[*order, -1]],
        **{name: getattr(leaks, name)[order] for name in ("sources", "ambient", "later")},
    )
    first, second = (cell_features(heard, each, expect(heard, each)) for each in (leaks, shuffled))
    np.testing.assert_allclose(first, second, atol=1e-3)

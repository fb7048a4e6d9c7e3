"""Training works from one command, on synthesised sound alone, and goes on where it was interrupted."""

import subprocess
import sys

import numpy as np
import pytest
import torch

from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.suppress.features import CELL_FEATURES, SONG_FEATURES
from bleedflow.separators.auto.suppress.network import WEIGHTS_VERSIONS, Network, shipped
from training.examples import scene_path
from training.lessons import Pool
from training.loss import combined, losses
from training.network import TorchNetwork
from training.scenes.compose import make_scene
from training.scenes.sound import Sources
from training.train import train

SCENES, STEPS = 2, 24


def command(config, *arguments):
    program = [sys.executable, "-m", "training", *map(str, arguments)]
    return subprocess.run(program, cwd=config.rootpath, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, pytestconfig):
    made = tmp_path_factory.mktemp("training")
    ran = command(pytestconfig, made, "--seed", 7, "--scenes", SCENES, "--seconds", 6, "--steps", STEPS)
    assert ran.returncode == 0, ran.stderr
    return made


def test_it_lowers_its_loss(folder):
    torch.manual_seed(7)
    untrained, trained = TorchNetwork(), TorchNetwork()
    trained.load_state_dict(torch.load(folder / "checkpoint.pt")["model"])
    pool = Pool(np.random.default_rng(0), lambda number: scene_path(folder, number), SCENES)
    for _ in range(3):
        pool.add(SCENES, Network(untrained.weights()), 0)
    cells, song, *known = (torch.from_numpy(part).float() for part in pool.batch(16))
    before, after = (combined(losses(model(cells, song), *known), 1).item() for model in (untrained, trained))
    assert after < before - 3


def test_it_goes_on_after_an_interruption(folder, tmp_path):
    reported = []

    def interrupt(step, _):
        reported.append(step)
        if len(reported) == 1:
            raise KeyboardInterrupt

    work = lambda number: scene_path(folder, number), 1, tmp_path, 0, 3, interrupt
    with pytest.raises(KeyboardInterrupt):
        train(*work)
    assert train(*work).exists()
    assert reported == [1, 2, 3]


def test_the_product_computes_what_was_trained(folder):
    model, rng = TorchNetwork(), np.random.default_rng(0)
    model.load_state_dict(torch.load(folder / "checkpoint.pt")["model"])
    cells, song = (
        rng.standard_normal((64, BANDS, CELL_FEATURES), "f4"),
        rng.standard_normal((BANDS, SONG_FEATURES), "f4"),
    )
    with np.load(folder / "weights.npz") as weights:
        product = Network(weights)
    expected = model(torch.from_numpy(cells)[None], torch.from_numpy(song)[None])[0].detach().numpy()
    np.testing.assert_allclose(product.logits(cells.transpose(2, 0, 1), song.T), expected.transpose(2, 0, 1), atol=1e-4)
    shapes = [
        {name: values.shape for name, values in each.weights.items()}
        for each in (product, shipped(WEIGHTS_VERSIONS[-1]))
    ]
    assert shapes[0] == shapes[1]


def test_damage_to_a_tracks_own_sound_costs_more_than_as_much_bleed():
    def total_db(own, cut):
        sums = torch.tensor([own + 1, 0, 0, 1, 1, 0.0])[None, :, None, None].expand(1, 6, 4, BANDS)
        logits = torch.tensor([cut, 1e-9]).logit().expand(1, 4, BANDS, 2)
        return losses(logits, sums, torch.ones(1, BANDS), torch.ones(1), torch.ones(1))["total"].item()

    # With as much own sound as bleed, cutting all of it leaves the same error as cutting none.
    assert total_db(1, 1 - 1e-6) > total_db(1, 1e-6) + 1


@pytest.mark.parametrize("seed", range(6))
def test_a_scene_follows_from_its_seed_and_has_bleed(seed):
    first, second = (make_scene([3, seed], Sources(), 4) for _ in range(2))
    np.testing.assert_array_equal(first.recorded, second.recorded)
    assert np.isfinite(first.recorded).all()
    assert (first.recorded != first.truth).any(axis=1).sum() >= 2


def test_missing_recordings_are_named(tmp_path, pytestconfig):
    ran = command(pytestconfig, tmp_path, "--data", tmp_path)
    assert ran.returncode == 2
    assert f"{tmp_path} lacks the folder kit" in ran.stderr

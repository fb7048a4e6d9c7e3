"""Training works from one command, on synthesised sound alone, and goes on where it was interrupted."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from bleedflow.dsp.stft import power
from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.suppress import network
from bleedflow.separators.auto.suppress.band_powers import FINE_STEP
from tests.support.auto import clean
from tests.support.band import band, write_song
from training.batches import Pool, batch_of
from training.examples import read_lessons, scene_folder
from training.lessons import lesson_of
from training.loss import combined, energies, losses
from training.network import TorchNetwork
from training.scenes.compose import make_scene
from training.scenes.sound import Sources
from training.train import START, train
from training.validation import merit

SCENES, STEPS = 2, 20


def command(config, *arguments):
    program = [sys.executable, "-m", "training", *map(str, arguments)]
    return subprocess.run(program, cwd=config.rootpath, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, pytestconfig):
    made, sessions = tmp_path_factory.mktemp("training"), tmp_path_factory.mktemp("sessions")
    for part, samples in zip(("songs", "truth"), band(tracks=2, seconds=6), strict=True):
        write_song(sessions / part / "duo", samples)
    options = "--seed", 7, "--scenes", SCENES, "--seconds", 5, "--steps", STEPS, "--validate", sessions
    ran = command(pytestconfig, made, *options)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.count("validation") == 3
    return made


@pytest.fixture(scope="module")
def shipped():
    model = TorchNetwork()
    model.start_from(network.shipped(network.WEIGHTS_VERSION).weights)
    return model


@pytest.fixture(scope="module")
def track():
    """The mask of a track, what it sees, and the spectra of the canceller's error."""
    recorded, truth = band(seconds=8, bleed_db=-8)
    model = clean(recorded, truth).fit[0].model
    bleed = model.cancelled(np.float32(recorded))
    powers = model.measure(np.float32(recorded), bleed)
    error = (recorded - truth)[0] * model.scale[0] - bleed[0]
    return replace(model.masks[0], band_trust=np.ones(BANDS, np.float32)), powers, model.bands.stft.analyse(error)


def test_it_lowers_its_loss(folder):
    torch.manual_seed(7)
    untrained, trained = TorchNetwork(), TorchNetwork()
    with np.load(START) as weights:
        untrained.start_from(weights)
    with np.load(folder / "weights.npz") as weights:
        trained.start_from(weights)
    pool = Pool(np.random.default_rng(0))
    pool.add([lesson for number in range(SCENES) for lesson in read_lessons(scene_folder(folder, number))])
    batch = pool.batch(16)
    before, after = (combined(losses(batch, *model(batch))).item() for model in (untrained, trained))
    assert after < before - 0.1  # it starts from weights that already do well


def test_the_weights_say_what_they_were_made_from(folder):
    assert json.loads((folder / "weights.json").read_text("utf-8")).keys() >= {"seed", "data", "method", "commit"}


def test_a_folder_of_another_run_is_refused(folder, pytestconfig):
    ran = command(pytestconfig, folder, "--seed", 8, "--scenes", SCENES, "--seconds", 5, "--steps", STEPS)
    assert ran.returncode == 2
    assert "holds a run with another seed. Give an empty folder." in ran.stderr


def test_an_interruption_changes_no_weight(folder, tmp_path):
    def run(place, stop_at=None):
        def report(step, losses):
            if losses and step == stop_at:
                raise KeyboardInterrupt

        place.mkdir(exist_ok=True)
        return train(lambda number: read_lessons(scene_folder(folder, number)), 1, list, place, 0, 3, report)

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "broken", stop_at=1)
    resumed, whole = run(tmp_path / "broken"), run(tmp_path / "whole")
    for name, values in whole.items():
        np.testing.assert_array_equal(resumed[name], values)


def test_bfloat16_hardly_changes_the_loss(shipped, track):
    mask, powers, error = track
    batch, narrow = batch_of([(lesson_of(powers, mask, error), slice(40), 1.0)]), TorchNetwork(bfloat16=True)
    narrow.start_from(shipped.weights())
    usual, rounded = (combined(losses(batch, *model(batch))).item() for model in (shipped, narrow))
    assert 0 < abs(rounded - usual) < 0.2


@pytest.mark.parametrize("strength", [0.5, 1, 2])
def test_the_product_makes_the_error_that_was_trained(shipped, track, strength):
    mask, powers, error = track
    batch = batch_of([(lesson_of(powers, mask, error), slice(None), strength)])
    with torch.no_grad():
        trained = energies(batch, *shipped(batch)[1:]).masked[0].sum(1).numpy() * mask.residual.loudest / 1e4
    made = power(error - mask.change(powers, powers.spectra(0), strength)).sum(axis=1)
    inner = slice(FINE_STEP, len(trained) - network.REACH_FRAMES - network.FINE_REACH_FRAMES)
    assert np.median(abs(np.log(made[inner] / trained[inner]))) < 0.02
    assert made[inner].sum() == pytest.approx(trained[inner].sum(), rel=0.02)
    assert made[inner].sum() != pytest.approx(power(error[inner]).sum(), rel=0.1)


def test_own_sound_that_is_cut_costs_more_the_gentler_the_setting(shipped, track):
    lesson = lesson_of(*track[1::-1], *track[2:])

    def total_db(strength, logit):
        batch = batch_of([(lesson, slice(None), strength)])
        fine_logits, fine, logits = shipped(batch)
        batch = batch._replace(most_cut=torch.ones_like(batch.most_cut))
        return losses(batch, fine_logits, fine, 0 * logits + torch.tensor([logit, -20, logit]))["total"].item()

    assert total_db(0.5, 0) > total_db(1, 0) + 2 > total_db(2, 0) + 4


def test_weights_are_chosen_by_their_worst_tracks():
    even, spoiled, harmful = [(8, 0)] * 4, [(-3, 0)] + [(20, 0)] * 3, [(9, 30)] + [(20, 0)] * 3
    assert merit(even) > merit(harmful) > merit(spoiled)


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

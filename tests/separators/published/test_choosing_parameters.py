"""Self-tuning, the presets, and the choice of semi-blind ILRMA's targets."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from bleedflow.errors import UsageError
from bleedflow.progress import no_progress
from bleedflow.separators import get_method
from bleedflow.separators.base import Routing
from bleedflow.separators.published.magnitudes.tuning import search
from tests.support.band import band, gain_db, leak
from tests.support.methods import PUBLISHED, RATE, apply, clean, fit

GRIDS = {
    "gamma-tcnmf": [{"alpha": alpha, "theta": theta} for alpha in (1e-4, 1e-3, 0.01, 0.1, 1) for theta in (0.1, 1, 10)],
    "sparse-tcnmf": [{"mu": mu, "unit_columns": True} for mu in (1e-3, 0.01, 0.03, 0.1, 1)],
}


@pytest.mark.parametrize("bleed_db", [-12, -30])
@pytest.mark.parametrize("name", GRIDS)
def test_self_tuning_comes_near_the_best_of_a_grid_that_knows_the_truth(name, bleed_db):
    recorded, truth = band(seconds=6, bleed_db=bleed_db)
    own, *grid = (gain_db(truth, recorded, clean(name, recorded, **point)).mean() for point in [{}, *GRIDS[name]])
    assert own > max(grid) - 0.3
    assert own > min(grid) + 1


@pytest.mark.parametrize(
    ("name", "given"), [("gamma-tcnmf", {}), ("gamma-tcnmf", {"theta": 0.6}), ("sparse-tcnmf", {})]
)
def test_what_was_chosen_is_told_in_a_form_that_repeats_the_result(name, given):
    recorded = band(seconds=4)[0]
    fitted = fit(name, recorded, iterations=30, **given)
    chosen = dict(part.split("=") for part in fitted[0].model.tuned.split(", "))
    again = fit(name, recorded, iterations=30, **given, **chosen)
    assert again[0].model.tuned == ""
    np.testing.assert_array_equal(apply(again, recorded), apply(fitted, recorded))


@pytest.mark.parametrize("name", ["gamma-tcnmf", "sparse-tcnmf", "semiblind-ilrma"])
def test_tracks_without_bleed_are_left_alone_when_the_method_chooses_for_itself(name):
    overdubs = band(seconds=6)[1]
    assert not apply(fit(name, overdubs, iterations=5), overdubs).any()


def test_self_tuning_leaves_alone_a_track_that_it_would_harm():
    recorded, truth = band(seconds=6, bleed_db=-52)
    recorded[0] += leak(np.random.default_rng(0), truth[1], RATE, -6)
    assert gain_db(truth, recorded, clean("sparse-tcnmf", recorded, preset="studio")).min() < -1
    gains = gain_db(truth, recorded, clean("sparse-tcnmf", recorded))
    assert gains[0] > 1
    assert gains.min() == 0


def test_the_search_finds_a_peak_between_its_starting_points():
    def score(values):
        return -((np.log10(values["a"]) + 2.4) ** 2) - (np.log10(values["b"]) - 0.6) ** 2

    found = search(score, {"a": (-4, -3, -2), "b": (-1, 0)}, no_progress)
    np.testing.assert_allclose(np.log10([found["a"], found["b"]]), [-2.4, 0.6], atol=0.07)


def test_levelling_makes_preamp_gains_irrelevant():
    recorded, preamps = band(seconds=2)[0], np.float32([[1], [1 / 16], [4]])
    plain, levelled, raw = (
        clean("gamma-tcnmf", recorded * gains, preset="simulated", iterations=30, level=level) / gains
        for gains, level in ((1, True), (preamps, True), (preamps, False))
    )
    np.testing.assert_allclose(levelled, plain, atol=1e-6)
    assert abs(raw - plain).max() > 0.01


@pytest.mark.parametrize("name", PUBLISHED)
def test_every_preset_is_valid_and_gives_way_to_a_named_parameter(name):
    parameters = get_method(name).parameters
    assert parameters.PRESETS
    for preset, values in parameters.PRESETS.items():
        made = parameters(preset=preset, window_ms=50).model_dump()
        assert made == made | values | {"window_ms": 50}


@pytest.mark.parametrize(
    ("wrong", "said"),
    [({"preset": "live"}, "choose from simulated"), ({"k": 1}, "greater than 1"), ({"overlap": 3}, "2, 4 or 8")],
)
def test_wrong_parameters_are_refused(wrong, said):
    with pytest.raises(ValidationError, match=said):
        get_method("gamma-tcnmf").parameters(**wrong)


NAMED = replace(Routing.close_microphones(3), names=("Drums", "Vocal", "Bass"))


def stage():
    rng, recorded = np.random.default_rng(0), band(seconds=6, bleed_db=-30)[0]
    recorded[1] += leak(rng, recorded[0], RATE, 0)
    return recorded


@pytest.mark.parametrize(
    ("targets", "cleaned"),
    [((), [1]), ("bass", [2]), ("Drums, Bass", [0, 2]), ([0, "1"], [0, 1]), ("all", [0, 1, 2])],
)
def test_semiblind_ilrma_cleans_its_targets_or_else_the_track_with_most_bleed(targets, cleaned):
    recorded = stage()
    bleed = apply(fit("semiblind-ilrma", recorded, NAMED, targets=targets, iterations=2), recorded)
    assert np.flatnonzero(bleed.any(axis=1)).tolist() == cleaned


def test_an_unknown_target_is_refused_with_the_choices():
    with pytest.raises(UsageError, match=r"'Vox' is not a microphone.*Drums, Vocal, Bass"):
        fit("semiblind-ilrma", stage(), NAMED, targets="Vox")

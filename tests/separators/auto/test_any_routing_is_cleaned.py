"""Whatever the roles, the groups and the length, a song comes back whole and finite."""

import numpy as np
import pytest

import bleedflow
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators import get_method
from bleedflow.separators.base import Routing
from tests.support.band import band, gain_db, write_song
from tests.support.commands import tracks
from tests.support.steering import write_settings

RATE = 8000
NAMES = ("A", "B", "C", "D", "E")
ROLES = ("close", "close", "close", "overhead", "overhead", "room", "di", "mix", "return", "click", None)


def clean(folder, recorded, settings):
    write_song(folder, recorded, RATE, NAMES, "FLOAT")
    bleedflow.clean(folder, config=write_settings(folder.parent, str(settings)))
    return tracks(folder / "cleaned", NAMES[: len(recorded)])


def test_an_overhead_alone_is_reference_enough():
    recorded, truth = band(seconds=5, rate=RATE)
    cleaned = bleedflow.separate(recorded, RATE, roles=["close", "overhead", "close"], same_source=[[0, 2]])
    assert gain_db(truth, recorded, cleaned)[[0, 2]].min() > 1


@pytest.mark.parametrize("wish", [{"clean": False}, {"clean_from": ["C"]}])
def test_sparing_one_track_needs_no_new_fit_and_changes_no_other(tmp_path, monkeypatch, wish):
    recorded, truth = band(seconds=12, rate=RATE, bleed_db=-10)
    usual = clean(tmp_path / "song", recorded, {})
    monkeypatch.setattr("bleedflow.pipeline.separation.passes.fit_passes", None)
    bleedflow.clean(tmp_path / "song", config=write_settings(tmp_path, str({"tracks": {"A": wish}})))
    spared = tracks(tmp_path / "song" / "cleaned", NAMES[:3])
    assert np.array_equal(usual[1:], spared[1:])
    assert gain_db(truth, recorded, usual)[0] > 10
    assert gain_db(truth, recorded, spared)[0] == pytest.approx(3 * ("clean_from" in wish), abs=2)  # one of two


@pytest.mark.parametrize("method", ["auto", "auxiva"])
def test_an_open_block_gives_each_channel_as_the_model_does(method):
    recorded, chosen = band(seconds=8, rate=RATE)[0], get_method(method)
    fit = chosen.fit(ArrayRecording(recorded, RATE), Routing.close_microphones(3), chosen.parameters(), no_progress)
    model, strengths = fit[0].model.with_leaks(~np.eye(3, k=1, dtype=bool)), np.float32([2, 0, 0.5])
    block, expected = model.open_block(recorded), model.with_suppression(strengths).bleed(recorded)
    assert expected.any(axis=1).all()
    for _ in range(2):
        assert np.array_equal([block.bleed(*each) for each in enumerate(strengths.tolist())], expected)


def test_an_overhead_that_is_cleaned_loses_only_the_tracks_that_it_names(tmp_path):
    recorded, truth = band(seconds=12, rate=RATE)
    wishes = {"A": {"role": "overhead", "clean": True, "clean_from": ["B"]}}
    assert 1.5 < gain_db(truth, recorded, clean(tmp_path / "song", recorded, {"tracks": wishes}))[0] < 5  # one of two


@pytest.mark.parametrize("seed", range(40))
def test_random_roles_groups_sources_and_lengths(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = NAMES[: rng.integers(2, 6)]
    recorded, truth = band(seed, len(names), rng.choice([0.02, 0.4, 1.5, 3, 5]), RATE, rng.uniform(-25, -3))
    recorded -= truth * (rng.random((len(names), 1)) < 0.3)  # some microphones have no player
    recorded *= 1 + 0.5 * (rng.random((len(names), 1)) < 0.3) * rng.standard_normal(recorded.shape, np.float32)

    def some():
        return rng.choice(names, rng.integers(1, len(names)), replace=False).tolist()

    wishes = {name: {} for name in names}
    for wish in wishes.values():
        wish |= {"role": role} if (role := ROLES[rng.integers(len(ROLES))]) else {}
        wish |= {"clean_from": some()} if rng.random() < 0.4 else {}
        wish |= {"clean": bool(rng.integers(2))} if rng.random() < 0.3 else {}
    groups = [group for _ in range(rng.integers(3)) if len(group := some()) > 1]
    cleaned = clean(tmp_path / "song", recorded, {"tracks": wishes, "same_source": groups})
    assert cleaned.shape == recorded.shape
    assert np.isfinite(cleaned).all()
    for wish, before, after in zip(wishes.values(), recorded, cleaned, strict=True):
        assert wish.get("clean", True) or np.array_equal(before, after)

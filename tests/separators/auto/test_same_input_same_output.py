"""The result depends on the audio alone: not on the run, the number of threads or the size of a block."""

import numpy as np
import pytest

from bleedflow.dsp.compiled import thread_count
from bleedflow.separators.auto.adapt import tracking
from bleedflow.separators.auto.cancel.tiles import to_tiles
from tests.support.auto import RATE, bleed_of, clean, during, level_db, with_suppression
from tests.support.band import band
from tests.support.scenes import KIT_ROUTING


@pytest.fixture(scope="module")
def ridden():
    fader = np.ones((3, 16 * RATE))
    fader[0] = 2 ** np.sin(np.arange(16 * RATE) / RATE * 2)
    take = clean(*(fader * tracks for tracks in band(8, seconds=16)))
    assert take.fit[0].model.canceller.riding.tolist() == [0]
    return take


@pytest.fixture(params=["mask", "movement", "ride"])
def case(request, kit, swaying):
    """A take and its routing."""
    if request.param == "mask":
        assert kit[0].fit[0].model.masks
        return kit[0], KIT_ROUTING
    if request.param == "ride":
        return request.getfixturevalue("ridden"), None
    assert swaying.fit[0].model.canceller.moves[swaying.fit[0].model.canceller.target == 0].any()
    return swaying, None


def test_the_number_of_threads_changes_no_bit(case, monkeypatch):
    take, routing = case
    monkeypatch.setenv("BLEEDFLOW_THREADS", "1" if thread_count() > 1 else "5")
    np.testing.assert_array_equal(clean(take.recorded, take.truth, routing).bleed, take.bleed)


def test_the_block_size_changes_only_the_rounding(case):
    take, _ = case
    model = take.fit[0].model
    song = np.tile(take.recorded, 2)
    song[0, during(19, 21)] *= 0.3  # a fader ride across a border, so that the gains are tracked there too
    assert song.shape[1] > model.margin_samples + model.lookahead_samples + 10 * RATE
    whole = bleed_of(take.fit, song, block_samples=song.shape[1])
    in_blocks = bleed_of(take.fit, song, block_samples=10 * RATE + 1)
    assert abs(in_blocks - whole).max() < 1e-4 * abs(song).max()


def test_cancelling_the_tiles_in_batches_changes_only_the_rounding(case, monkeypatch):
    take, _ = case
    monkeypatch.setattr("bleedflow.separators.auto.cancel.tiles.BATCH_BYTES", 2_000_000)
    assert 0 < abs(bleed_of(take.fit, take.recorded) - take.bleed).max() < 1e-4 * abs(take.recorded).max()


def test_measuring_again_only_near_an_edit_finds_the_same_gains(trio):
    model = trio.fit[0].model
    song = np.tile(trio.recorded, 4) * model.scale[:, None]
    song[0, during(20, 21)] *= 0.3
    canceller = model.canceller
    tiled = to_tiles(song, canceller.stft, np.arange(len(canceller.tiles)))
    everywhere = resting = canceller.resting_gains(tiled.frames)
    for _ in range(tracking.STEPS):
        everywhere = tracking.estimate(canceller, resting, *tracking.measure(canceller, tiled, everywhere))
    assert 0 < (everywhere != resting).any(axis=0).mean() < 0.3
    np.testing.assert_allclose(tracking.follow(canceller, tiled), everywhere, atol=1e-3)


def test_a_preview_is_the_same_as_that_part_of_the_whole(case):
    take, _ = case
    part = slice(14 * RATE + 7, 15 * RATE)
    preview = bleed_of(take.fit, take.recorded, start=part.start, stop=part.stop)
    assert abs(preview - take.bleed[:, part]).max() < 1e-4 * abs(take.recorded).max()


def test_suppress_0_scales_with_its_input(kit):
    take = kit[0].with_suppression(0)
    quieter = bleed_of(take.fit, -0.3 * take.recorded)
    assert level_db((quieter / -0.3 - take.bleed).ravel()) < level_db(take.bleed.ravel()) - 50


def test_suppress_0_is_a_filter_and_suppress_1_is_not(kit):
    """A filter does to a sum of two passages what it does to each."""
    take, _ = kit
    first, second = take.recorded, np.roll(take.recorded, 3 * RATE + 1234, axis=1)

    def departure_db(strength):
        fit = with_suppression(take.fit, strength)
        together = bleed_of(fit, first + second)
        return level_db((together - bleed_of(fit, first) - bleed_of(fit, second)).ravel()) - level_db(together.ravel())

    assert departure_db(0) < -40 < departure_db(1)

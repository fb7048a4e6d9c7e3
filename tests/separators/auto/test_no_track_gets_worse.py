"""A track's own sound is not taken for bleed, and a stage that takes it is held back."""

from dataclasses import replace

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.auto import excerpts
from bleedflow.separators.auto.cancel.precedence import lateness_db
from bleedflow.separators.auto.harm_check import back_offs
from bleedflow.separators.auto.suppress.hearing import Row
from bleedflow.separators.auto.suppress.mask import LearnedMask
from bleedflow.separators.auto.suppress.network import Network
from bleedflow.separators.auto.suppress.ring import Drum, spare
from bleedflow.separators.base import BackOff, Routing
from tests.support import scenes
from tests.support.auto import RATE, bleed_of, clean, harm_percent
from tests.support.band import leak, player

DRUMS = KICK, SNARE = 0, 1
LOOSE_ROUTING = Routing(np.arange(3), np.arange(3) == 2, ~np.eye(3, dtype=bool) & (np.arange(3) < 2)[:, None])


@pytest.fixture(scope="module", params=[0, 1])
def loose(request):
    return clean(*scenes.loose_kit(request.param), LOOSE_ROUTING)


@pytest.fixture(scope="module")
def unguarded():
    return clean(*scenes.loose_kit(1), LOOSE_ROUTING, guards=False)


def check(take):
    model = take.fit[0].model
    return back_offs(model.listen_to(take.recorded), model.learned, excerpts.sounding(take.recorded, model.bands.stft))


@pytest.mark.parametrize("strength", [0, 1])
def test_a_drum_does_not_come_back_through_the_overhead(loose, strength):
    take = loose.with_suppression(strength)
    assert take.gain_db()[:2].min() > 3
    assert max(harm_percent(take, drum) for drum in DRUMS) <= 2


def test_with_the_guards_off_it_does_and_the_check_finds_it(unguarded):
    assert harm_percent(unguarded.with_suppression(0), SNARE) > 2
    assert not unguarded.fit[0].model.back_offs
    assert (SNARE, "canceller") in {(each.channel, each.stage) for each in check(unguarded)}


def test_the_check_leaves_well_cleaned_tracks_alone(trio, kit, talk):
    assert [take.fit[0].model.back_offs for take in (trio, kit[0], talk[0])] == [(), (), ()]


def test_the_check_finds_a_mask_that_cuts_a_tracks_own_sound(trio, monkeypatch):
    def gains(mask, heard, expected, strength):
        nothing = np.zeros_like(heard.rows[0, Row.LEFT])
        return nothing + np.float32(0.3 * (mask.leaks.channel == 1)), nothing

    monkeypatch.setattr(LearnedMask, "gains", gains)
    assert check(trio) == (BackOff(1, "mask", 0.0),)


def test_a_network_that_cuts_everything_takes_no_sound_far_above_the_bleed(trio, monkeypatch):
    monkeypatch.setattr(Network, "logits", lambda _, cells, song: np.float32([[[20]], [[-20]]]) + 0 * cells[:2])
    wild = replace(trio, bleed=bleed_of(trio.fit, trio.recorded))
    assert min(wild.kept_db(track, slice(None)) for track in range(3)) > -1


def test_a_stage_that_is_held_back_does_only_that_share_of_its_work(trio):
    def bleed_with(strength, *held_back):
        model = replace(trio.fit[0].model, held_back=held_back).with_suppression(np.full(3, strength, np.float32))
        return bleed_of((replace(trio.fit[0], model=model),), trio.recorded)

    np.testing.assert_allclose(
        bleed_with(0, BackOff(1, "canceller", 0.25)), bleed_with(0) * [[1], [0.25], [1]], atol=1e-7
    )
    none, half = (bleed_with(1, BackOff(2, "mask", kept)) for kept in (0.0, 0.5))
    assert (none[2] != trio.bleed[2]).any()
    np.testing.assert_allclose(half, (none + trio.bleed) / 2, atol=1e-6)


def test_a_long_song_is_checked_on_what_the_fit_did_not_see():
    recording = ArrayRecording(np.float32([player(np.random.default_rng(0), 200 * 2000, 2000)]), 2000)
    seen = excerpts.take_excerpts(recording, range(recording.n_samples))
    unseen = excerpts.take_unseen(recording, range(recording.n_samples), seen)
    assert unseen.levelled.shape[1] == 20 * 2000
    assert not any(a.start < b.stop and b.start < a.stop for a in seen.spans for b in unseen.spans)
    assert (
        excerpts.take_unseen(recording, range(100 * 2000), excerpts.take_excerpts(recording, range(100 * 2000))) is None
    )


@pytest.mark.parametrize("seed", range(2))
def test_the_mask_does_not_undo_the_cancellers_work_on_held_notes(seed):
    take = clean(*scenes.held_chords(seed))
    assert (take.gain_db() - take.with_suppression(0).gain_db()).min() > -1


def test_a_ring_is_spared_and_later_bleed_is_not():
    """A drum is struck at frame 10, and the network wants to cut everything from frame 20 on."""
    time = np.arange(200)[:, None] + np.zeros(64)
    left = np.float32(np.where(time >= 10, 0.97 ** (time - 10), 0) + 10 * (time == 150) + 1e-9)
    cut = spare(Drum.RINGING, np.float32(time >= 20), left, np.ones(64, np.float32), loudest=64.0)
    assert cut[:150].max() == 0
    assert cut[150].min() > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_far_microphone_hears_later(seed, trio):
    rng, stft = np.random.default_rng(seed), trio.fit[0].model.canceller.stft
    near = player(rng, 8 * RATE, RATE)
    found_db = lateness_db(np.float32([near, leak(rng, near, RATE, rng.uniform(-20, 20))]), stft, RATE)
    assert found_db[:, 1, 0].min() > 6
    np.testing.assert_allclose(found_db[:, 0, 1], -found_db[:, 1, 0], atol=1e-3)

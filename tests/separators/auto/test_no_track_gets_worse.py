"""A track's own sound is not taken for bleed, and a stage that takes it is held back."""

from dataclasses import replace

import numpy as np
import pytest

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.auto import excerpts, method
from bleedflow.separators.auto.precedence import lateness_db
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.auto.suppress.network import Network
from bleedflow.separators.base import BackOff, Routing
from tests.support import scenes
from tests.support.auto import RATE, bleed_of, clean, harm_percent
from tests.support.band import band, leak, player

DRUMS = KICK, SNARE = 0, 1
LOOSE_ROUTING = Routing(np.arange(3), np.arange(3) == 2, ~np.eye(3, dtype=bool) & (np.arange(3) < 2)[:, None])


@pytest.fixture(scope="module", params=[0, 1])
def loose(request):
    return clean(*scenes.loose_kit(request.param), LOOSE_ROUTING)


@pytest.fixture(scope="module")
def unguarded():
    return clean(*scenes.loose_kit(1), LOOSE_ROUTING, guards=False)


def check(take):
    """Return what is held back when the fit is measured and checked again."""
    model = take.fit[0].model
    guarded = replace(model, canceller=replace(model.canceller, guarded=True))
    return method.refit(guarded, ArrayRecording(take.recorded, RATE)).back_offs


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
    def decide(mask, powers, view, spectra, strength):
        return np.float32(0.6 * (mask.residual.channel == 1)) * spectra.kept

    monkeypatch.setattr(Mask, "_decide", decide)
    monkeypatch.setattr("bleedflow.separators.auto.suppress.mask.UNEXPLAINED_SHARE", (2, 3))
    assert check(trio) == (BackOff(1, "mask", 0.0),)


def test_a_track_is_left_alone_if_its_mask_takes_all_of_its_own_moments(kit, monkeypatch):
    """As one does that has taken another drum for the track's own."""
    take, decide = kit[0], Mask._decide

    def disown(mask, powers, view, spectra, strength):
        return spectra.kept.copy() if mask.residual.channel == SNARE else decide(mask, powers, view, spectra, strength)

    def snare_bleed():
        return method.refit(take.fit[0].model, ArrayRecording(take.recorded, RATE)).bleed(take.recorded)[SNARE]

    monkeypatch.setattr(Mask, "_decide", disown)
    monkeypatch.setattr("bleedflow.separators.auto.harm_check.DAMAGE_SHARE", (2, 3))
    assert not snare_bleed().any()
    monkeypatch.setattr("bleedflow.separators.auto.harm_check.DISOWNED_SHARE", (2, 3))
    assert snare_bleed().std() > 0.9 * take.recorded[SNARE].std()


def test_a_mask_that_only_shaves_a_track_is_left_out(trio, monkeypatch):
    def decide(mask, powers, view, spectra, strength):
        return np.float32(0.2) * spectra.kept

    monkeypatch.setattr(Mask, "_decide", decide)
    monkeypatch.setattr("bleedflow.separators.auto.suppress.mask.UNEXPLAINED_SHARE", (2, 3))
    model = method.refit(trio.fit[0].model, ArrayRecording(trio.recorded, RATE))
    usual, hard = (model.with_suppression(np.full(3, each, np.float32)).bleed(trio.recorded) for each in (1, 2))
    assert replace(trio, bleed=usual).gain_db().min() > 15 > 5 > replace(trio, bleed=hard).gain_db().max()


def test_a_mask_that_cuts_what_no_other_track_explains_is_left_out(monkeypatch):
    trio = clean(*band(0, seconds=12, bleed_db=-30))

    def decide(mask, powers, view, spectra, strength):
        """Take every fourth stretch whole, as a network does that mistakes some of a track's own notes for bleed."""
        kept = spectra.kept
        return np.float32(mask.trust) * kept * (np.arange(len(kept)) // 10 % 4 == 0)[:, None]

    def gains_db():
        model = method.refit(trio.fit[0].model, ArrayRecording(trio.recorded, RATE))
        return replace(trio, bleed=replace(model, held_back=()).bleed(trio.recorded)).gain_db()

    monkeypatch.setattr(Mask, "_decide", decide)
    assert gains_db().min() > 15
    monkeypatch.setattr("bleedflow.separators.auto.suppress.mask.UNEXPLAINED_SHARE", (2, 3))
    assert gains_db().max() < 0


def test_a_network_that_cuts_everything_takes_no_sound_far_above_the_bleed(trio, monkeypatch):
    monkeypatch.setattr(
        Network, "decide", lambda _, context, verdicts: np.float32([[[20]], [[-20]], [[20]]]) + 0 * verdicts
    )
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


def test_a_profile_keeps_its_filters_and_nothing_that_was_measured_on_its_own_song(trio):
    model = replace(trio.fit[0].model, held_back=(BackOff(1, "mask", 0.0),))
    softer = method.refit(model, ArrayRecording(0.1 * trio.recorded, RATE))
    assert softer.canceller is model.canceller
    assert not softer.back_offs
    assert softer.masks[0].residual.loudest == pytest.approx(0.01 * model.masks[0].residual.loudest, rel=0.05)
    assert method.refit(model, ArrayRecording(trio.recorded[:, : 3 * RATE], RATE)) is model


def test_a_profile_checks_a_track_that_had_no_mask(unguarded):
    model = unguarded.fit[0].model
    assert check(replace(unguarded, fit=(replace(unguarded.fit[0], model=replace(model, masks=())),)))


@pytest.mark.parametrize("seed", range(5))
def test_a_song_of_a_few_seconds_loses_nothing(seed):
    recorded, truth = (tracks[:, : 4 * RATE] for tracks in band(seed))
    assert clean(recorded, truth).gain_db().min() > 0


def test_a_long_song_is_checked_on_its_rare_players_and_on_what_the_fit_did_not_see():
    rng, rate, hit = np.random.default_rng(0), 2000, 171 * 2000
    samples = np.float32([player(rng, 300 * rate, rate), 1e-4 * rng.normal(size=300 * rate)])
    samples[1, hit : hit + rate] = rng.normal(size=rate)
    song, whole = excerpts.Surveyed(ArrayRecording(samples, rate)), range(300 * rate)
    seen = excerpts.take_excerpts(song, whole)
    witnesses = excerpts.take_witnesses(song, whole, seen.scale)
    unseen = [a for a in witnesses.spans if not any(a.start < b.stop and b.start < a.stop for b in seen.spans)]
    assert witnesses.levelled.shape[1] == 36 * rate
    assert sum(map(len, unseen)) >= 12 * rate
    assert any(hit in span for span in witnesses.spans)


@pytest.mark.parametrize("seed", range(2))
def test_the_mask_does_not_undo_the_cancellers_work_on_held_notes(seed):
    take = clean(*scenes.held_chords(seed))
    assert (take.gain_db() - take.with_suppression(0).gain_db()).min() > -1


@pytest.mark.parametrize("seed", range(3))
def test_players_in_unison_do_not_cancel_each_other(seed):
    """Counted frame by frame, the chance likeness of their held notes passes for a path."""
    take = clean(*scenes.held_chords(seed, ratios=(2, 2, 3, 3), bleed_db=-22))
    assert min(take.gain_db().min(), take.with_suppression(0).gain_db().min()) > 0


@pytest.mark.parametrize("seed", range(2))
def test_bleed_as_loud_as_the_own_sound_is_cancelled(seed):
    """Gates that are fitted too early close on it, and references that hold it send it round and round."""
    rng = np.random.default_rng(seed)
    truth = np.array([player(rng, 20 * RATE, RATE) for _ in range(2)]) + 2e-5 * rng.normal(size=(2, 20 * RATE))
    recorded = truth + np.array([leak(rng, truth[1], RATE, -7), leak(rng, truth[0], RATE, -1)])
    assert clean(recorded, truth).gain_db().min() > 9


@pytest.mark.parametrize("seed", range(3))
def test_a_far_microphone_hears_later(seed, trio):
    rng, stft = np.random.default_rng(seed), trio.fit[0].model.canceller.stft
    near = player(rng, 8 * RATE, RATE)
    found_db = lateness_db(np.float32([near, leak(rng, near, RATE, rng.uniform(-20, 20))]), stft, RATE)
    assert found_db[:, 1, 0].min() > 6
    np.testing.assert_allclose(found_db[:, 0, 1], -found_db[:, 1, 0], atol=1e-3)

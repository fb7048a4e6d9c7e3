"""The mask takes the bleed that no filter reaches, and spares what the player meant."""

import numpy as np
import pytest
from scipy import signal

import bleedflow
from tests.support import scenes
from tests.support.auto import RATE, clean, level_db, levels_db
from tests.support.band import gain_db
from tests.support.scenes import KICK, OVERHEAD, SNARE, TOM


def test_every_drum_gains_and_the_overhead_is_untouched(kit):
    take, _ = kit
    assert take.gain_db()[:OVERHEAD].min() > 6
    assert not take.bleed[OVERHEAD].any()


def test_a_kit_is_cleaned_with_no_settings(kit):
    take, _ = kit
    cleaned = bleedflow.separate(take.recorded, RATE, names=["Kick", "Snare", "Tom", "OH"])
    assert gain_db(take.truth, take.recorded, cleaned)[:OVERHEAD].min() > 6
    np.testing.assert_array_equal(cleaned[OVERHEAD], take.recorded[OVERHEAD])


def test_more_suppression_leaves_less_of_the_cymbals(kit):
    take, _ = kit
    treble = signal.butter(4, 3000, "high", fs=RATE, output="sos")
    off, normal, double = (level_db(signal.sosfilt(treble, take.with_suppression(s).cleaned[TOM])) for s in (0, 1, 2))
    assert off - 3 > normal > double


def test_a_light_mask_leaves_clearly_more_bleed(kit):
    take, _ = kit
    off, light, normal = (take.with_suppression(strength).gain_db()[TOM] for strength in (0, 0.5, 1))
    assert off + 3 < light < normal - 3


@pytest.mark.parametrize(
    ("drum", "kind", "most_lost_db"),
    [
        (KICK, "kick attack", 0.5),
        (SNARE, "snare attack", 0.5),
        (TOM, "tom attack", 0.5),
        (SNARE, "snare ring", 1.5),
        (TOM, "tom ring", 1.5),
        (SNARE, "snare ghost", 3),
    ],
)
def test_every_stroke_survives(kit, drum, kind, most_lost_db):
    take, moments = kit
    kept_db = np.round([take.kept_db(drum, n_samples) for n_samples in moments[kind]], 2)
    assert abs(kept_db).max() < most_lost_db, kept_db


@pytest.mark.parametrize("drum", [KICK, SNARE, TOM])
def test_a_cleaned_drum_does_not_comb_with_the_overhead(kit, drum):
    take, _ = kit
    own, cleaned, overhead = take.truth[drum], take.cleaned[drum], take.recorded[OVERHEAD]
    own_power = signal.welch(own, nperseg=512)[1]
    heard = own_power > 2 * signal.welch(take.recorded[drum] - own, nperseg=512)[1]
    assert heard.sum() > 5
    response = signal.csd(own, cleaned, nperseg=512)[1] / own_power
    assert abs(np.angle(response[heard], deg=True)).max() < 10
    summed, ideal = (signal.welch(close + overhead, nperseg=512)[1] for close in (cleaned, own))
    assert abs(10 * np.log10(summed / ideal))[heard].max() < 1.5


def test_the_mask_adds_to_what_is_cancelled_in_a_conversation(talk):
    take, _ = talk
    linear_db = take.with_suppression(0).gain_db()
    assert linear_db.min() > 6
    assert (take.gain_db() - linear_db).min() > 2


@pytest.mark.parametrize(("kind", "most_lost_db"), [("vowel", 0.3), ("word ending", 1.5), ("breath", 4)])
def test_every_sound_of_speech_survives(talk, kind, most_lost_db):
    take, moments = talk
    kept_db = np.round([take.kept_db(speaker, n_samples) for speaker, n_samples in moments[kind]], 2)
    assert abs(kept_db).max() < most_lost_db, kept_db


def test_a_noise_floor_under_speech_does_not_duck(talk):
    """While the other person speaks, the hiss does not duck."""
    take, _ = talk
    hiss = 0.002 * np.random.default_rng(1).normal(size=take.recorded.shape)
    noisy = clean(take.recorded + hiss, take.truth + hiss)
    assert (noisy.bleed != noisy.with_suppression(0).bleed).any(axis=1).all()  # the mask is at work
    for own, cleaned, floor in zip(take.truth, noisy.cleaned, hiss, strict=True):
        listening = np.convolve(levels_db(own, 0.1) > -68, np.ones(3), "same") == 0
        change_db = (levels_db(cleaned, 0.1) - levels_db(floor, 0.1))[listening]
        assert change_db.min() > -2


def test_a_steady_noise_floor_stays_steady(kit):
    """The mask takes the whole kit out of the tom's rests, and the hiss there neither ducks nor flutters."""
    take, _ = kit
    hiss = 0.001 * np.random.default_rng(1).normal(size=take.recorded.shape)
    noisy = clean(take.recorded + hiss, take.truth + hiss, scenes.KIT_ROUTING)
    resting = np.convolve(levels_db(take.truth[scenes.TOM], 0.1) > -75, np.ones(3), "same") == 0
    masked_db, linear_db = (
        (levels_db(each.cleaned[scenes.TOM], 0.1) - levels_db(hiss[scenes.TOM], 0.1))[resting]
        for each in (noisy, noisy.with_suppression(0))
    )
    assert masked_db.min() > -2
    assert masked_db.std() < 1.5 < linear_db.std()

"""Each guard is switched off in turn, on a sound that needs it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from benchmarks.scenes import players
from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.suppress import bounds
from bleedflow.separators.auto.suppress.fit import dominant_share
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.base import Routing
from tests.support import scenes
from tests.support.auto import RATE, clean, during
from tests.support.band import band, leak, player
from tests.support.tiles import floats

LOOSE = Routing(np.arange(3), np.arange(3) == 2, ~np.eye(3, dtype=bool) & (np.arange(3) < 2)[:, None])


def faded(times_s, levels_db):
    fader = np.ones((3, 14 * RATE))
    fader[0] = 10 ** (np.interp(np.arange(14 * RATE) / RATE, times_s, levels_db) / 20)
    return [fader * tracks for tracks in band(8, seconds=14)]


def punched():
    recorded, truth = band(8, seconds=14)
    recorded[0, during(6, 9)] = truth[0, during(6, 9)] = player(np.random.default_rng(9), 3 * RATE, RATE)
    return recorded, truth


def dull():
    """A track with no treble, and an overhead that alone hears a bright player."""
    rng = np.random.default_rng(0)
    low, other, bright = (player(rng, 10 * RATE, RATE) for _ in range(3))
    truth = np.array([signal.sosfilt(signal.butter(6, 500, fs=RATE, output="sos"), low), other, 0 * low])
    dry = [*truth[:2], np.diff(bright, prepend=0)]
    truth += 2e-5 * rng.normal(size=truth.shape)
    bleed = [sum(leak(rng, dry[n], RATE, -8) for n in range(3) if n != m) for m in range(2)]
    return truth + np.array([*bleed, dry[2] + sum(leak(rng, each, RATE, -10) for each in dry[:2])]), truth, LOOSE


def loud():
    rng = np.random.default_rng(0)
    truth = np.array([player(rng, 12 * RATE, RATE) for _ in range(2)]) + 2e-5 * rng.normal(size=(2, 12 * RATE))
    return truth + np.array([leak(rng, truth[1], RATE, -7), leak(rng, truth[0], RATE, -1)]), truth


def drowned():
    """A voice whose microphone hears the bass more loudly than the bass's own does."""
    rng = np.random.default_rng(0)
    played = [signal.resample_poly(players.BAND[name](rng, 12.0), RATE, 44100) for name in ("bass", "vocal")]
    truth = np.array([0.05 * each[: 12 * RATE] / each.std() for each in played]) + 2e-5 * rng.normal(
        size=(2, 12 * RATE)
    )
    return truth + np.array([leak(rng, truth[1], RATE, -4), leak(rng, truth[0], RATE, 5)]), truth


def dry():
    """Two drums that take turns, and whose every stroke reaches the other microphones in a way of its own."""
    rng, age_s = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    recorded, truth = np.zeros((2, 3, 15 * RATE))
    for step in range(40):
        drum, where = step % 2, slice(step * RATE // 3 + 999, step * RATE // 3 + 999 + len(age_s))
        tone = np.sin(2 * np.pi * (90, 130)[drum] * age_s) + 0.3 * scenes.noise(rng, len(age_s), 100, 4000)
        stroke = 0.3 * rng.uniform(0.3, 1) * tone * np.exp(-age_s / 0.04)
        truth[drum, where] += stroke
        for m, level_db in enumerate((-24, -24, -8)):
            usual = leak(np.random.default_rng([m, drum]), stroke, RATE, level_db)
            recorded[m, where] += stroke if m == drum else usual + leak(rng, stroke, RATE, level_db - 6)
    hiss = 2e-5 * rng.normal(size=truth.shape)
    return recorded + hiss, truth + hiss, LOOSE


def with_a_room():
    recorded, truth = scenes.held_chords(0, 14, ratios=(1, 1.5))
    room = sum(leak(np.random.default_rng(n), each, RATE, -6) for n, each in enumerate(truth))
    return np.vstack([recorded, room]), np.vstack([truth, 0 * room]), LOOSE


def after_silence():
    """Players who never rest, recorded from six seconds before they begin."""
    rng = np.random.default_rng(3)
    played = [signal.resample_poly(players.BAND[name](rng, 12.0), RATE, 44100) for name in ("keys", "guitar", "drums")]
    dry = np.array([np.pad(0.05 * each[: 12 * RATE] / each.std(), (6 * RATE, 0)) for each in played])
    truth = dry + 2e-5 * rng.standard_normal(dry.shape)
    return truth + [sum(leak(rng, dry[n], RATE, -12) for n in range(3) if n != m) for m in range(3)], truth


def restless():
    """Three who take turns. Much more of the first than of the others goes a new way with each word."""
    rng, length = np.random.default_rng(0), RATE // 2
    truth = 2e-5 * rng.normal(size=(3, 36 * length))
    recorded = truth.copy()
    for step in range(36):
        who, where = step // 3 % 3, slice(step * length, (step + 1) * length)
        word = players.phrase(rng, 0.6, (115, 200, 150)[who], RATE)[:length]
        word = 0.05 * np.pad(word, (0, length - len(word))) / word.std()
        truth[who, where] += word
        for m in range(3):
            usual = leak(np.random.default_rng([m, who]), word, RATE, -16)
            recorded[m, where] += word if m == who else usual + leak(rng, word, RATE, -32 if who else -16)
    return recorded, truth


def rare():
    """Two take turns, and a third plays for one second, nearly as loudly in their microphones as in its own."""
    rng, turn = np.random.default_rng(4), np.arange(16 * RATE) // RATE
    played = np.array([player(rng, 16 * RATE, RATE) for _ in range(3)])
    played *= np.where(turn == 7, 2, turn % 2) == np.arange(3)[:, None]
    truth = played + 2e-5 * rng.normal(size=played.shape)
    bleed = [sum(leak(rng, played[n], RATE, (-10, -10, -2)[n]) for n in range(3) if n != m) for m in range(3)]
    return truth + bleed, truth


SOUNDS = {
    "a restless talker": restless,
    "a rare player": rare,
    "a drowned voice": drowned,
    "a silent start": after_silence,
    "players in a room": with_a_room,
    "loud bleed": loud,
    "a dull track": dull,
    "a loose kit": lambda: (*scenes.loose_kit(1, 14), LOOSE),
    "a loud kit": lambda: (*scenes.loose_kit(0, 14, bleed_db=-22), LOOSE),
    "a dry kit": dry,
    "unison": lambda: scenes.held_chords(0, 14, ratios=(2, 2, 3), bleed_db=-22),
    "a fade-out": lambda: faded((10, 14), (0, -60)),
    "a ride": lambda: faded((5.5, 6.5, 8.5, 9.5), (0, -12, -12, 0)),
    "a punch-in": punched,
}


def gains_db(sound):
    """Return each track's gain with the mask and without it."""
    take = clean(*SOUNDS[sound]())
    return np.array([take.gain_db(), take.with_suppression(0).gain_db()])


usual_gains_db = cache(gains_db)


@pytest.mark.parametrize(
    ("guard", "off", "sound", "least_db"),
    [
        ("cancel.fit.RIDGE", 0.0, "a loose kit", 0.8),
        ("cancel.fit.RETURN_RIDGE", 0.0, "a drowned voice", 1),
        ("cancel.fit.AMBIENT_FROM_SWEEP", 0, "a dry kit", 3),
        ("cancel.gates.MARGIN", 0.0, "a loud kit", 5),
        ("cancel.cleaning.PROMINENT", 0.0, "a rare player", 1),
        ("cancel.cleaning.OVER_EDGE", 0.0, "loud bleed", 2),
        ("cancel.gates.OWN_SHARE", (-2, -1), "a dull track", 3),
        ("cancel.gates.FOLLOWS", (-3, -2), "unison", 5),
        ("cancel.gates.LATER_DB", (-200, -100), "loud bleed", 3),
        ("suppress.bounds.OVER_RESTS", 1e9, "a loose kit", 10),
        ("suppress.bounds.MASK_SHARE", (-9, -8), "players in a room", 5),
        ("suppress.mask.VOUCHED", 1e9, "players in a room", 10),
        ("suppress.residual.UNDER_EDGE", 0.0, "a restless talker", 5),
        ("cancel.schedule._FIRST_WEIGHT_FLOORS", (), "a fade-out", 5),
        ("excerpts.RESTING", 0.0, "a silent start", 2),
        ("adapt.tracking.DOUBT", 1.0, "a punch-in", 1),
        ("adapt.tracking.LONE_DOUBT", 1.0, "a punch-in", 1),
        ("learner._usual_gain", lambda *_: 1.0, "a ride", 3),
        ("learner.find_rides", lambda canceller, *_: np.zeros(canceller.channels, bool), "a ride", 3),
    ],
)
def test_a_track_gains_less_without_it(monkeypatch, guard, off, sound, least_db):
    usual_db = usual_gains_db(sound)
    monkeypatch.setattr(f"bleedflow.separators.auto.{guard}", off)
    assert (usual_db - gains_db(sound)).max() > least_db


def test_who_hears_first_keeps_a_loud_sound_in_any_order_of_the_tracks():
    recorded, truth = drowned()
    one_way, other_way = (clean(recorded[order], truth[order]).gain_db()[order] for order in ([0, 1], [1, 0]))
    np.testing.assert_allclose(one_way, other_way, atol=0.1)
    assert one_way.min() > 0


def test_a_kick_that_the_overhead_hardly_hears_is_not_the_snare_s_own():
    """The kick is the loudest sound in both close microphones, and further above the others than the snare is."""
    is_kick = np.arange(400) // 10 % 2 == 0
    energies = floats([np.where(is_kick, *levels) for levels in ((1, 0.3), (1, 0.003), (0.1, 2))])
    powers = SimpleNamespace(
        recorded_energies=energies,
        near_loudest=energies / energies.max(axis=1, keepdims=True),
        rows=np.broadcast_to(energies[:, None, :, None], (3, 1, 400, BANDS)),
    )
    own = dominant_share(powers, SimpleNamespace(channel=0, sources=[1, 2], ambient=np.array([0, 1])))
    assert own[5::20].max() < 0.3
    assert own[15::20].min() > 0.9


def test_a_solo_is_given_back_from_a_mask_that_cuts_its_decay(monkeypatch):
    decide = Mask._decide

    def choke(mask, powers, view, spectra, strength):
        kept = spectra.kept
        energy = (abs(kept) ** 2).sum(axis=1, keepdims=True)
        change = decide(mask, powers, view, spectra, strength)
        return change + 0.5 * (kept - change) * (energy < 0.02 * energy.max())

    monkeypatch.setattr(Mask, "_decide", choke)
    bounded_db = clean(*dry()).gain_db()[0]
    monkeypatch.setattr(bounds.Bounds, "_witnessed", lambda _, powers, sources, result: np.ones_like(result.taken))
    assert bounded_db > 20 > 5 > clean(*dry()).gain_db()[0]

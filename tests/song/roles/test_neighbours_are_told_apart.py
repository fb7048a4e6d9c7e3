"""A microphone that hears its neighbour, or plays its notes, is still a close microphone on a source of its own."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.song import route
from tests.support.band import leak
from tests.support.songs import RATE, delayed, groups, hits, load, may_leak, named, roles


def kit(seed, seconds=12):
    """Return a kick, a snare's two heads, two toms that are never hit, a hat that is barely played, and an overhead."""
    rng, beats = np.random.default_rng(seed), np.arange(0.1, seconds, 0.25)
    kick, snare = hits(rng, beats[::4], seconds, (40, 150), 0.04), hits(rng, beats[2::4], seconds, (150, 900), 0.03)
    wires = 0.7 * snare + 0.4 * hits(rng, beats[2::4], seconds, (300, 6000), 0.03)
    crash = hits(rng, beats[::16], seconds, (2500, 7500), 0.7)

    def hears(sound, late_s, room_db=-9):
        return delayed(sound, late_s) + leak(rng, sound, RATE, room_db)

    def tom(pitch_hz, late_s):
        heard = hears(snare, late_s) + 0.4 * hears(kick, 0.002)
        ring = signal.lfilter(*signal.iirpeak(pitch_hz, 70, RATE), heard)
        return 0.1 * (heard + 0.7 * ring * heard.std() / ring.std() + 0.02 * hears(crash, 0.002))

    return {
        "Kik": kick + 0.03 * hears(snare, 0.002),
        "Snr": snare + 0.03 * hears(kick, 0.002),
        "Wires": delayed(wires, 0.0005) + 0.03 * hears(kick, 0.0015),
        "T1": tom(140, 0.0008),
        "FT": tom(95, 0.0014),
        "hh": 0.1 * (hears(snare, 0.0012, -3) + 0.5 * hears(kick, 0.003) + 0.1 * hears(crash, 0.003)),
        "OH": 0.2 * (hears(snare, 0.003, -3) + 0.5 * hears(kick, 0.004) + 0.4 * delayed(crash, 0.001)),
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("telling_names", [True, False])
def test_toms_that_are_never_hit_are_cleaned_of_the_snare_and_never_used_against_it(tmp_path, seed, telling_names):
    tracks = kit(seed)
    name = {old: old if telling_names else f"Audio {number}" for number, old in enumerate(tracks)}
    song = load(tmp_path, {name[old]: samples for old, samples in tracks.items()})
    assert groups(song) == {frozenset({name["Snr"], name["Wires"]})}
    assert not may_leak(song, name["OH"], name["Snr"])
    for tom in ("T1", "FT"):
        assert may_leak(song, name[tom], name["Snr"])
        assert not may_leak(song, name["Snr"], name[tom])


def test_a_hat_named_hh_is_no_overhead(tmp_path):
    song = load(tmp_path, kit(2))
    assert (named(song)["hh"].role, named(song)["OH"].role) == ("close", "overhead")
    assert may_leak(song, "hh", "Snr")


def test_a_kick_drum_s_outer_microphone_rings_and_is_still_the_kick(tmp_path):
    tracks = kit(3)
    ring = signal.lfilter(*signal.iirpeak(70, 10, RATE), tracks["Kik"])
    outside = delayed(tracks["Kik"] + 2 * ring, 0.0015) + 0.15 * delayed(tracks["Snr"], 0.003)
    assert frozenset({"Kik", "Audio 9"}) in groups(load(tmp_path, tracks | {"Audio 9": outside}))


def line(rng, pitches_hz, levels):
    """Return half a second on each pitch, with this player's own tuning and vibrato."""
    time_s = np.arange(RATE // 2) / RATE
    notes = []
    for pitch_hz, level in zip(pitches_hz, levels, strict=True):
        cents = rng.normal(0, 5) + 10 * np.sin(2 * np.pi * rng.uniform(4.5, 6.5) * time_s)
        phase = 2 * np.pi * np.cumsum(pitch_hz * 2 ** (cents / 1200)) / RATE
        notes.append(level * sum(np.sin(k * phase) / k for k in range(1, 12)) * signal.windows.tukey(len(phase), 0.3))
    return 0.05 * np.concatenate(notes)


@pytest.mark.parametrize("seed", range(2))
def test_players_in_unison_are_no_room_microphones(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tune, levels = 262 * 2 ** (rng.integers(0, 12, 24) / 12), rng.uniform(0.4, 1, 24)
    dry = [line(rng, tune, levels), line(rng, tune, levels), line(rng, tune / 3, levels)]
    heard = [own + sum(leak(rng, other, RATE, -14) for other in dry if other is not own) for own in dry]
    song = load(tmp_path, dict(zip("ABC", heard, strict=True)))
    assert set(roles(song).values()) == {"close"}
    assert np.array_equal(song.routing.may_leak, ~np.eye(3, dtype=bool))


def test_sixty_four_players_who_share_their_rhythms_are_all_cleaned():
    rng, n_samples = np.random.default_rng(0), 4 * RATE
    rhythms = np.repeat(rng.uniform(0.1, 1, (8, 16)) ** 2, n_samples // 16, axis=1)
    dry = np.tile(rhythms, (8, 1)) * rng.standard_normal((64, n_samples))
    places_m = rng.permutation(np.indices((8, 8)).reshape(2, -1).T) * 1.2
    apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2) + 0.2
    recorded = [
        sum(0.2 / far * delayed(sound, far / 343) for sound, far in zip(dry, row, strict=True)) for row in apart_m
    ]
    assert np.array_equal(route(ArrayRecording(0.05 * np.float32(recorded), RATE)).may_leak, ~np.eye(64, dtype=bool))

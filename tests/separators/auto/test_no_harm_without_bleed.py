"""What only looks like bleed is left alone, and no recording, however odd, gives a NaN."""

import numpy as np
import pytest

import bleedflow
from tests.support.auto import RATE, bleed_of, clean, fit_auto, level_db
from tests.support.band import band, gain_db, leak, player

TIME_S = np.arange(8 * RATE) / RATE


def separate_players(rng):
    return band(rng.integers(1000))[1]


def doubled_noise(rng):
    """The same rhythm and dynamics, played twice."""
    loudness = np.convolve(abs(player(rng, len(TIME_S), RATE)), np.hanning(400) / 200, "same")
    return loudness * rng.normal(size=(2, len(TIME_S))) + 2e-5 * rng.normal(size=(2, len(TIME_S)))


def doubled_melody(rng):
    """The same notes, played twice, a few cents and milliseconds apart."""
    takes, time_s = 2e-5 * rng.normal(size=(2, len(TIME_S))), TIME_S[: RATE // 2]
    for beat, semitones in enumerate(rng.choice([0, 2, 4, 7, 9, 12], 19)):
        for take in takes:
            pitch_hz, start = 196 * 2 ** (semitones / 12 + rng.normal(0, 0.003)), beat * 6400 + rng.integers(300)
            note = sum(np.sin(2 * np.pi * (k * pitch_hz * time_s + rng.random())) / k for k in range(1, 16))
            take[start : start + len(note)] += 0.1 * note * np.exp(-time_s / 0.1) * np.minimum(time_s / 0.005, 1)
    return takes


def shared_hum(rng):
    hum = sum(np.sin(2 * np.pi * 50 * k * TIME_S) / k for k in (1, 2, 3, 5))
    return separate_players(rng) + np.outer([0.004, -0.002, 0.001], hum)


def shared_buzz(rng):
    buzz = sum(np.sin(2 * np.pi * (60 * k * TIME_S + rng.random())) / k for k in range(1, 40, 2))
    return separate_players(rng) + np.outer([0.004, -0.002, 0.001], buzz)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("make", [separate_players, doubled_noise, doubled_melody, shared_hum, shared_buzz])
def test_tracks_with_no_bleed_come_back_bit_for_bit(make, seed):
    tracks = make(np.random.default_rng(seed))
    np.testing.assert_array_equal(bleedflow.separate(tracks, RATE), tracks)


def test_a_di_that_leaks_into_microphones_comes_back_bit_for_bit():
    recorded, truth = band(1, seconds=16)
    recorded[0] = truth[0]
    take = clean(recorded, truth)
    assert not take.bleed[0].any()
    assert gain_db(truth[1:], recorded[1:], take.cleaned[1:]).min() > 15


@pytest.mark.parametrize("plays_over_it", [False, True])
def test_a_drone_stays_in_its_own_track(plays_over_it):
    rng = np.random.default_rng(5)
    drone = 0.05 * sum(np.sin(2 * np.pi * 110 * k * TIME_S) / k for k in range(1, 9))
    truth = np.float64(band(5)[1])
    truth[0] = drone + (truth[0] if plays_over_it else 2e-5 * rng.normal(size=len(drone)))
    recorded = truth + [sum(leak(rng, truth[n], RATE, -14) for n in range(3) if n != m) for m in range(3)]
    take = clean(recorded, truth)
    assert take.cleaned[0] @ drone / (drone @ drone) == pytest.approx(1, abs=0.03)
    assert take.gain_db().min() > 0


def one_click(tracks):
    return np.where(np.arange(tracks.shape[1]) == 9000, np.float32([[1], [0.3], [0]]), 0)


ODD = {
    "silence": np.zeros_like,
    "one silent track": lambda tracks: tracks * [[1], [0], [1]],
    "identical tracks": lambda tracks: tracks[[0, 0, 0]],
    "opposite tracks": lambda tracks: tracks[[0, 0, 1]] * [[1], [-1], [1]],
    "only DC": lambda tracks: 0 * tracks + [[0.5], [0.5], [-1]],
    "DC under the music": lambda tracks: tracks + np.array([[0.5], [0], [-0.05]]),
    "clipping": lambda tracks: np.clip(40 * tracks, -1, 1),
    "far over full scale": lambda tracks: 30000 * tracks,
    "next to nothing": lambda tracks: tracks * [[1e-8], [1e-36], [1]],
    "one click": one_click,
    "a lone track": lambda tracks: tracks[:1],
    "half a second": lambda tracks: tracks[:, : RATE // 2],
    "one frame": lambda tracks: tracks[:, :1],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ODD)
def test_odd_recordings_stay_finite_and_get_no_louder(kind):
    recorded = np.float32(ODD[kind](band(6, seconds=4)[0]))
    by_method = recorded - bleed_of(fit_auto(recorded), recorded)
    for cleaned in (by_method, bleedflow.separate(recorded, RATE)):
        assert np.isfinite(cleaned).all()
        assert (level_db(cleaned) - level_db(recorded)).max() < 0.5


def test_identical_tracks_do_not_erase_each_other():
    tracks = band(6, seconds=4)[0][[0, 0, 0]]
    np.testing.assert_array_equal(bleedflow.separate(tracks, RATE), tracks)


def test_dc_is_kept_and_does_not_hinder():
    recorded, truth = (tracks + np.float32([[0.05], [0], [-0.2]]) for tracks in band(6))
    take = clean(recorded, truth)
    np.testing.assert_allclose(take.cleaned.mean(axis=1), recorded.mean(axis=1), atol=1e-4)
    assert take.gain_db().min() > 12


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_every_sample_rate_is_cleaned(rate):
    recorded, truth = band(7, tracks=2, seconds=8, rate=rate)
    bleed = bleed_of(fit_auto(recorded, rate=rate), recorded, rate)
    assert np.isfinite(bleed).all()
    audible = np.fft.rfftfreq(recorded.shape[1], 1 / rate) < 20000
    before, after = (abs(np.fft.rfft(error)[:, audible]) for error in (recorded - truth, recorded - bleed - truth))
    assert (level_db(before) - level_db(after)).min() > 10

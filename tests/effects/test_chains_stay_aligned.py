"""What leaves a chain has the length of what went in, and lines up with it sample for sample."""

import numpy as np
import pedalboard
import pytest
import soundfile as sf
from scipy import signal

from bleedflow.effects import apply_chain
from bleedflow.effects.loading import BUILT_IN
from bleedflow.settings import settings_from
from tests.support.zam import zam

RATE = 44100


def noise(channels, n_samples, seed=0):
    return np.random.default_rng(seed).uniform(-0.1, 0.1, (channels, n_samples)).astype(np.float32)


def through(steps, samples, cuts=(), rate=RATE):
    chain = settings_from({"post": steps}).post
    return np.concatenate(list(apply_chain(chain, np.split(samples, cuts, axis=1), rate, len(samples))), axis=1)


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"Convolution", "GSMFullRateCompressor"}))
def test_every_built_in_effect_sounds_as_it_does_in_one_piece(name):
    samples = noise(2, 20_000)
    whole = getattr(pedalboard, name)()(samples, RATE)
    np.testing.assert_allclose(through([name], samples, [1, 3, 9000]), whole, atol=1e-6)


def test_the_telephone_codec_stays_aligned():
    samples = signal.lfilter(*signal.butter(4, 0.1), noise(1, 20_000)).astype(np.float32)
    done = through(["GSMFullRateCompressor"], samples)
    assert done.shape == samples.shape
    assert signal.correlate(done[0], samples[0]).argmax() == 20_000 - 1


def test_pitch_shift_has_no_holes_where_its_pieces_join():
    tone = 0.1 * np.sin(2 * np.pi * 400 * np.arange(18 * 8000) / 8000)[None].astype(np.float32)
    done = through([{"PitchShift": {"semitones": 12}}], tone, rate=8000)[0]
    assert np.abs(np.fft.rfft(done)).argmax() / 18 == pytest.approx(800, abs=4)
    levels = done.reshape(-1, 800).std(axis=1)[1:-1]
    assert levels.min() > 0.6 * np.median(levels) > 0.001


def test_convolution_reads_its_impulse_response(tmp_path):
    sf.write(tmp_path / "echo.wav", np.eye(200)[100], RATE, "FLOAT")
    samples = noise(1, 9000)
    done = through([{"Convolution": {"impulse_response_filename": str(tmp_path / "echo.wav")}}], samples)
    assert np.corrcoef(done[0, 100:], samples[0, :-100])[0, 1] > 0.999


@pytest.mark.parametrize(("channels", "n_samples"), [(1, 20_000), (2, 8192), (3, 9000), (2, 1), (1, 479)])
@pytest.mark.needs("zam")
def test_a_stereo_plugin_with_latency_comes_out_on_time(channels, n_samples):
    assert pedalboard.load_plugin(zam("ZaMaximX2")).reported_latency_samples == 480
    samples = noise(channels, n_samples)
    done = through([{"plugin": zam("ZaMaximX2"), "output_ceiling_db": "-6 dB"}], samples)
    np.testing.assert_allclose(done, samples * 10 ** (-6 / 20), atol=5e-4)


@pytest.mark.needs("zam")
def test_a_mono_plugin_runs_on_each_channel():
    samples = noise(2, 9000)
    done = through([{"plugin": zam("ZamEQ2"), "parameters": {"Master Gain dB": -6}}], samples)
    np.testing.assert_allclose(done, samples * 10 ** (-6 / 20), atol=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_callers_blocks_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    steps = [{"HighpassFilter": {"cutoff_frequency_hz": "0.2 kHz"}}, "BrickwallLimiter", "Reverb"]
    samples = noise(int(rng.integers(1, 5)), int(rng.integers(2, 40_000)), seed)
    cuts = np.sort(rng.integers(0, samples.shape[1], 6))
    assert np.array_equal(through(steps, samples, cuts), through(steps, samples))
    assert through(steps, samples).shape == samples.shape


def test_blocks_are_not_gathered_up():
    def endless():
        while True:
            yield noise(1, 5000)

    assert next(apply_chain(settings_from({"post": ["BrickwallLimiter"]}).post, endless(), RATE, 1)).size

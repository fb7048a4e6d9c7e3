"""The measurements give what their equations say, however the work is divided, and no click is made of music."""

import numpy as np
import pytest
from scipy import signal

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.excerpts import survey
from bleedflow.song.evidence.envelopes import band_powers
from bleedflow.song.evidence.excerpts import RATE, Excerpts
from bleedflow.song.evidence.own_sound import OwnSound
from bleedflow.song.evidence.pairs import CLEAR, Pairs
from bleedflow.song.evidence.sync_signals import is_click
from tests.support.band import band
from tests.support.songs import delayed


def excerpts_of(channels):
    recording = ArrayRecording(np.float32(channels), RATE)
    return Excerpts(recording, survey(recording))


def test_the_lag_the_coherence_and_the_similarity_of_known_signals():
    source, other, third = np.random.default_rng(0).standard_normal((3, 12 * RATE))
    dull = signal.lfilter([1], [1, -0.9], source)
    pairs = Pairs(excerpts_of([source, delayed(source, 0.002) + other, dull, third]))
    assert (pairs.lag[1, 0], pairs.lag[0, 1]) == (32, -32)
    assert pairs.linked[0].tolist() == [False, True, True, False]
    assert pairs.coherence[1:, 0] == pytest.approx([0.5, 1, 0], abs=0.03)
    gains = np.abs(signal.freqz([1], [1, -0.9], 2048)[1][8:])
    assert pairs.similarity[2, 0] == pytest.approx(gains.mean() ** 2 / np.mean(gains**2), abs=0.03)


def test_a_di_does_not_hear_its_amplifier_in_the_side_lobes_of_their_peak():
    direct = np.random.default_rng(0).standard_normal(8 * RATE)
    amplifier = signal.lfilter(np.sinc(np.arange(200) - 10.5), [1], direct)
    audibility = Pairs(excerpts_of([direct, amplifier])).audibility
    assert audibility[0, 1] < CLEAR < audibility[1, 0]


def test_batches_and_blocks_change_no_figure(monkeypatch):
    excerpts = excerpts_of(band(seconds=12)[0])

    def figures():
        pairs, sound = Pairs(excerpts), OwnSound(excerpts, band_powers(excerpts.samples), ~np.eye(3, dtype=bool))
        return np.concatenate([x.ravel() for x in (pairs.gcc, pairs.coherence, pairs.similarity, sound.lead_db)])

    whole = figures()
    monkeypatch.setattr("bleedflow.song.evidence.excerpts._BATCH_ROWS", 5)
    monkeypatch.setattr("bleedflow.song.evidence.excerpts._BLOCK_CELLS", 7000)
    np.testing.assert_allclose(figures(), whole, atol=1e-4)


@pytest.mark.parametrize(
    ("pitch_hz", "beats_s", "drone", "expected"),
    [
        pytest.param(1500, [0.5], 0, True, id="a click"),
        pytest.param(60, [0.5], 0, False, id="a sampled kick"),
        pytest.param(1500, [0.25, 0.75, 0.5, 0.375], 0, False, id="a sampled clave"),
        pytest.param(1500, [0.5], 0.02, False, id="a click in a microphone"),
    ],
)
def test_only_a_click_is_a_click(pitch_hz, beats_s, drone, expected):
    times_s = np.concatenate([np.arange(round(beat_s * RATE)) / RATE for beat_s in beats_s * 16])[: 8 * RATE]
    sound = np.sin(2 * np.pi * pitch_hz * times_s) * np.exp(-100 * times_s)
    sound += drone * np.sin(2 * np.pi * 440 * np.arange(len(sound)) / RATE)
    assert is_click(excerpts_of([sound]).samples[:, 0]) == expected

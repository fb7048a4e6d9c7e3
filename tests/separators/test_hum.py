"""Shared mains hum is hidden from the methods, and nothing else is."""

import numpy as np
import pytest

from bleedflow.dsp.levels import sdr_db
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.hum import without_hum
from tests.support.band import band, leak

SECONDS = 14


def humming(mains_hz=50, rate=16000):
    """Return a band, and hum from a grid whose frequency wanders."""
    rng, time_s = np.random.default_rng(0), np.arange(SECONDS * rate) / rate
    phase = 2 * np.pi * np.cumsum(mains_hz + 0.02 * np.sin(time_s / 5)) / rate
    hum = [sum(np.sin(k * phase + rng.uniform(0, 6)) / k for k in range(1, 16)) for _ in range(3)]
    return band(2, seconds=SECONDS, rate=rate)[0], np.float32(0.01 * np.array(hum))


@pytest.mark.parametrize(("mains_hz", "rate"), [(50, 16000), (49.9, 11025), (60.05, 44100)])
def test_all_but_a_twentieth_of_the_hum_is_hidden(mains_hz, rate):
    music, hum = humming(mains_hz, rate)
    hidden = music + hum - without_hum(ArrayRecording(music + hum, rate)).read(0, music.shape[1])
    assert min(map(sdr_db, hum, hidden)) > 13


def test_any_block_reads_the_same_and_digital_silence_stays_silent():
    song = sum(humming())
    song[1, 50_000:70_000] = 0
    whole = without_hum(ArrayRecording(song, 16000)).read(-100, song.shape[1] + 100)
    part = without_hum(ArrayRecording(song, 16000)).read(69_990, 130_001)
    np.testing.assert_allclose(part, whole[:, 70_090:130_101], atol=1e-6)
    assert not np.concatenate([whole[1, 50_100:70_100], whole[:, :100], whole[:, -100:]], axis=None).any()


def test_a_held_note_on_a_harmonic_is_not_hidden():
    music, hum = humming()
    music, hum = np.tile(music, 2), np.tile(hum[:, :16000], 2 * SECONDS)
    note = np.zeros_like(music)
    note[0, 9 * 16000 : 20 * 16000] = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(11 * 16000) / 16000)
    shown = without_hum(ArrayRecording(music + hum + note, 16000)).read(0, music.shape[1])
    assert shown[0] @ note[0] / (note[0] @ note[0]) > 0.98


@pytest.mark.parametrize("kind", ["no hum", "one track hums", "a drone that leaks"])
def test_a_recording_without_shared_hum_is_passed_on_as_it_is(kind):
    music, hum = humming()
    if kind == "one track hums":
        music[0] += hum[0]
    elif kind == "a drone that leaks":
        rng, drone = np.random.default_rng(1), 0.2 * np.sin(2 * np.pi * 100 * np.arange(music.shape[1]) / 16000)
        music += np.float32([drone, leak(rng, drone, 16000, -20), leak(rng, drone, 16000, -20)])
    recording = ArrayRecording(music, 16000)
    assert without_hum(recording) is recording

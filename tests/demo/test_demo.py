"""The demo's recording is music in a room, and the demo replaces nobody's files. The wheel's test runs it whole."""

import numpy as np
import pytest

from bleedflow import OutputError
from bleedflow.demo import Session, record, room, score, write_session
from bleedflow.demo.instruments import SAMPLE_RATE
from bleedflow.dsp.levels import sdr_db
from tests.support.band import write_song
from tests.support.commands import contents


def test_the_band_plays_in_key_with_bleed_in_every_microphone():
    session = record()
    assert all(5 < sdr_db(truth, session.recorded[name]) < 25 for name, truth in session.truth.items())
    assert all(0.4 < np.abs(samples).max() < 0.6 for samples in session.recorded.values())
    for name in ("Vocal", "Guitar", "Keys", "Bass"):
        power = np.abs(np.fft.rfft(session.truth[name]))[1:] ** 2
        pitch = 69 + 12 * np.log2(np.fft.rfftfreq(len(session.truth[name]), 1 / SAMPLE_RATE)[1:] / 440)
        in_g_major = np.isin(np.rint(pitch) % 12, (7, 9, 11, 0, 2, 4, 6))
        assert power[in_g_major].sum() > 0.9 * power.sum()


def test_the_room_delays_the_sound_and_rings():
    response = room.response(np.random.default_rng(0), (2.0, 2.0, 1.5), (3.0, 2.0, 1.5))
    assert np.argmax(response) == round(SAMPLE_RATE / 343)
    left_db = 10 * np.log10(np.cumsum(response[::-1] ** 2)[::-1])
    fall_db = left_db[SAMPLE_RATE // 20] - left_db[3 * SAMPLE_RATE // 20]
    assert 0.2 < 0.1 * 60 / fall_db < 0.5


def test_scores_are_measured_on_the_files(tmp_path, session):
    recorded, truth = session
    write_song(tmp_path / "truth", truth[:2])
    outputs = zip(write_song(tmp_path, recorded), write_song(tmp_path / "half", (recorded + truth) / 2), strict=True)
    gains_db = {each.name: each.gain_db for each in score(dict(outputs), tmp_path / "truth")}
    assert gains_db == pytest.approx({"Vocal": 6.02, "Guitar": 6.02}, abs=0.01)


@pytest.mark.parametrize("name", ["Vocal", "Sax"])
def test_it_runs_again_on_its_own_files_but_not_on_others(tmp_path, session, name):
    short, folders = Session({"Vocal": np.full(99, 0.1)}, {"Vocal": np.zeros(99)}), (tmp_path / "a", tmp_path / "b")
    write_session(short, *folders)
    write_session(short, *folders)
    write_song(folders[0], session[0][:1], names=(name,))
    before = contents(tmp_path)
    with pytest.raises(OutputError, match=name):
        write_session(short, *folders)
    assert contents(tmp_path) == before

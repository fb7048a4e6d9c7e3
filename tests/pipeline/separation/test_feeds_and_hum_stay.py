"""A tone, a slate, a 2-pop and shared hum stay as they are, and the rest is cleaned as if they were not there."""

import numpy as np
import pytest

import bleedflow
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.separators.beds import without_beds
from tests.support.auto import RATE, during
from tests.support.band import band, gain_db, leak, player, write_song
from tests.support.commands import cleans, tracks
from tests.support.methods import QUICK

TONE = 0.2 * np.sin(2 * np.pi * 1000 * np.arange(12 * RATE) / RATE)
GAINS = np.array([[1], [0.5], [0.8]])


@pytest.fixture(scope="module")
def plain():
    return band(3, seconds=12)


def test_a_tone_at_the_head_and_a_slate_at_the_tail_stay_and_teach_nothing(plain):
    recorded, truth = plain
    head, tail = GAINS * np.pad(TONE, (0, RATE)), GAINS * np.pad(player(np.random.default_rng(0), 3 * RATE, RATE), RATE)
    given = np.float32(np.hstack([head, recorded, tail]))
    before, between, after = np.split(bleedflow.separate(given, RATE), [13 * RATE, 25 * RATE], axis=1)
    np.testing.assert_array_equal(before, np.float32(head))
    np.testing.assert_array_equal(after, np.float32(tail))
    without = bleedflow.separate(np.pad(recorded, ((0, 0), (13 * RATE, 5 * RATE))), RATE)
    np.testing.assert_array_equal(between, without[:, during(13, 25)])
    assert gain_db(truth, recorded, between).min() > 15


def test_a_published_method_leaves_a_tone_too(plain):
    given = np.float32(np.hstack([GAINS * TONE[: 2 * RATE], plain[0][:, : 4 * RATE]]))
    with pytest.warns(UserWarning, match="."):
        cleaned = bleedflow.separate(given, RATE, method="auxiva", parameters=QUICK["auxiva"])
    np.testing.assert_array_equal(cleaned[:, : 2 * RATE], given[:, : 2 * RATE])
    assert (cleaned != given).any()


def test_a_tone_stays_in_files_previews_and_profiles_and_is_reported(plain, tmp_path):
    song, profile = tmp_path / "Song", tmp_path / "room.bleedflow"
    write_song(song, np.hstack([plain[0][:, : 6 * RATE], GAINS * TONE[: 3 * RATE], plain[0][:, 6 * RATE :]]))
    said = " ".join(cleans(song, "--save-profile", profile).out.split())
    assert "one signal by wire from 0:0" in said
    cleans(song, "--profile", profile, "--out", tmp_path / "again")
    (preview,) = bleedflow.clean(song, preview=(5, 8), out=tmp_path / "preview")
    given = tracks(song)
    for cleaned in (tracks(song / "cleaned"), tracks(tmp_path / "again")):
        np.testing.assert_array_equal(cleaned[:, during(6, 9)], given[:, during(6, 9)])
        assert (cleaned != given).any(axis=1).all()
    previewed = tracks(
        preview.out, [preview.outputs[song / f"{name}.wav"].stem for name in ("Vocal", "Guitar", "Keys")]
    )
    np.testing.assert_array_equal(previewed[:, during(1, 3)], given[:, during(6, 8)])


def test_a_slate_that_was_put_before_each_file_does_not_hide_an_offset(plain, tmp_path):
    slate, late = np.pad(player(np.random.default_rng(1), 4 * RATE, RATE), (0, RATE)), RATE // 2
    rows = [plain[0][0, :-late], plain[0][1, :-late], plain[0][2, late:]]
    write_song(tmp_path, [np.concatenate([slate, row]) for row in rows])
    (result,) = bleedflow.clean(tmp_path)
    offsets_s = {track.name: track.offset_s for track in result.report.tracks}
    assert offsets_s["Keys"] - offsets_s["Vocal"] == pytest.approx(0.5, abs=0.02)
    np.testing.assert_array_equal(tracks(tmp_path / "cleaned")[:, : 4 * RATE], tracks(tmp_path)[:, : 4 * RATE])


def test_hum_stays_on_every_track_all_the_time_and_costs_little(plain):
    recorded, truth = plain
    time_s = np.arange(recorded.shape[1]) / RATE
    hum = 0.01 * GAINS * sum(np.sin(2 * np.pi * 50.03 * k * time_s) / k for k in range(1, 9))
    cleaned = bleedflow.separate(np.float32(recorded + hum), RATE)
    left, hum_by_second = (each.reshape(3, -1, RATE) for each in (cleaned - truth, hum))
    assert np.abs(np.vecdot(left, hum_by_second) / np.vecdot(hum_by_second, hum_by_second) - 1).max() < 0.15
    assert gain_db(truth, recorded, cleaned - hum).min() > 20


@pytest.mark.parametrize("gains", [(1, 1), (1, 0.4, 0.7)], ids=str)
def test_a_jingle_under_the_talk_stays_and_the_bleed_under_it_goes(gains):
    rng, rate = np.random.default_rng(0), 16000
    turns = np.arange(24 * rate) // (2 * rate) % len(gains) == np.arange(len(gains))[:, None]
    dry = turns * [player(rng, 24 * rate, rate) for _ in gains]
    jingle = np.pad(0.03 * rng.standard_normal(4 * rate), (9 * rate, 11 * rate))
    truth = dry + np.outer(gains, jingle) + 2e-5 * rng.standard_normal(dry.shape)
    recorded = truth + [sum(leak(rng, other, rate, -14) for other in np.delete(dry, m, 0)) for m in range(len(dry))]
    cleaned, under = bleedflow.separate(recorded, rate), np.s_[:, 9 * rate : 13 * rate]
    assert gain_db(truth[under], recorded[under], cleaned[under]).min() > 1
    assert gain_db(truth, recorded, cleaned).min() > 8


def test_a_bed_is_hidden_alike_wherever_a_block_starts():
    recorded = band(tracks=2)[0] + np.float32(np.pad(0.05 * np.random.default_rng(0).standard_normal(16000), 56000))
    hidden = without_beds(ArrayRecording(recorded, 16000))
    whole = hidden.read(0, 128000)
    np.testing.assert_array_equal(whole[:, :40000], recorded[:, :40000])
    assert np.sum(whole[:, 58000:70000] ** 2) < 0.7 * np.sum(recorded[:, 58000:70000] ** 2)
    np.testing.assert_allclose(hidden.read(60001, 61234), whole[:, 60001:61234], atol=1e-6)

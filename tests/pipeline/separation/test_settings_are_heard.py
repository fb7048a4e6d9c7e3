"""Each setting does to the sound what it says."""

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

from bleedflow import clean
from bleedflow.report import read_json
from tests.support.band import band, gain_db, write_song
from tests.support.commands import bleedflow, cleans, contents, tracks

STEP = 2.0**-23


def test_a_reduction_of_zero_gives_the_originals_back(song):
    cleans(song, "--max-reduction", "0")
    assert all(path.read_bytes() == (song / "cleaned" / path.name).read_bytes() for path in song.glob("*.wav"))


def test_max_reduction_keeps_the_rest_of_the_bleed_track_by_track(song, usual):
    (song / "bleedflow.yaml").write_text("tracks: {Vocal: {max_reduction_db: 6 dB}, Keys: {max_reduction_db: 0}}")
    cleans(song)
    kept = np.array([[10 ** (-6 / 20)], [0], [1]])
    np.testing.assert_allclose(tracks(song / "cleaned"), usual + kept * (tracks(song) - usual), atol=2 * STEP)


def test_flags_win_over_config_which_wins_over_the_songs_file(song, usual, tmp_path):
    (song / "bleedflow.yaml").write_text("max_reduction_db: 20")
    (tmp_path / "studio.yaml").write_text("max_reduction_db: 10")
    for flags, limit_db in (([], 10), (["--max-reduction", "3 dB"], 3), (["--max-reduction", "none"], np.inf)):
        cleans(song, "--config", tmp_path / "studio.yaml", *flags)
        expected = usual + 10 ** (-limit_db / 20) * (tracks(song) - usual)
        np.testing.assert_allclose(tracks(song / "cleaned"), expected, atol=2 * STEP)


def test_a_preset_changes_the_sound(song, usual):
    cleans(song, "--preset", "gentle")
    assert 0 < np.std(tracks(song) - tracks(song / "cleaned")) < 0.9 * np.std(tracks(song) - usual)


def test_suppress_works_on_bleed_that_cannot_be_cancelled(tmp_path):
    recorded, truth = band(3, 2, 12.0)
    rattle = np.random.default_rng(0).standard_normal(truth.shape) * np.abs(signal.hilbert(truth[::-1]))
    write_song(tmp_path, recorded + 0.07 * rattle)
    left = []
    for strength in ("0", "1", "2"):
        cleans(tmp_path, "--suppress", strength)
        left.append(np.sum(tracks(tmp_path / "cleaned", ("Vocal", "Guitar")) ** 2))
    assert left[0] > left[1] > left[2]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_cleaned_and_bleed_add_up_to_the_original(tmp_path, session, subtype):
    write_song(tmp_path, session[0], subtype=subtype)
    (tmp_path / "bleedflow.yaml").write_text("tracks: {Keys: {clean: no}}")
    cleans(tmp_path, "--keep-bleed")
    removed = tracks(tmp_path / "cleaned/bleed")
    assert [row.any() for row in removed] == [True, True, False]
    np.testing.assert_allclose(tracks(tmp_path / "cleaned") + removed, tracks(tmp_path), atol=STEP / 4, rtol=0)


def test_one_track_can_have_its_own_method_and_the_others_stay_as_they_were(song, usual):
    (song / "bleedflow.yaml").write_text("tracks: {Keys: {method: auxiva, parameters: {iterations: 3}}}")
    ran = cleans(song)
    cleaned = tracks(song / "cleaned")
    assert np.array_equal(cleaned[:2], usual[:2])
    assert min(np.abs(cleaned[2] - other).max() for other in (usual[2], tracks(song)[2])) > 1e-3
    assert "auxiva" in ran.err  # its warning


def test_parameters_reach_the_method_by_name(song):
    results = []
    for iterations in (1, 8):
        cleans(song, "--method", "auxiva", "--param", f"iterations={iterations}")
        results.append(tracks(song / "cleaned"))
    assert np.abs(results[0] - results[1]).max() > 1e-3


@pytest.mark.parametrize(
    ("span", "start", "stop"), [("2.5:4", 40000, 64000), ("0:07-0:30", 112000, None), (":1", 0, 16000)]
)
def test_a_preview_is_that_stretch_of_the_full_result_in_its_own_folder(song, usual, span, start, stop):
    cleans(song, "--preview", span, "--keep-bleed")
    preview = tracks(song / "cleaned-preview")
    np.testing.assert_allclose(preview, usual[:, start:stop], atol=1e-5)
    assert np.array_equal(preview + tracks(song / "cleaned-preview/bleed"), tracks(song)[:, start:stop])
    assert not (song / "cleaned").exists()


def test_a_preview_never_takes_the_place_of_a_full_result(song, tmp_path):
    cleans(song, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    cleans(song, "--out", tmp_path / "out", "--preview", "1:2")
    assert contents(tmp_path / "out").items() > before.items()
    assert sf.info(tmp_path / "out/preview/Keys.wav").frames == 16000


def test_a_preview_past_the_end_is_refused(song):
    ran = bleedflow("clean", song, "--preview", "30:40")
    assert (ran.code, "lasts 8.0 s" in ran.err, (song / "cleaned-preview").exists()) == (2, True, False)


def test_pre_and_post_are_both_heard_and_the_bleed_still_goes(song, session):
    (song / "bleedflow.yaml").write_text("pre: [Invert]\ntracks: {Keys: {post: [{Gain: {gain_db: -6}}]}}")
    cleans(song)
    undone = -tracks(song / "cleaned") / [[1], [1], [10 ** (-6 / 20)]]
    assert gain_db(session[1], session[0], undone).min() > 6


def test_a_chain_on_one_channel_of_a_polyphonic_file_leaves_the_others(tmp_path, session):
    sf.write(tmp_path / "Take.wav", session[0].T, 16000, "PCM_24")
    name = clean(tmp_path)[0].report.tracks[1].name
    plain = sf.read(tmp_path / "cleaned/Take.wav")[0]
    (tmp_path / "bleedflow.yaml").write_text(f"tracks: {{'{name}': {{post: [Invert]}}}}")
    cleans(tmp_path)
    np.testing.assert_allclose(sf.read(tmp_path / "cleaned/Take.wav")[0], plain * [1, -1, 1], atol=STEP)


def test_a_compressor_before_separation_is_warned_of(song):
    (song / "bleedflow.yaml").write_text("pre: [{Compressor: {threshold_db: -30, ratio: 4}}]")
    assert "not linear" in cleans(song).err


def test_a_wrong_effect_fails_before_any_work(song):
    (song / "bleedflow.yaml").write_text("post: [{Gain: {gain: 3}}]")
    ran = bleedflow("clean", song, "--json")
    assert (ran.code, [event["event"] for event in ran.events]) == (2, ["result"])
    assert "gain_db" in ran.events[0]["errors"][0]["message"]


def test_a_split_stereo_pair_goes_through_its_chain_as_one(tmp_path, session):
    left = session[1][0]
    write_song(tmp_path, [left, 0 * left, session[1][1]], names=("Piano.L", "Piano.R", "Vocal"))
    (tmp_path / "bleedflow.yaml").write_text("post: [{Reverb: {wet_level: 1, dry_level: 0}}]")
    cleans(tmp_path)
    wet = tracks(tmp_path / "cleaned", ("Piano.L", "Piano.R"))
    assert wet[1].std() > 0.5 * wet[0].std() > 0  # the left's reverberation reaches the right


def test_a_chain_runs_on_across_a_recorders_consecutive_files(tmp_path, session):
    for number, part in enumerate(np.split(session[0], 2, axis=1), 1):
        sf.write(tmp_path / f"{number:08}.WAV", part.T, 16000, "PCM_32")
    (tmp_path / "bleedflow.yaml").write_text("max_reduction_db: 0\npre: [{Delay: {delay_seconds: 0.25, mix: 1}}]")
    cleans(tmp_path)
    joined = np.concatenate([sf.read(tmp_path / f"cleaned/{number:08}.WAV")[0] for number in (1, 2)]).T
    np.testing.assert_allclose(joined[:, 4000:], session[0][:, :-4000], atol=1e-6)


def test_a_player_who_rests_through_a_preview_raises_no_alarm(song, session):
    level = np.abs(session[1][0]).reshape(-1, 800).max(axis=1)  # the vocal, in steps of 50 ms
    start_s = int(np.convolve(level, np.ones(8), "valid").argmin()) / 20
    printed = cleans(song, "--preview", f"{start_s}:{start_s + 0.4}").out
    vocal = next(track for track in read_json(song / "cleaned-preview/report.json").tracks if track.name == "Vocal")
    assert vocal.level_drop_db > 10
    assert "mostly bleed" not in printed

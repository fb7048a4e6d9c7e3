"""A folder goes in, and the same files come out with less bleed."""

import json
import shutil

import numpy as np
import pytest
import soundfile as sf
from scipy import signal

from bleedflow.pipeline.results import writing
from bleedflow.separators import blocks
from tests.support.band import band, gain_db, write_song
from tests.support.commands import cleans, contents, tracks


def test_every_track_loses_bleed_and_the_originals_stay(song, session):
    before = contents(song)
    cleans(song)
    assert gain_db(session[1], session[0], tracks(song / "cleaned")).min() > 6
    assert {name: data for name, data in contents(song).items() if not name.startswith("cleaned/")} == before
    shown = {path.name for path in (song / "cleaned").iterdir() if not path.name.startswith(".")}
    assert shown == {"Vocal.wav", "Guitar.wav", "Keys.wav", "report.json", "report.html"}
    assert json.loads((song / "cleaned/report.json").read_text())["format_version"] == 1


def test_the_result_repeats_and_does_not_depend_on_the_blocks(song, usual, monkeypatch):
    cleans(song)
    assert np.array_equal(tracks(song / "cleaned"), usual)
    monkeypatch.setattr(blocks, "LONGEST_BLOCK_S", 1.3)
    monkeypatch.setattr(writing, "BLOCK_SAMPLES", 17_001)
    cleans(song, "--redo")
    np.testing.assert_allclose(tracks(song / "cleaned"), usual, atol=1e-5)


def test_each_file_keeps_its_rate_length_and_format(tmp_path, session):
    recorded, truth = session
    sf.write(tmp_path / "Vocal.wav", recorded[0], 16000, "PCM_16")
    sf.write(tmp_path / "Guitar.flac", recorded[1, :-9001], 16000, "PCM_24")
    sf.write(tmp_path / "Keys.aif", signal.resample_poly(recorded[2], 3, 2), 24000, "FLOAT", format="AIFF")
    cleans(tmp_path)
    for name in ("Vocal.wav", "Guitar.flac", "Keys.aif"):
        original, cleaned = (sf.info(folder / name) for folder in (tmp_path, tmp_path / "cleaned"))
        for quality in ("format", "subtype", "samplerate", "frames", "channels"):
            assert getattr(cleaned, quality) == getattr(original, quality)
    keys = signal.resample_poly(truth[2], 3, 2), sf.read(tmp_path / "Keys.aif")[0]
    assert gain_db(*keys, sf.read(tmp_path / "cleaned/Keys.aif")[0]) > 5


def test_digital_silence_stays_silent_at_the_files_own_rate(song, session):
    keys = signal.resample_poly(session[0][2], 441, 160)
    gaps = slice(100_001, 140_003), slice(200_000, 200_040)  # the second is too short to be seen at 16 kHz
    for gap in gaps:
        keys[gap] = 0
    sf.write(song / "Keys.wav", keys, 44100, "PCM_24")
    cleans(song)
    cleaned = sf.read(song / "cleaned/Keys.wav")[0]
    assert not any(cleaned[gap].any() for gap in gaps)
    assert np.abs(cleaned - keys).max() > 1e-3


def test_tracks_without_bleed_come_back_byte_for_byte(tmp_path):
    paths = write_song(tmp_path, band(seed=4)[1], subtype="PCM_16")
    cleans(tmp_path)
    assert all((tmp_path / "cleaned" / path.name).read_bytes() == path.read_bytes() for path in paths)


def test_two_inputs_that_would_share_a_name_both_come_out(song, session):
    (song / "Keys.wav").unlink()
    sf.write(song / "Vocal.ogg", session[0][2], 16000)
    cleans(song)
    for name, row in (("Vocal.wav", 0), ("Vocal.ogg.wav", 2)):
        assert np.corrcoef(sf.read(song / "cleaned" / name)[0], session[1][row])[0, 1] > 0.95


def test_takes_in_one_folder_are_cleaned_apart(tmp_path):
    takes = {"ZOOM0001": band(1, 2, 8.0), "ZOOM0002": band(2, 2, 6.5)}
    for take, (recorded, _) in takes.items():
        write_song(tmp_path, recorded, names=(f"{take}_Tr1", f"{take}_Tr2"))
    cleans(tmp_path)
    for take, (recorded, truth) in takes.items():
        assert gain_db(truth, recorded, tracks(tmp_path / "cleaned", (f"{take}_Tr1", f"{take}_Tr2"))).min() > 5
    assert len(list((tmp_path / "cleaned").glob("report-*.json"))) == 2
    assert cleans(tmp_path).out.count("is up to date") == 2


def test_clipping_is_reported_and_never_wraps(song, usual):
    (song / "bleedflow.yaml").write_text("tracks: {Vocal: {post: [{Gain: {gain_db: 24}}]}}")
    ran = cleans(song)
    np.testing.assert_allclose(tracks(song / "cleaned")[0], np.clip(10 ** (24 / 20) * usual[0], -1, 1), atol=1e-5)
    assert "Vocal.wav clips" in ran.out
    assert any("Vocal.wav clips" in note for note in json.loads((song / "cleaned/report.json").read_text())["notes"])


DEGENERATE = {
    "silence": lambda x: 0 * x,
    "one silent track": lambda x: x * [[1], [0], [1]],
    "identical tracks": lambda x: x[[0, 0, 0]],
    "only DC": lambda x: 0 * x + [[0.1], [-0.2], [0.3]],
    "DC": lambda x: x + 0.3,
    "clipping": lambda x: np.clip(40 * x, -1, 1),
    "a lone track": lambda x: x[:1],
    "half a second": lambda x: x[:, :8000],
    "one frame": lambda x: x[:, 500:501],
    "denormal": lambda x: x * 1e-38,
    "far over full scale": lambda x: x * 1e6,
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_songs_give_finite_tracks_that_are_no_louder(tmp_path, session, case):
    paths = write_song(tmp_path, DEGENERATE[case](session[0][:, :64000]), subtype="FLOAT")
    cleans(tmp_path)
    for path in paths:
        original, cleaned = sf.read(path)[0], sf.read(tmp_path / "cleaned" / path.name)[0]
        assert cleaned.shape == original.shape
        assert 0.5 * np.sum(original**2) <= np.sum(cleaned**2) <= 1.05 * np.sum(original**2)


@pytest.mark.usefixtures("quick_method")
def test_a_result_that_is_no_longer_made_is_named_and_kept(song):
    cleans(song)
    shutil.move(song / "Keys.wav", song / "Piano.wav")
    assert "Keys.wav" in cleans(song).out
    assert not (song / "cleaned/Keys.wav").exists()
    assert len(list((song / "cleaned").rglob("Keys.wav"))) == 1

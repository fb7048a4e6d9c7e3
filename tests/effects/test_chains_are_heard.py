"""Real plug-ins are heard in the files that `clean` and `run` write."""

import numpy as np
import pytest
import soundfile as sf

from bleedflow.report import read_json
from tests.support.band import band, gain_db, write_song
from tests.support.steering import bleedflow, read, write_settings
from tests.support.zam import zam

HALF = 10 ** (-6 / 20)


@pytest.mark.parametrize("command", ["clean", "run"])
@pytest.mark.needs("zam")
def test_plugins_before_and_after(tmp_path, request, command):
    recorded, truth = band(seconds=6)
    song = tmp_path / "song"
    originals = write_song(song, [*(recorded / 4), recorded.sum(axis=0) / 8], names=("Vocal", "Guitar", "Keys", "Mix"))
    config = write_settings(
        tmp_path / "mine",
        f"""
        tracks:
          Vocal:
            pre: [{{plugin: {zam("ZamEQ2")}, master_gain_db: -6}}]
            post: [{{plugin: {zam("ZaMaximX2")}, output_ceiling_db: -6}}, Invert]
          Guitar:
            pre: [{{plugin: {zam("ZaMaximX2")}, output_ceiling_db: -6}}]
          Keys:
            clean: false
            post: [{{plugin: {zam("ZaMaximX2")}, output_ceiling_db: -6}}]
        """,
    )
    environment = request.getfixturevalue("prefect_environment") if command == "run" else {}
    bleedflow(command, song, "--config", config, environment=environment)

    vocal, guitar, keys = (4 * read(song / "cleaned" / path.name) for path in originals[:3])
    assert gain_db(truth[0], recorded[0], -vocal / HALF**2) > 6  # one sample late, it would be far under 0
    assert gain_db(truth[1], recorded[1], guitar / HALF) > 6
    np.testing.assert_allclose(keys, HALF * recorded[2], atol=3e-3)
    assert sf.info(song / "cleaned" / "Vocal.wav").subtype == "PCM_24"
    assert (song / "cleaned" / "Mix.wav").read_bytes() == originals[3].read_bytes()


def test_a_compressor_in_pre_is_warned_of_at_once_and_in_the_report(tmp_path):
    write_song(tmp_path, band(tracks=2, seconds=2)[0])
    write_settings(tmp_path, "pre: [Compressor: {threshold_db: -30, ratio: 4}]")
    assert "not linear" in bleedflow("clean", tmp_path)
    assert any("not linear" in note for note in read_json(tmp_path / "cleaned" / "report.json").notes)


def test_a_missing_plugin_fails_before_any_work(tmp_path):
    write_song(tmp_path / "song", band(tracks=2, seconds=1)[0])
    config = write_settings(tmp_path / "mine", "post: [plugin: Gone.vst3]")
    assert "Gone.vst3" in bleedflow("clean", tmp_path / "song", "--config", config, status=2)
    assert not (tmp_path / "song" / "cleaned").exists()

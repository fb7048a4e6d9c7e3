"""Scenes are built, cleaned, timed and scored with nothing from outside the repository."""

import json
from importlib import import_module

import numpy as np
import pytest
import soundfile as sf

from benchmarks import harness, scenes, scoring, speed
from benchmarks.__main__ import BENCHMARKS
from benchmarks.references import blind, floor, release

TINY = scenes.stand_in(2, 3)


@pytest.mark.needs("posix")
def test_a_row_of_the_speed_table(cache, capsys, monkeypatch):
    monkeypatch.setattr(speed, "_warm_up", lambda *_: None)  # which serves only the timing
    monkeypatch.setitem(release.COMMITS, "0.2.0", "0" * 40)
    speed.main(["concert"], size=0.02, tracks=2)
    said = capsys.readouterr()
    assert "| `synth-2x6`, 2 tracks of 6 s |" in said.out
    assert "Release 0.2.0 is left out" in said.err
    row = json.loads((cache / "results" / "speed.json").read_text("utf-8"))["concert"]
    assert 0.01 < row["floor"]["peak_gb"] < row["cost"]["peak_gb"] < 4
    assert scoring.summarise(row["figures"])["gain"] > 1


@pytest.mark.needs("posix")
def test_a_command_s_memory_is_its_own(tmp_path):
    (tmp_path / "small.py").write_text("")
    held = np.ones(25_000_000)
    assert harness.run("small", source=tmp_path).peak_gb < held.nbytes / 1e9 / 4


def test_a_scene_is_built_once_and_follows_its_seed(monkeypatch):
    def recorded(seed):
        with scenes.opened(TINY, seed) as scene:
            return (scene.song / "01 vocal.wav").read_bytes()

    first, other = recorded(1), recorded(2)
    monkeypatch.setattr(scenes, "build", None)
    assert recorded(1) == first != other


def test_the_floor_gives_the_audio_back(tmp_path):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (floor.BLOCK_SAMPLES + 777, 2))
    sf.write(tmp_path / "a.wav", samples, 48000, "PCM_24")
    (tmp_path / "copies").mkdir()
    floor.copy(tmp_path / "a.wav", tmp_path / "copies")
    np.testing.assert_allclose(sf.read(tmp_path / "copies" / "a.wav")[0], samples, atol=1e-6)


def test_a_peer_s_sources_come_back_in_order_and_to_scale(monkeypatch):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((2, 64000), np.float32) * np.repeat(rng.random((2, 16), np.float32) ** 4, 4000, axis=1)
    mixing = np.float32([[1, 0.3], [0.3, 1]])
    recorded = mixing @ truth
    unmixing = (np.linalg.inv(mixing) * recorded.std(axis=1))[::-1] * np.float32([[7], [-0.1]])
    monkeypatch.setattr(blind.pyroomacoustics.bss, "auxiva", lambda spectra, **_: spectra @ unmixing.T)
    errors = blind.separate("auxiva", recorded, truth) - truth
    assert np.all(errors.std(axis=1) < 0.4 * (recorded - truth).std(axis=1))


def test_what_is_not_at_hand_is_said():
    with pytest.raises(SystemExit, match="BLEEDFLOW_BENCH_DATA"), scenes.opened("rock"):
        pass


def test_every_benchmark_loads():
    assert all(import_module(f"benchmarks.{module}").main.__doc__ for module, _ in BENCHMARKS.values())

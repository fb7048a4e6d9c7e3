"""The survey builds its sessions from stand-ins, and shows the bad tracks that a mean would hide."""

import pytest
import soundfile as sf

from benchmarks import scenes
from benchmarks.survey import material, run, sessions


@pytest.fixture(scope="module")
def sounds():
    return material.stand_ins()


@pytest.mark.parametrize("kind", [*sessions.KINDS, "doubled"])
def test_each_kind_has_a_track_with_bleed_and_a_truth(sounds, tmp_path, kind):
    scene = scenes.Scene.at(tmp_path, kind)
    sessions.build(sounds, f"{kind}-02", 0, scene)
    truth = min(scene.truth.iterdir())
    own, recorded = (sf.read(path)[0] for path in (truth, scene.song / truth.name))
    assert 1e-4 < (recorded - own).var() / own.var() < 10


def test_one_spoiled_track_is_named_and_counted(capsys):
    good = {"gain": 20.0, "input": 10.0, "harm": 0.0, "noted": 0.0, "placed": 0.0}
    tracks = {f"band-0{number}, seed 1, bass": good for number in range(9)}
    run.show(tracks | {"kit-00, seed 1, Tom": good | {"gain": -4.0, "harm": 30.0, "placed": 1.0}})
    said = capsys.readouterr().out
    assert "kit-00, seed 1, Tom: -4.0 dB from 10.0, with 30% harm" in said
    assert "| All of those | 10 | 20.0 | 17.6 | -4.0 | 10.0 | 10.0 | 10.0 |" in said
    assert "Of 1 harmed tracks, 1 have" in said


def test_a_session_that_does_not_exist_is_refused(monkeypatch):
    monkeypatch.delenv("BLEEDFLOW_BENCH_DATA", raising=False)
    with pytest.raises(SystemExit, match="no session 'live-00'"):
        run.main(["live-00"])

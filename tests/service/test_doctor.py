"""`bleedflow doctor` says what is here, and for each fault gives the fix and goes on."""

import re
import shutil
import socket
import sys
from types import SimpleNamespace

import numba
import pytest
from bleedflow.flows.server import connection as server
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

from bleedflow import __version__
from bleedflow.daw.install import find_places, script_for
from bleedflow.dsp import compiled
from tests.support.commands import bleedflow


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    return (usage := SimpleNamespace(total=500e9, free=20e9))


def test_a_sound_installation_is_described_and_nothing_is_changed(exports, tmp_path):
    assert bleedflow("plugins", "install", "reaper").code == 0
    before = set(tmp_path.rglob("*"))
    with temporary_settings({PREFECT_HOME: tmp_path}):
        ran = bleedflow("doctor", exports)
        history = server.own_folder()
    assert (ran.code, ran.err) == (0, "")
    for fact in (__version__, f"numba {numba.__version__}", "compiled", f"20 GB are free for songs, in {exports}"):
        assert fact in ran.out
    assert f"REAPER has the action, installed, in {find_places('reaper')[0].path}" in ran.out
    assert "An embedded server would be used" in ran.out
    assert str(history) in ran.out
    assert set(tmp_path.rglob("*")) == before


def test_every_fault_is_named_with_its_fix(exports, tmp_path, disk, monkeypatch):
    disk.free = 30e6
    (script := find_places("reaper")[0].path).parent.mkdir(parents=True)
    script.write_bytes(script_for("reaper", ["/gone/bleedflow"]))
    (tmp_path / "user" / "bleedflow.yaml").write_text("presett: drums")
    monkeypatch.setitem(sys.modules, "pedalboard", None)
    monkeypatch.setattr(compiled, "kernel_caches", list)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{deaf.getsockname()[1]}/api"}):
            ran = bleedflow("doctor", exports)
    assert (ran.code, "Traceback" in ran.err, "Nothing is wrong" in ran.out) == (1, False, False)
    for cause, fix in (
        ("pedalboard cannot be loaded", "Install bleedflow again"),
        ("no folder to keep compiled kernels", "NUMBA_CACHE_DIR"),
        ("bleedflow.yaml", "preset"),
        ("only 30 MB are free for songs", "--out"),
        ("REAPER is from another bleedflow", "bleedflow plugins install reaper"),
        ("Prefect server does not answer", "unset PREFECT_API_URL"),
    ):
        assert [line for line in ran.err.splitlines() if cause in line and fix in line], ran.err


def fail(*arguments, **keywords):
    raise TypeError("unexpected keyword")


@pytest.mark.parametrize(
    ("library", "function"),
    [
        ("numpy", "numpy.linalg.solve"),
        ("scipy", "scipy.fft.rfft"),
        ("numba", "numba.core.dispatcher.Dispatcher.compile"),
        ("soundfile", "soundfile.SoundFile.read"),
        ("soxr", "soxr.resample"),
        ("plibflac", "plibflac.Decoder.read"),
        ("pedalboard", "pedalboard.Gain.process"),
        ("av", "av.open"),
    ],
)
def test_a_library_that_loads_and_cannot_work_is_named(library, function, tmp_path, monkeypatch):
    monkeypatch.setattr(function, fail)
    with temporary_settings({PREFECT_HOME: tmp_path}):
        ran = bleedflow("doctor")
    assert (ran.code, "Nothing is wrong" in ran.out) == (1, False)
    (fault,) = ran.err.strip().splitlines()
    assert re.search(rf"{library} \S+ cannot .*unexpected keyword.*Install bleedflow again", fault)


def test_a_library_that_gives_wrong_samples_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("soxr.resample", lambda samples, *rates: samples[: len(samples) // 2])
    with temporary_settings({PREFECT_HOME: tmp_path}):
        ran = bleedflow("doctor")
    assert re.search(r"soxr \S+ cannot change a sample rate .*other samples", ran.err)

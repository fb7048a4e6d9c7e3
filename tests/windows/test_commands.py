"""The commands that need no server."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bleedflow.service import Service
from bleedflow.service.managers import TaskScheduler
from tests.support.commands import BLEEDFLOW, bleedflow, cleans, tracks


@pytest.mark.skipif("TEST_FROM_LINUX" not in os.environ, reason="Only `make test-windows` has a result from Linux.")
def test_clean_gives_what_linux_gives_within_rounding(tmp_path):
    linux = Path(os.environ["TEST_FROM_LINUX"])
    here = shutil.copytree(linux, tmp_path / "Song", ignore=shutil.ignore_patterns("cleaned"))
    cleans(here)
    recorded, theirs, ours = map(tracks, (linux, linux / "cleaned", here / "cleaned"))

    def level_db(samples):
        return 10 * np.log10(np.sum(samples**2, axis=1) / np.sum(recorded**2, axis=1) + 1e-30)

    assert level_db(recorded - theirs).min() > -40
    assert level_db(ours - theirs).max() < -80


def test_inspect_opens_the_folder_that_was_named_and_a_pipe_gets_utf_8(song):
    variables = {name: value for name, value in os.environ.items() if name not in ("PYTHONUTF8", "PYTHONIOENCODING")}
    ran = subprocess.run([*BLEEDFLOW, "inspect", song], capture_output=True, env=variables, timeout=600)
    assert ran.returncode == 0, ran.stderr
    assert "Köln 歌 [1]" in ran.stdout.decode()
    assert "Vocal" in ran.stdout.decode()


def test_the_actions_go_where_the_daws_look_and_doctor_finds_them(tmp_path, monkeypatch):
    for name in ("APPDATA", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "Jürgen" / name))
    assert bleedflow("plugins", "install").code == 0
    ran = bleedflow("doctor", tmp_path)
    assert ran.code == 0, ran.err
    for script in ("APPDATA/REAPER/Scripts", "LOCALAPPDATA/Ardour8/scripts"):
        assert f"has the action, installed, in {tmp_path / 'Jürgen' / script / 'bleedflow.lua'}" in ran.out


def test_schtasks_takes_a_service_s_task_and_refuses_a_broken_one(song, tmp_path):
    def create(text):
        file.write_text(text, encoding=manager.encoding)
        return subprocess.run([word if word != str(manager.path(service)) else file for word in words]).returncode

    service, manager, file = Service.watching(song), TaskScheduler(), tmp_path / "task.xml"
    words = manager.starting(service)[0].words
    text = manager.text(service).replace("<Settings>", "<Settings><Enabled>false</Enabled>")  # so that it never starts
    try:
        assert create(text.replace("Batteries>false", "Batteries>perhaps")) != 0
        assert create(text) == 0
    finally:
        removed = subprocess.run(manager.stopping(service)[-1].words)
    assert removed.returncode == 0

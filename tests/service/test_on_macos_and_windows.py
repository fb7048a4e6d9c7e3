"""`service install` against launchd's answers as its users report them, and against Windows' environments."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from bleedflow import service as services
from bleedflow.service import Service, control, read_service
from bleedflow.service.managers import Launchd, TaskScheduler
from tests.support.commands import bleedflow


class Launchctl:
    """A label stays taken for `ENDING_S` after bootout, and bootstrap fails until `refuses_until_s`."""

    ENDING_S = 15

    def __init__(self, service):
        self.service, self.now_s, self.taken_until_s, self.refuses_until_s = service, 0, 0, 0
        self.is_disabled, self.refused_flags, self.running_flags = False, None, None

    def sleep(self, seconds):
        self.now_s += seconds

    def run(self, words, **_):
        is_taken = self.running_flags is not None or self.now_s < self.taken_until_s
        works = is_taken
        if words[1] == "enable":
            self.is_disabled, works = False, True
        elif words[1] == "bootout" and self.running_flags is not None:
            self.running_flags, self.taken_until_s = None, self.now_s + self.ENDING_S
        elif words[1] == "bootstrap":
            flags = read_service(self.service.file).flags
            works = not (is_taken or self.is_disabled or self.now_s < self.refuses_until_s)
            if works := works and flags != self.refused_flags:
                self.running_flags = flags
                with self.service.log.open("a") as log:
                    log.write("2026-01-01 12:00:00  Watching the folder.\n")
        return subprocess.CompletedProcess(words, 0 if works else 5, b"", b"" if works else b"5: Input/output error")


@pytest.fixture
def launchctl(exports, tmp_path, monkeypatch):
    played = Launchctl(Service.watching(exports))
    clock = SimpleNamespace(sleep=played.sleep, monotonic=lambda: played.now_s)
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "user")
    monkeypatch.setattr(services, "manager_here", Launchd)
    monkeypatch.setattr(control, "time", clock, raising=False)
    monkeypatch.setattr(subprocess, "run", played.run)
    return played


def test_installing_again_waits_until_the_label_is_free(exports, launchctl):
    for settle_s in (5, 9):
        assert bleedflow("service", "install", exports, "--settle", settle_s).code == 0
    assert launchctl.running_flags == ("--settle=9.0",)


@pytest.mark.parametrize("fault", [{"is_disabled": True}, {"refuses_until_s": 2}])
def test_a_disabled_label_and_a_passing_refusal_are_overcome(exports, launchctl, fault):
    vars(launchctl).update(fault)
    assert (bleedflow("service", "install", exports).code, launchctl.running_flags) == (0, ())


def test_after_a_lasting_refusal_the_old_service_runs_again(exports, launchctl):
    bleedflow("service", "install", exports, "--settle", 5)
    launchctl.refused_flags = ("--settle=9.0",)
    ran = bleedflow("service", "install", exports, "--settle", 9)
    assert (ran.code, "Input/output error" in ran.err, launchctl.running_flags) == (1, True, ("--settle=5.0",))


@pytest.mark.parametrize(("place", "is_private"), [("Documents/bleedflow/.venv", True), (".local/share/uv", False)])
def test_an_environment_in_a_private_folder_is_warned_of(exports, launchctl, monkeypatch, place, is_private):
    monkeypatch.setattr(sys, "prefix", str(Path.home() / place))
    ran = bleedflow("service", "install", exports)
    assert (ran.code, f"out of {Path(sys.prefix).resolve()}" in ran.err) == (0, is_private)


@pytest.mark.parametrize(("pythonw", "said"), [(None, "missing"), (b"console", "a window"), (b"windows", "would go")])
def test_on_windows_a_python_that_would_open_a_window_is_refused(exports, tmp_path, monkeypatch, pythonw, said):
    (python := tmp_path / "python.exe").write_bytes(b"console")
    if pythonw:
        python.with_name("pythonw.exe").write_bytes(pythonw)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(services, "manager_here", TaskScheduler)
    ran = bleedflow("service", "install", exports, "--dry-run")
    assert (ran.code, said in ran.err) == (int(pythonw != b"windows"), True)

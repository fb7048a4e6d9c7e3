"""Each system's file is well formed, and whatever is in a name stays text. tests/windows gives one to schtasks."""

import os
import plistlib
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from lxml import etree

from bleedflow.errors import InputError, UsageError
from bleedflow.service import Service, last_lines, read_service, running, running_as
from bleedflow.service.managers import Launchd, Systemd, TaskScheduler

AWKWARD = "a b & 'd' 100% $HOME é歌"


@pytest.fixture
def service(tmp_path):
    made = Service.watching(tmp_path / f'{AWKWARD}<c>\nExecStart="x"\\', ["--out=o"])
    return replace(made, file=tmp_path / AWKWARD / made.file.name)


@pytest.mark.needs("systemd")
def test_systemd_reads_its_unit_as_it_was_meant(service, tmp_path):
    (python := tmp_path / "O'Brien's \"python\" \\ a=b %h $HOME é").symlink_to(sys.executable)
    service = replace(service, python=str(python), file=tmp_path / f'{AWKWARD} "e" \\n' / service.file.name)
    (unit := tmp_path / "unit.service").write_text(Systemd().text(service), encoding="utf-8")

    def verify(**variables):
        options = {"env": os.environ | variables, "capture_output": True, "text": True, "timeout": 120}
        return subprocess.run(["systemd-analyze", "verify", "--recursive-errors=no", unit], **options)

    assert ((checked := verify()).returncode, checked.stderr) == (0, "")
    (understood,) = re.findall(r"Command Line: (.*)", verify(SYSTEMD_LOG_LEVEL="debug").stdout)
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {understood}"], text=True).splitlines()
    assert words[-7:] == [service.python, *service.arguments]
    python.unlink()
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    assert subprocess.check_output(words, text=True).splitlines() == service.arguments


def test_launchd_s_agent(service):
    agent = plistlib.loads(Launchd().text(service).encode(Launchd.encoding))
    assert agent["ProgramArguments"] == [sys.executable, "-P", "-m", "bleedflow", "service", "run", str(service.file)]
    assert (agent["RunAtLoad"], agent["KeepAlive"], agent["ProcessType"]) == (True, True, "Standard")
    assert Launchd().path(service).name == f"{agent['Label']}.plist"
    assert Launchd().stopping(service)[0].words[-1].endswith(f"/{agent['Label']}")


def test_task_scheduler_s_task(service):
    service = replace(service, python=r"C:\R & D\Scripts\python.exe")
    task = etree.fromstring(TaskScheduler().text(service).encode(TaskScheduler.encoding))
    assert task.findtext(".//{*}Command") == r'"C:\R & D\Scripts\pythonw.exe"'
    assert task.findtext(".//{*}Arguments") == f'-P -m bleedflow service run "{service.file}"'
    assert task.findtext(".//{*}LogonTrigger/{*}UserId") == task.findtext(".//{*}Principal/{*}UserId") != ""
    assert task.findtext(".//{*}Settings/{*}Priority") == "7"
    assert AWKWARD in task.findtext(".//{*}Description")
    with pytest.raises(UsageError, match="for a variable"):
        TaskScheduler().text(replace(service, python=r"C:\%TEMP%\python.exe"))


def test_a_stored_service_opens_whole_and_a_damaged_or_newer_one_is_explained(tmp_path):
    stored = Path(__file__).with_name("version-1.json")
    flags, variables = ("--settle=60.0", "--keep-bleed"), {"PREFECT_HOME": "/srv/prefect"}
    assert read_service(stored) == Service(stored, Path("/srv/Köln"), flags, variables, "/opt/bleedflow/bin/python")
    for text, cause in (("{", "damaged"), ("[]", "damaged"), ('{"format_version": 2}', "newer bleedflow")):
        (tmp_path / "other.json").write_text(text)
        with pytest.raises(InputError, match=f"other.json: .*{cause}"):
            read_service(tmp_path / "other.json")


def test_the_log_has_times_and_tracebacks_and_does_not_grow_for_ever(service, monkeypatch):
    def work():
        for number in range(300):
            print(f"歌 100%s line {number}")
        raise ZeroDivisionError("planted")

    monkeypatch.setattr(running, "LOG_BYTES", 3000)
    service.file.parent.mkdir()
    with pytest.raises(ZeroDivisionError), running_as(replace(service, variables={})):
        work()
    logs = sorted(service.file.parent.glob("*.log*"), reverse=True)
    assert [log.stat().st_size < 3100 for log in logs] == [True, True]
    assert "歌 100%s line 299" in "".join(log.read_text(encoding="utf-8") for log in logs)
    assert re.fullmatch(r"\d{4}-\d\d-\d\d [\d:]{8}  ZeroDivisionError: planted", last_lines(service, 1)[0])

"""What differs on Windows and macOS, with their answers played here. tests/windows meets Windows' own."""

import asyncio
import errno
import os
import subprocess
import sys
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
from bleedflow.flows.notify import Notifier
from bleedflow.flows.process.children import start_child
from bleedflow.flows.server import server_process
from bleedflow.flows.server.connection import bypass_proxy_for_this_machine

from bleedflow import disk
from bleedflow.audio import explain_os_error, os_errors
from bleedflow.effects.loading import windows_binary
from bleedflow.errors import BleedflowError, InputError, PassingError
from bleedflow.settings import Notify
from bleedflow.song import find_songs


def deny_replacing(monkeypatch, times):
    """Refuse the next renames as Windows does while another program has the file open."""
    replace, left = Path.replace, iter(range(times))

    def held(source, destination):
        if next(left, None) is None:
            return replace(source, destination)
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(disk, "time", SimpleNamespace(sleep=lambda seconds: None))


def test_a_scanner_is_waited_for_and_a_daw_is_a_passing_fault(tmp_path, monkeypatch):
    new, final = tmp_path / "new", tmp_path / "Kick.wav"
    new.write_text("new")
    final.write_text("old")
    with monkeypatch.context() as patch:
        deny_replacing(patch, 100)
        with pytest.raises(PassingError, match=r"Kick\.wav: another program holds it open"):
            disk.replace_file(new, final)
    assert final.read_text() == "old"
    deny_replacing(monkeypatch, 3)
    disk.replace_file(new, final)
    assert final.read_text() == "new"


def test_on_macos_the_drive_is_asked_to_flush_and_may_refuse(tmp_path, monkeypatch):
    asked = []

    def refuse(descriptor, request):
        asked.append((descriptor, request))
        raise OSError(errno.ENOTSUP, "a share")

    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=refuse, F_FULLFSYNC=51))
    with (tmp_path / "file").open("wb") as file:
        disk.flush_to_disk(file.fileno())
        assert asked == [(file.fileno(), 51)]


def test_the_system_s_proxy_outlasts_the_exemption_of_our_own_server(monkeypatch):
    system = {"https": "http://proxy.invalid:3128"}
    monkeypatch.setattr(os, "environ", {})
    # So Python asks on macOS and Windows.
    monkeypatch.setattr(urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or dict(system))
    for _ in range(2):
        bypass_proxy_for_this_machine()
        assert urllib.request.getproxies() == system | {"no": "127.0.0.1"}


def test_the_binary_in_a_windows_bundle_is_found(tmp_path):
    bundle = tmp_path / "EQ [2].vst3"
    for name in ("x86-win/EQ.vst3", "x86_64-win/EQ.vst3"):
        (bundle / "Contents" / name).parent.mkdir(parents=True)
        (bundle / "Contents" / name).touch()
    binary = windows_binary(bundle, "win-amd64")
    assert binary == bundle / "Contents/x86_64-win/EQ.vst3" == windows_binary(binary, "win-amd64")
    with pytest.raises(ValueError, match="no plug-in in Contents/arm64-win"):
        windows_binary(bundle, "win-arm64")


@pytest.mark.parametrize("denied", ["iterdir", "stat"])
def test_on_macos_a_private_folder_is_explained_with_the_program_to_let_in(tmp_path, monkeypatch, denied):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    python = os.path.realpath(sys.executable)
    monkeypatch.setattr(os_errors, "sys", SimpleNamespace(platform="darwin", executable=sys.executable))
    allowed = getattr(Path, denied)
    monkeypatch.setattr(Path, denied, lambda path, **how: (refuse if path == folder else allowed)(path, **how))
    folder = tmp_path if denied == "iterdir" else tmp_path / "unseen"
    with pytest.raises(InputError, match=r"cannot be read: macOS.*Full Disk Access") as raised:
        find_songs(folder)
    assert raised.value.fix.endswith(python)
    assert explain_os_error(PermissionError(errno.EPERM, "No"), folder).fix.endswith(python)
    assert "Full Disk Access" not in str(explain_os_error(PermissionError(errno.EACCES, "No"), folder))


def test_on_windows_no_child_opens_a_window(monkeypatch):
    flags = []

    def start(*_, creationflags=0, **__):
        flags.append(creationflags)
        return SimpleNamespace(returncode=0)

    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x08000000, raising=False)
    for name in ("run", "Popen"):
        monkeypatch.setattr(subprocess, name, start)
    start_child("process.song_process", log=None)
    Notifier(Notify(command=["tell"])).batch_failed(BleedflowError("planted"))
    assert flags == [0x08000000] * 2


def test_a_prefect_that_has_moved_its_pruning_costs_no_error(monkeypatch):
    for name in ("prefect.server.database", "prefect.server.services.db_vacuum"):
        monkeypatch.setitem(sys.modules, name, None)
    assert asyncio.run(server_process._prune_history()) is None

"""What differs on Windows and macOS, with their answers played here. tests/windows meets Windows' own."""

import errno
import os
import sys
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest
from bleedflow.flows.server.connection import bypass_proxy_for_this_machine

from bleedflow import disk
from bleedflow.effects.loading import windows_binary
from bleedflow.errors import PassingError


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

"""The commands, against a stand-in for systemd that starts nothing. tests/flows has one that does."""

import shutil
from pathlib import Path

import pytest

from bleedflow.service import Service, installed_services, read_service, running, running_as
from tests.service.stand_in import path_with_systemctl
from tests.support.commands import bleedflow, contents

pytestmark = pytest.mark.needs("linux")


@pytest.fixture(autouse=True)
def units(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", path_with_systemctl(tmp_path))
    return tmp_path / "user" / "systemd" / "user"


def test_a_dry_run_prints_the_file_that_install_writes(exports, units, tmp_path):
    dry = bleedflow("service", "install", exports, "--dry-run")
    assert (dry.code, (tmp_path / "user").exists()) == (0, False)
    assert bleedflow("service", "install", exports).code == 0
    (unit,) = units.glob("*.service")
    assert unit.read_text(encoding="utf-8") == dry.out
    assert str(unit) in dry.err


def test_flags_and_variables_hold_from_any_folder_and_no_key_is_stored(exports, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", "history")
    monkeypatch.setenv("PREFECT_API_KEY", "secret")
    flags = "--out", "-results", "-j", 2, "--keep-bleed", "--project", "reaper", "--project", "dawproject"
    assert bleedflow("service", "install", exports.name, *flags).code == 0
    (file,) = installed_services()
    stored = read_service(file)
    assert stored.folder == exports
    expected = {f"--out={tmp_path}/-results", "--jobs=2", "--keep-bleed", "--project=reaper", "--project=dawproject"}
    assert set(stored.flags) == expected
    assert stored.variables["PREFECT_HOME"] == str(tmp_path / "history")
    assert b"secret" not in file.read_bytes()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["nowhere"], "nowhere: there is no such folder"),
        ([".", "--overwrite"], "at each login"),
        ([".", "--redo"], "at each login"),
        ([".", "--settle", "-1"], "no time to settle"),
        ([".", "--jobs", "0"], "too few"),
        ([".", "--preset", "drum kit"], "preset"),
    ],
)
def test_what_would_fail_at_each_login_is_refused_now(words, said, tmp_path):
    ran = bleedflow("service", "install", *words)
    assert (ran.code, (tmp_path / "user").exists()) == (2, False)
    assert said in ran.err


@pytest.mark.parametrize("had_one", [False, True])
def test_if_the_system_refuses_all_stays_as_it_was(exports, units, tmp_path, had_one):
    units.mkdir(parents=True)
    if had_one:
        bleedflow("service", "install", exports, "--settle", 5)
    before = contents(tmp_path / "user")
    (units / "refuse-once").touch()
    ran = bleedflow("service", "install", exports, "--settle", 9)
    assert (ran.code, "Failed to connect to bus" in ran.err) == (1, True)
    after = {name: data for name, data in contents(tmp_path / "user").items() if not name.endswith(".lock")}
    assert after == {name: data * (2 if name.endswith(".log") else 1) for name, data in before.items()}  # it ran again


def test_status_says_why_one_does_not_run_and_uninstall_leaves_the_others(exports, units, tmp_path):
    assert "no folder is watched" in bleedflow("service", "status").err
    (other := tmp_path / "other" / exports.name).mkdir(parents=True)
    for folder in (exports, other, exports):
        assert bleedflow("service", "install", folder).code == 0
    other.rmdir()
    ran = bleedflow("service", "status")
    assert (ran.code, ran.out.count(": not running")) == (1, 2)
    assert f"{other}: its service cannot find this folder" in ran.err
    assert "its service cannot find this folder" in bleedflow("doctor").err

    assert bleedflow("service", "uninstall", other).code == 0
    assert "no service watches this folder" in bleedflow("service", "uninstall", other).err
    kept = Service.watching(exports)
    assert sorted(path.name for path in units.iterdir()) == [f"{kept.name}.service", f"{kept.name}.service.enabled"]
    with running_as(kept):
        print("At work.")
        ran = bleedflow("service", "status")
    assert ran.code == 0
    assert f"{exports}: running" in ran.out
    assert "At work." in ran.out


@pytest.mark.parametrize(
    ("logs", "limit", "said"),
    [("Error: no entry\n", "ENDED_S", "ends with:\n  Error: no entry"), ("", "START_S", "-m bleedflow service run")],
)
def test_one_that_does_not_come_up_is_not_said_to_watch(exports, monkeypatch, logs, limit, said):
    assert "now watches" in bleedflow("service", "install", exports).out  # what this one logged must not count
    monkeypatch.setenv("TEST_LOGS", logs)
    monkeypatch.setattr(running, limit, 0, raising=False)
    ran = bleedflow("service", "install", exports)
    assert (ran.code, "now watches" in ran.out, len(installed_services())) == (1, False, 1)
    assert said in ran.err


def test_one_that_release_0_2_installed_is_listed_and_uninstalled(units, tmp_path):
    released = Path(__file__).parents[1] / "released" / "0.2.0" / "service"
    for pattern, folder in (("*.json", tmp_path / "user" / "services"), ("*.service", units)):
        folder.mkdir(parents=True)
        shutil.copy(next(released.glob(pattern)), folder)
    assert "/studio/Köln exports: not running" in bleedflow("service", "status").out
    assert bleedflow("service", "uninstall", "/studio/Köln exports").code == 0
    assert (installed_services(), list(units.iterdir())) == ([], [])

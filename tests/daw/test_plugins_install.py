"""The scripts go where each system wants them, and run the bleedflow that installed them."""

import re
import subprocess
import sys

import pytest
from lupa import lua53
from typer.testing import CliRunner

from bleedflow import __version__
from bleedflow.cli.app import build_app
from bleedflow.daw.install import Place, find_places, script_for
from bleedflow.errors import OutputError


def command_in(script):
    line = re.search(rb"^local COMMAND = (.*)$", script, re.MULTILINE)[1]
    return [word.decode() for word in lua53.LuaRuntime(encoding=None).eval(line).values()]


@pytest.mark.parametrize(
    ("platform", "reaper", "ardour"),
    [
        ("linux", ".config/REAPER", ".config/ardour9"),
        ("darwin", "Library/Application Support/REAPER", "Library/Preferences/Ardour9"),
        ("win32", "AppData/Roaming/REAPER", "AppData/Local/Ardour9"),
    ],
)
def test_each_system_has_its_own_folders(platform, reaper, ardour, tmp_path, monkeypatch):
    for name in ("XDG_CONFIG_HOME", "APPDATA", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("shutil.which", lambda name: None)
    (tmp_path / ardour).mkdir(parents=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        places = find_places("reaper") + find_places("ardour")
    assert [place.path for place in places] == [
        tmp_path / reaper / "Scripts" / "bleedflow.lua",
        tmp_path / ardour / "scripts" / "bleedflow.lua",
    ]


def test_install_and_list(tmp_path):
    def bleedflow(*arguments):
        done = CliRunner().invoke(build_app(), list(map(str, arguments)), env={"XDG_CONFIG_HOME": str(tmp_path)})
        assert done.exit_code == 0, done.output
        return done.output

    assert re.search("REAPER +not installed", bleedflow("plugins", "list"))
    (tmp_path / "REAPER").mkdir()

    assert "Load ReaScript" in bleedflow("plugins", "install")

    assert re.search("REAPER +installed.*\nArdour +not installed", bleedflow("plugins", "list"))
    command = command_in((tmp_path / "REAPER" / "Scripts" / "bleedflow.lua").read_bytes())
    assert __version__ in subprocess.check_output([*command, "--version"], env={}, text=True)
    bleedflow("plugins", "install", "reaper", "--to", tmp_path / "portable")
    assert (tmp_path / "portable" / "Scripts" / "bleedflow.lua").is_file()


def test_any_path_to_bleedflow_survives_in_the_script():
    command = ['C:\\Zoë\'s "new"\\1 $x %y%\n]]\\g<0>', "-m"]
    assert command_in(script_for("ardour", command)) == command


def test_an_older_script_is_replaced_and_an_edited_one_is_kept(tmp_path):
    place = Place("reaper", tmp_path)
    place.install()
    place.path.write_bytes(script_for("reaper", ["/old/bleedflow"]))
    assert place.state() == "from another bleedflow"
    place.install()
    place.path.write_bytes(edited := place.path.read_bytes().replace(b"(cleaned)", b"(dry)"))
    with pytest.raises(OutputError, match="--overwrite"):
        place.install()
    assert (place.state(), place.path.read_bytes()) == ("edited", edited)
    place.install(overwrite=True)
    assert place.state() == "installed"

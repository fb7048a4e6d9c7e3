"""Put the DAW scripts where each DAW looks for them, tied to this bleedflow."""

import os
import re
import shutil
import sys
import sysconfig
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from bleedflow.audio import explaining, replacing
from bleedflow.errors import OutputError

_SCRIPT = "bleedflow.lua"
_COMMAND_LINE = re.compile(rb"^local COMMAND = .*$", re.MULTILINE)
_CHECKSUM = b"-- Installed by bleedflow. Checksum: %08x\n"
_OLDEST_ARDOUR = 7


@dataclass(frozen=True)
class Place:
    """Where one DAW's copy of its script belongs. `settings` is the folder in which that DAW keeps its own."""

    daw: str
    settings: Path

    @property
    def path(self) -> Path:
        return self.settings / ("Scripts" if self.daw == "reaper" else "scripts") / _SCRIPT

    def state(self) -> str:
        """Say in a few words what is installed here."""
        with explaining(self.path, reading=True):
            if not self.path.exists():
                return "not installed"
            found = self.path.read_bytes()
        if found == script_for(self.daw):
            return "installed"
        return "from another bleedflow" if _is_as_installed(found) else "edited"

    def install(self, overwrite: bool = False) -> None:
        """Write the script, unless that would lose the user's changes to it."""
        if not overwrite and self.state() == "edited":
            raise OutputError("it has been edited", self.path, "Rename it to keep it, or pass --overwrite.")
        with explaining(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as file:
            file.write(script_for(self.daw))


def find_places(daw: str) -> list[Place]:
    """Return a place for each version of `daw` that this user has run, or else for the one that is likeliest."""
    base = _settings_base(daw)
    if daw == "reaper":
        return [Place(daw, base / "REAPER")]
    name = "Ardour" if sys.platform in ("win32", "darwin") else "ardour"
    versions = range(_OLDEST_ARDOUR, 20)
    found = [
        number for number in versions if (base / f"{name}{number}").is_dir() or shutil.which(f"ardour{number}-lua")
    ]
    return [Place(daw, base / f"{name}{number}") for number in found or [8]]


def script_for(daw: str, command: Sequence[str] = ()) -> bytes:
    """Return a DAW's script, set to run `command`, or else this bleedflow."""
    line = f"local COMMAND = {{ {', '.join(map(_lua_string, command or _this_bleedflow()))} }}".encode()
    script = files("bleedflow.plugins").joinpath(daw, _SCRIPT).read_bytes().replace(b"\r\n", b"\n")
    script = _COMMAND_LINE.sub(lambda _: line, script, count=1)
    return script + _CHECKSUM % zlib.crc32(script)


def _this_bleedflow() -> list[str]:
    program = Path(sysconfig.get_path("scripts"), "bleedflow.exe" if sys.platform == "win32" else "bleedflow")
    # -P keeps Python from importing what lies in the DAW's working folder.
    return [str(program)] if program.is_file() else [sys.executable, "-P", "-m", "bleedflow"]


def _is_as_installed(script: bytes) -> bool:
    body = script[: -len(_CHECKSUM % 0)]
    return script == body + _CHECKSUM % zlib.crc32(body)


def _settings_base(daw: str) -> Path:
    platform: str = sys.platform
    if platform == "win32":
        variable, usual = ("APPDATA", "Roaming") if daw == "reaper" else ("LOCALAPPDATA", "Local")
        return Path(os.environ.get(variable) or Path.home() / "AppData" / usual)
    if platform == "darwin":
        return Path.home() / "Library" / ("Application Support" if daw == "reaper" else "Preferences")
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def _lua_string(text: str) -> str:
    plain = set(range(32, 127)) - set(b'"\\')
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03}" for byte in os.fsencode(text)) + '"'

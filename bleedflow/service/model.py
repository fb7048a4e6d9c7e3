"""What a service does, kept in a file of our own.

The system's file only says "run that one". So no folder or flag passes through three kinds of quoting, and a service
gets its variables also from Task Scheduler, which has no place for them.
"""

import hashlib
import json
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import platformdirs

from bleedflow.errors import InputError

FORMAT_VERSION = 1
# A login starts a service with few of a terminal's variables. No key or password is among these, as they are stored.
_KEPT_VARIABLES = (
    *("PATH", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "BLEEDFLOW_CONFIG_DIR", "BLEEDFLOW_THREADS"),
    *("PREFECT_API_URL", "PREFECT_HOME", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"),
)
_PATH_VARIABLES = ("_HOME", "_DIR", "PROFILES_PATH")


def services_folder() -> Path:
    """Return where this user's services and their logs are kept."""
    state = os.environ.get("BLEEDFLOW_STATE_DIR") or platformdirs.user_state_dir("bleedflow", False)
    return Path(state).absolute() / "services"


@dataclass(frozen=True)
class Service:
    """`bleedflow watch` on `folder` with `flags`, as `python` runs it. It is stored in `file`."""

    file: Path
    folder: Path
    flags: tuple[str, ...]
    variables: dict[str, str]
    python: str

    @classmethod
    def watching(cls, folder: Path, flags: Sequence[str] = ()) -> Self:
        """Return the service for `folder`, as this bleedflow would run it. A folder has one at most."""
        folder = Path(os.path.abspath(folder))  # noqa: PTH100 (as songs are found: links are kept)
        digest = hashlib.sha256(ascii(os.path.normcase(folder)).encode()).hexdigest()
        words = re.sub(r"[^a-z0-9]+", "-", folder.name.lower())[:30].strip("-")
        variables = {
            name: str(Path(value).expanduser().absolute()) if name.endswith(_PATH_VARIABLES) else value
            for name in _KEPT_VARIABLES
            if (value := os.environ.get(name))
        }
        file = services_folder() / f"bleedflow-{words or 'songs'}-{digest[:8]}.json"
        return cls(file, folder, tuple(flags), variables, sys.executable)

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def log(self) -> Path:
        return self.file.with_suffix(".log")

    @property
    def arguments(self) -> list[str]:
        """What the system gives to Python. -P keeps the current folder off the path of imports."""
        return ["-P", "-m", "bleedflow", "service", "run", str(self.file)]

    @property
    def description(self) -> str:
        shown = "".join(char if char.isprintable() else "?" for char in str(self.folder))
        return f"Removes microphone bleed from the songs in {shown} (made by bleedflow service install)"

    def as_bytes(self) -> bytes:
        fields = {"folder": str(self.folder), "flags": self.flags, "variables": self.variables, "python": self.python}
        return json.dumps({"format_version": FORMAT_VERSION, **fields}, indent=1).encode()


def read_service(file: Path) -> Service:
    """Return the service that is stored in `file`."""
    try:
        stored = json.loads(file.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("this service was installed by a newer bleedflow", file, "Update bleedflow.")
        variables = {name: str(value) for name, value in stored["variables"].items()}
        return Service(file, Path(stored["folder"]), tuple(map(str, stored["flags"])), variables, str(stored["python"]))
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged"
        fix = "Run `bleedflow service install` for its folder again."
        raise InputError(f"this service cannot be read ({cause})", file, fix) from None


def installed_services() -> list[Path]:
    """Return the file of each service that this user has."""
    return sorted(services_folder().glob("bleedflow-*.json"))

"""What some tests need beyond Python's packages, and how to get it. Without it they are left out, and that is said."""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tests.support.shared import SHARED

_ADD = "On Debian or Ubuntu, `make system-packages` adds it."


@dataclass(frozen=True)
class Need:
    is_met: Callable[[], object]
    lack: str
    """What to say if it is not."""
    tests: tuple[str, ...] = ()
    """The starts of the paths that need it, which are then not even imported. Single tests are marked `needs`."""


def _has_zam():
    return any(Path(folder, "ZamEQ2.vst3").exists() for folder in ("/usr/lib/vst3", "/usr/local/lib/vst3"))


NEEDS = {
    "ardour": Need(
        lambda: all(map(shutil.which, ("ardour", "Xvfb", "xdotool"))),
        f"Ardour, Xvfb or xdotool is missing. {_ADD}",
        ("daw/test_ardour_action",),
    ),
    "chromium": Need(
        lambda: any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))),
        f"Chromium is not on the PATH. {_ADD}",
        ("report/test_the_page", "studio/test_the_page"),
    ),
    "firefox": Need(
        lambda: any(map(shutil.which, ("firefox-esr", "firefox"))),
        f"Firefox is not on the PATH. {_ADD}",
        ("studio/test_firefox",),
    ),
    "torch": Need(lambda: find_spec("torch"), "PyTorch is missing. The extra `train` adds it.", ("training/",)),
    "zam": Need(_has_zam, f"The plug-ins of zam-plugins are missing. {_ADD}"),
    "systemd": Need(lambda: shutil.which("systemd-analyze"), f"systemd-analyze is missing. {_ADD}"),
    "shared": Need(SHARED.is_dir, "The benchmark's recordings are not in ../shared. They are not distributed."),
    "linux": Need(lambda: sys.platform == "linux", "These tests are for Linux."),
    "posix": Need(
        lambda: sys.platform != "win32",
        "These tests use signals, forks or limits that Windows lacks. tests/windows takes their place.",
        (
            *("flows/", "audio/output/test_whole_or_not_at_all", "pipeline/folders/test_bad_input_is_explained"),
            *("pipeline/test_long_and_large", "daw/test_unattended_projects", "studio/test_the_server"),
        ),
    ),
}


@cache
def lack_of(need):
    """Return what to say if `need` is not met, and else None."""
    return None if NEEDS[need].is_met() else NEEDS[need].lack


def lack_for(path):
    """As `lack_of`, for all that the test file at `path`, from this folder, needs."""
    return next(filter(None, (lack_of(name) for name, need in NEEDS.items() if path.startswith(need.tests))), None)

"""Keep every test, and every process that it starts, away from the real user's configuration and Prefect home."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

# What `make quick` leaves out, by folder or file.
OUTSIDE = ("flows/", "daw/test_ardour_action", "daw/test_unattended_projects", "report/test_the_page")
SLOW = ("package/test_wheel", "audio/test_past_4_gib", "pipeline/test_long_and_large", "pipeline/test_demo")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        name = item.path.relative_to(Path(__file__).parent).as_posix()
        for marker, starts in (("outside", OUTSIDE), ("slow", SLOW)):
            if name.startswith(starts):
                item.add_marker(marker)


def pytest_configure(config):
    config.addinivalue_line("markers", "outside: needs a server, a browser or a DAW, so `make quick` leaves it out")
    config.addinivalue_line("markers", "slow: takes too long for `make quick`")

    # Before collection, not in a fixture: Prefect reads its settings when a test module imports it.
    home = Path(tempfile.mkdtemp(prefix="bleedflow-tests-"))
    environment = pytest.MonkeyPatch()
    config.add_cleanup(lambda: shutil.rmtree(home, ignore_errors=True))
    config.add_cleanup(environment.undo)

    for name in [name for name in os.environ if name.startswith(("PREFECT_", "DASK_", "BLEEDFLOW_"))]:
        environment.delenv(name)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "GITHUB_ACTIONS"):  # these would colour the output
        environment.delenv(name, raising=False)
    folders = (
        "BLEEDFLOW_CONFIG_DIR",
        "PREFECT_HOME",
        "DASK_CONFIG",
        "XDG_CONFIG_HOME",
        "XDG_DATA_HOME",
        "XDG_STATE_HOME",
    )
    for name in folders:
        (home / name.lower()).mkdir()
        environment.setenv(name, str(home / name.lower()))
    environment.setenv("DO_NOT_TRACK", "1")

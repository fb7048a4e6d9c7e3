"""Choose the tests that can run here, and keep them away from the real user's configuration and Prefect home."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

from tests.needs import lack_for, lack_of

TESTS = Path(__file__).parent

# What `make quick` leaves out, by folder or file.
OUTSIDE = (
    *("flows/", "daw/test_ardour_action", "daw/test_unattended_projects", "report/test_the_page", "training/"),
    *("studio/test_the_", "studio/test_firefox"),
)
SLOW = (
    *(
        "audio/formats/test_past_4_gib",
        "separators/auto/",
        "separators/published/",
        "demo/",
        "pipeline/test_long_and_large",
    ),
    *("package/test_kernels_compile", "package/test_what_is_left_out", "package/test_wheel"),
)
QUICK_ALL_THE_SAME = "_kernels_match_numpy.py"


collect_ignore = [] if sys.platform == "win32" else ["windows"]  # `make test-windows` runs those under Wine


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is left out, as for want of a program")
    parser.addoption("--quick", action="store_true", help="only the tests that need nothing outside, less the slowest")


def is_long(path):
    name = path.relative_to(TESTS).as_posix()
    return name.startswith(OUTSIDE + SLOW) and not name.endswith(QUICK_ALL_THE_SAME)


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and TESTS in collection_path.parents:
        is_outside = f"{collection_path.relative_to(TESTS).as_posix()}/".startswith(OUTSIDE)
        return is_outside or (collection_path.is_file() and is_long(collection_path)) or None
    return None


@pytest.hookimpl(tryfirst=True)  # before a file, or a folder's conftest.py, is imported
def pytest_make_collect_report(collector):
    if isinstance(collector, pytest.File | pytest.Directory) and TESTS in collector.path.parents:
        name = collector.path.relative_to(TESTS).as_posix()
        if lack := lack_for(f"{name}/"):
            return pytest.CollectReport(collector.nodeid, "skipped", (str(collector.path), 1, lack), [])
    return None


def pytest_sessionfinish(session):
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("no_skips") and terminal and terminal.stats.get("skipped"):
        terminal.write_line("\nTests were left out, which --no-skips forbids.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def needs_of(item):
    named = [need for marker in item.iter_markers("needs") for need in marker.args]
    return named + ["shared" for _ in item.iter_markers("shared")]


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = [item for item in items if set(needs_of(item)) <= {"linux", "posix"}]
    for item in items:
        for lack in filter(None, map(lack_of, needs_of(item))):
            item.add_marker(pytest.mark.skip(reason=lack))
    # The long files go first, so that no worker is left alone with one at the end.
    long = {item.path for item in items if is_long(item.path) or item.get_closest_marker("shared")}
    items.sort(key=lambda item: item.path not in long)


@pytest.fixture
def quick_method(tmp_path_factory, monkeypatch):
    """For tests that are not about the fit: the user's own settings choose a method that takes a fifth of the time.

    It still changes every track, and it gives no warning. Returns the folder of those settings.
    """
    folder = tmp_path_factory.mktemp("user")
    (folder / "bleedflow.yaml").write_text("{method: gamma-tcnmf, parameters: {preset: simulated, iterations: 5}}")
    monkeypatch.setenv("BLEEDFLOW_CONFIG_DIR", str(folder))
    return folder


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(name): left out, with a message, without that entry of tests/needs.py")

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
        "BLEEDFLOW_STATE_DIR",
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
    environment.setenv("OPENBLAS_THREAD_TIMEOUT", "4")  # as the command line does: idle threads must not spin

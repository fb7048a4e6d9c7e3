"""Without a program, its tests are left out with the way to add it. CI gives --no-skips, so there that is a failure."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import OUTSIDE, QUICK_ALL_THE_SAME, SLOW
from tests.needs import NEEDS

TESTS = Path(__file__).parents[1]


def test_every_path_that_chooses_tests_still_leads_to_some():
    files = [path.relative_to(TESTS).as_posix() for path in TESTS.rglob("test_*.py")]
    starts = [*OUTSIDE, *SLOW, *(start for need in NEEDS.values() for start in need.tests)]
    assert [start for start in starts if not any(file.startswith(start) for file in files)] == []
    assert any(file.endswith(QUICK_ALL_THE_SAME) for file in files)


@pytest.mark.parametrize(
    ("flags", "status"), [([], 0), (["--no-skips"], 1), (["--no-skips", "-n", "1"], 1), (["--no-skips", "--quick"], 0)]
)
def test_with_no_programs_on_the_path(tmp_path, flags, status):
    for name in ("__init__.py", "conftest.py", "needs.py", "support/shared.py"):
        (tmp_path / "tests" / name).parent.mkdir(exist_ok=True)
        shutil.copy(TESTS / name, tmp_path / "tests" / name)
    (tmp_path / "tests/report").mkdir()
    (tmp_path / "tests/report/test_the_page.py").write_text("raise ImportError")
    (tmp_path / "tests/test_any.py").write_text(
        "import pytest\ndef test_free(): pass\n@pytest.mark.needs('ardour')\ndef test_bound(): raise OSError"
    )
    command = [sys.executable, "-m", "pytest", "-ra", "-p", "xdist", "tests", *flags]
    variables = os.environ | {"PATH": "", "PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    ran = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=600)
    assert ran.returncode == status, ran.stdout + ran.stderr
    left_out = "1 passed, 2 skipped", "Chromium is not on the PATH", "Ardour", "make system-packages"
    for said in ["1 passed in"] if "--quick" in flags else left_out:
        assert said in ran.stdout

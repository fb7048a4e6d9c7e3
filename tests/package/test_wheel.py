"""The wheel holds the whole product under one name, and works outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.prefect import prefect_environment  # noqa: F401

ROOT = Path(__file__).parents[2]
PLACES = {"bleedflow": "bleedflow", "flows": "bleedflow/flows", "plugins": "bleedflow/plugins"}


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy, so that the checkout gets no build/ and a stale one cannot help."""
    source = tmp_path_factory.mktemp("source")
    for name in (*PLACES, "tests", "benchmarks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next(source.glob("dist/*.whl"))


def test_it_installs_one_name_with_every_file(wheel):
    with zipfile.ZipFile(wheel) as archive:
        installed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert installed == {
        f"{place}/{path.relative_to(ROOT / name).as_posix()}"
        for name, place in PLACES.items()
        for path in (ROOT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    """The folder of programs of a fresh environment that holds the wheel."""
    base = tmp_path_factory.mktemp("venv")
    venv.create(base, symlinks=os.name != "nt")
    home = {"base": base, "platbase": base}
    scripts, packages = (Path(sysconfig.get_path(kind, "venv", home)) for kind in ("scripts", "purelib"))
    python = shutil.which("python", path=scripts)
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", "--no-compile", wheel)
    # This lends the dependencies. The editable install's own .pth file is not read from there.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    found = run(python, "-c", "import bleedflow.flows as f; print(f.__file__)", **outside(base))
    assert found.startswith(str(packages))
    lend_kernels(packages)
    return scripts


def lend_kernels(packages):
    """Save half a minute of compiling. A kernel is loaded only if the wheel's source is what it was compiled from."""
    for compiled in ROOT.glob("bleedflow/**/__pycache__/*.nb[ic]"):
        (folder := packages / compiled.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # another test may have replaced it since
            shutil.copy(compiled, folder)


def outside(folder, **environment):
    return {"cwd": folder, "env": os.environ | environment | {"PYTHONPATH": ""}}


@pytest.mark.parametrize("daw", ["reaper", "ardour"])
def test_the_daw_scripts_install_from_it_and_call_it(scripts, tmp_path, daw):
    run(shutil.which("bleedflow", path=scripts), "plugins", "install", daw, "--to", tmp_path, **outside(tmp_path))
    (script,) = tmp_path.rglob("bleedflow.lua")
    assert str(scripts) in script.read_text(encoding="utf-8")


def test_the_demo_runs_from_it_and_gains(scripts, tmp_path, prefect_environment):  # noqa: F811
    printed = run(shutil.which("bleedflow", path=scripts), "demo", **outside(tmp_path, **prefect_environment))
    gains_db = [
        float(gain) for gain in re.findall(r"dB +([+-]\d+\.\d) dB *$", printed.split("truth")[-1], re.MULTILINE)
    ]
    assert len(gains_db) == 6
    assert min(gains_db) > 3
    assert float(re.search(r"Mean gain: (\S+) dB", printed)[1]) > 8
    assert (tmp_path / "bleedflow-demo/band/cleaned/report.html").stat().st_size > 100_000

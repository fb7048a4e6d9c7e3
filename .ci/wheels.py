"""Check that bleedflow installs with no compiler on each supported system and Python. Needs the package index.

An installer takes the newest release, and builds it if it has no wheel. So each is resolved twice, as a user would and
with wheels only, and the two must agree.
"""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
SYSTEMS = (
    *("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"),
    *("x86_64-manylinux_2_28", "aarch64-manylinux_2_28"),
)
OLDEST_MACOS = {"aarch64-apple-darwin": "14.0", "x86_64-apple-darwin": "12.0"}
UNSUPPORTED = {("x86_64-apple-darwin", "3.14"), ("x86_64-apple-darwin", "3.15")}  # pedalboard and numba have no release


def supported_pythons() -> list[str]:
    classifiers = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]["classifiers"]
    return [line.split()[-1] for line in classifiers if line.startswith("Programming Language :: Python :: 3.")]


def resolve(system: str, python: str, *flags: str) -> set[str]:
    """Return the releases that would be installed."""
    command = [sys.executable, "-m", "uv", "pip", "compile", PROJECT, "--extra=dask", "--no-header", "--no-annotate"]
    command += ["--quiet", f"--python={sys.executable}", f"--python-platform={system}", f"--python-version={python}"]
    variables = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS.get(system, "")}
    done = subprocess.run([*command, *flags], capture_output=True, text=True, env=variables)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return set(done.stdout.splitlines())


def fault_of(system: str, python: str) -> str:
    try:
        newest, wheels = resolve(system, python), resolve(system, python, "--only-binary=:all:")
    except RuntimeError as error:
        return f"cannot be resolved\n{error}"
    if newest == wheels:
        return ""
    return f"would take {sorted(newest - wheels)}, but the wheels are {sorted(wheels - newest)}"


def main() -> int:
    targets = [target for target in product(SYSTEMS, supported_pythons()) if target not in UNSUPPORTED]
    with ThreadPoolExecutor(2) as pool:
        faults = list(pool.map(lambda target: fault_of(*target), targets))
    for (system, python), fault in zip(targets, faults, strict=True):
        print(f"{system}, Python {python}: {fault or 'wheels only'}")
    return int(any(faults) or not targets)


if __name__ == "__main__":
    sys.exit(main())

"""Imports point one way, and the commands load no more than they need."""

import ast
import os
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.support.band import band, write_song
from tests.support.commands import bleedflow_process

ROOT = Path(__file__).parents[2]
LAYERS = (
    *("errors", "roles", "progress", "disk", "plugins", "settings", "dsp", "separators", "audio", "song", "effects"),
    *("analysis", "exports", "report", "daw", "pipeline", "api", "demo", "flows", "service", "cli", "__main__"),
)


def imports():
    """Yield (file, its layer, a module that it imports) for all the source."""
    for path in (path for top in ("bleedflow", "flows", "plugins") for path in (ROOT / top).rglob("*.py")):
        parts = ("bleedflow", *(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "bleedflow"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, parts[1], alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*(parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
                yield from ((path, parts[1], ".".join([*base, alias.name])) for alias in node.names)


def test_each_layer_imports_only_those_before_it():
    rank = {layer: place for place, layer in enumerate(("__version__", *LAYERS, "__init__"))}
    ours = [(path, layer, module) for path, layer, module in imports() if module.startswith("bleedflow.")]
    assert len(ours) > 100
    assert [(path, module) for path, layer, module in ours if rank[module.split(".")[1]] > rank[layer]] == []


def test_only_flows_import_prefect_and_the_methods_know_no_files():
    assert {layer for _, layer, module in imports() if module.startswith("prefect")} == {"flows"}
    touching_files = {layer for _, layer, module in imports() if module.startswith(("pathlib", "soundfile"))}
    assert touching_files.isdisjoint({"dsp", "separators"})


def test_what_is_imported_is_declared_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = {re.match(r"[\w-]+", line)[0] for line in lines if not re.match(r"[\w-]+<[\d.]+;", line)}  # no caps
    foreign = {module.partition(".")[0] for _, _, module in imports()} - sys.stdlib_module_names - {"bleedflow"}
    providers = packages_distributions()
    assert {providers[module][0].lower().replace("_", "-") for module in foreign} == declared


def loaded_by(*arguments):
    ran = bleedflow_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert ran.code == 0, ran.err
    return set(re.findall(r"^import time:.*\| +(\S+)$", ran.err, re.MULTILINE))


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_loads_nothing_heavy(command):
    loaded = loaded_by(*command, "--help")
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "prefect", "soundfile", "pedalboard", "yaml", "jinja2"}


def test_clean_loads_only_what_it_uses(tmp_path):
    write_song(tmp_path, band(seconds=4.0)[0])
    loaded = loaded_by("clean", tmp_path)
    assert "numba" in loaded
    heavy = re.compile(r"(scipy\.signal|scipy\.stats|pedalboard|prefect|matplotlib)\b")
    assert not set(filter(heavy.match, loaded))

"""Folders are small, imports point one way, and the commands load no more than they need."""

import ast
import os
import re
import sys
import tomllib
from collections import Counter, defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from tests.support.band import band, write_song
from tests.support.commands import bleedflow_process

ROOT = Path(__file__).parents[2]
SHIPPED = ("bleedflow", "flows", "plugins")
MOST_MODULES = 12
# A package's parts import only those before them. Parts that are not named here need only be free of cycles.
ORDERS = {
    "bleedflow": (
        *("errors", "roles", "track_names", "file_names", "times", "progress", "disk", "plugins", "settings", "dsp"),
        *("separators", "audio", "song", "clips", "shows", "effects", "analysis", "exports", "report", "daw"),
        *("pipeline", "api", "demo", "studio", "flows", "service", "cli", "__main__"),
    ),
    "bleedflow.audio": ("formats", "output"),
    "bleedflow.cli": ("display", "unattended", "commands", "app"),
    "bleedflow.flows": ("events", "process", "server", "tasks", "batch", "watch"),
    "bleedflow.pipeline": (
        *("jobs", "separation", "stored", "results", "last_run", "show"),
        *("work", "fitting", "steps", "running"),
    ),
    "bleedflow.separators": ("base", "auto", "published"),
    "bleedflow.separators.auto": ("cancel", "adapt", "suppress", "method"),
    "bleedflow.separators.published": ("spectra", "excerpt", "model", "magnitudes", "demixing", "full_rank"),
    "bleedflow.song": ("discovery", "evidence", "alignment", "roles", "load"),
}


@cache
def sources():
    """Return each source file by the parts of its name as it is imported. A package's own file ends in `__init__`."""
    return {
        ("bleedflow",) * (top in SHIPPED[1:]) + path.relative_to(ROOT).with_suffix("").parts: path
        for top in (*SHIPPED, "training", "benchmarks")
        for path in (ROOT / top).rglob("*.py")
    }


@cache
def names_imported_by(parts):
    tree = ast.parse(sources()[parts].read_text(encoding="utf-8"))
    if parts[-1] == "__init__":  # names that a package loads at first use are imported only for type checkers
        tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [*(parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
            names += [".".join([*base, alias.name]) for alias in node.names]
    return names


def imports():
    """Yield (file, its layer, a name that it imports) for all that is shipped."""
    for parts, path in sources().items():
        if parts[0] == "bleedflow":
            yield from ((path, parts[1], name) for name in names_imported_by(parts))


def source_of(name):
    """Return the parts of the file that a name is imported from, or None if it is not ours."""
    parts = tuple(name.split("."))
    starts = (parts[:count] for count in range(len(parts), 0, -1))
    return next((file for start in starts for file in (start, (*start, "__init__")) if file in sources()), None)


@cache
def dependencies():
    """Return, for each package, which of its modules and subpackages imports which."""
    graphs = defaultdict(lambda: defaultdict(set))
    for importer in sources():
        for imported in set(map(source_of, names_imported_by(importer))) - {None, importer}:
            depth = next(at for at, part in enumerate(importer) if part != imported[at])
            graphs[".".join(importer[:depth])][importer[depth]].add(imported[depth])
    return graphs


def parts_of(package):
    start = tuple(package.split("."))
    return {parts[len(start)] for parts in sources() if parts[: len(start)] == start} - {"__init__"}


def test_the_parts_of_no_package_import_each_other_in_a_circle():
    assert "cancel" in dependencies()["bleedflow.separators.auto"]["adapt"]
    assert "process" in dependencies()["bleedflow.flows"]["server"]  # by a relative import
    for graph in dependencies().values():
        TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("package", ORDERS)
def test_each_part_imports_only_those_before_it(package):
    order, graph = ORDERS[package], dependencies()[package]
    assert set(order) <= parts_of(package)
    backward = [(part, later) for at, part in enumerate(order) for later in order[at:] if later in graph[part]]
    assert backward == []


def test_every_layer_has_its_place_and_the_product_imports_no_tools():
    assert parts_of("bleedflow") == set(ORDERS["bleedflow"])
    assert not dependencies()[""]["bleedflow"]


def test_no_folder_has_too_many_modules():
    counts = Counter(path.parent for path in sources().values())
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_every_folder_is_a_package_that_pyproject_lists():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    folders = {parts[:-1] for parts in sources()}
    assert all((*folder, "__init__") in sources() for folder in folders)
    assert set(listed) == {".".join(folder) for folder in folders if folder[0] == "bleedflow"}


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

"""List the names, keywords and flags that users' programs rely on."""

import dataclasses
import inspect

import bleedflow.flows
import typer.main

import bleedflow
from bleedflow.cli.app import build_app
from bleedflow.report import Report, TrackReport
from bleedflow.roles import Role
from bleedflow.separators import METHOD_NAMES, get_method
from bleedflow.settings import PRESETS, Settings


def public_surface():
    """Return a line for each. A parameter that can be given by position has its place, and any has its default."""
    lines = [*_flags("bleedflow", typer.main.get_command(build_app()))]
    for module in (bleedflow, bleedflow.flows):
        for name in module.__all__:
            lines += _members(f"{module.__name__}.{name}", getattr(module, name))
    lines += [f"{model.__name__} key {key}" for model in (Settings, Report, TrackReport) for key in model.model_fields]
    lines += [f"method {name} takes {key}" for name in METHOD_NAMES for key in get_method(name).parameters.model_fields]
    return sorted({*lines, *(f"preset {name}" for name in PRESETS), *(f"role {role}" for role in Role)})


def _flags(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for word, below in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", below)


def _members(name, value):
    yield name
    if inspect.isclass(value):
        yield from (f"{name}.{member}" for member in vars(value) if not member.startswith("_"))
        if not dataclasses.is_dataclass(value):
            return
    if callable(value):
        for place, parameter in enumerate(inspect.signature(getattr(value, "fn", value)).parameters.values()):
            where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {place}"
            plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
            yield f"{name} {where} {parameter.name}" + (f" = {parameter.default!r}" if plain else "")

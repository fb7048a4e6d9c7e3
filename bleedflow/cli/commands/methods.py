"""`bleedflow methods`: the methods, when each is the right choice, and their parameters."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bleedflow.separators.base import Method


def methods(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this method's parameters.")] = None,
) -> None:
    """List the methods and when to choose each, or one method's parameters."""
    from bleedflow.separators import METHOD_NAMES, get_method

    if name is None:
        _list([get_method(each) for each in METHOD_NAMES])
    else:
        _describe(get_method(name))


def _list(found: list["Method"]) -> None:
    from rich.table import Column

    from bleedflow.cli.terminal import console, plain, table

    listing = table(Column("Method", style="bold", no_wrap=True), "When to choose it")
    for method in found:
        listing.add_row(
            method.name, plain(method.use) + plain(" Can harm close-miked tracks." * bool(method.warning), "yellow")
        )
    screen = console()
    screen.print(listing)
    screen.print("\nChoose one with --method NAME. `bleedflow methods NAME` shows what --param can set.")


def _describe(method: "Method") -> None:
    from rich.table import Column

    from bleedflow.cli.terminal import console, plain, table

    screen = console()
    screen.print(plain(method.name, "bold"), plain(method.use))
    if method.warning:
        screen.print(plain(method.warning, "yellow"))
    parameters = table(Column("Parameter", style="bold", no_wrap=True), Column("Default", no_wrap=True), "Meaning")
    for name, field in method.parameters.model_fields.items():
        parameters.add_row(name, _written(field.default), field.description or "")
    screen.print("", parameters, sep="\n")
    if presets := getattr(method.parameters, "PRESETS", None):
        listing = table(Column("Preset", style="bold", no_wrap=True), "Sets")
        for name, values in presets.items():
            listing.add_row(name, ", ".join(f"{key}={_written(value)}" for key, value in values.items()))
        screen.print("", listing, sep="\n")


def _written(value: object) -> str:
    """Return a value as it would be given to --param."""
    if value is None or value == ():
        return ""
    return f"{value:g}" if isinstance(value, float) else str(value).lower()

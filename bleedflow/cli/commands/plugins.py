"""`bleedflow plugins`: the actions that run bleedflow from inside a DAW."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from bleedflow.errors import UsageError

plugins = typer.Typer(no_args_is_help=True, help="Install the actions for REAPER and Ardour.")


class Daw(StrEnum):
    REAPER = "reaper"
    ARDOUR = "ardour"


_NAMES = {Daw.REAPER: "REAPER", Daw.ARDOUR: "Ardour"}
_NEXT_STEPS = {
    Daw.REAPER: "In REAPER, once: Actions > Show action list > New action > Load ReaScript, and choose that file.",
    Daw.ARDOUR: "In Ardour, also after an update: give it an action slot in Edit > Lua Scripts > Script Manager.",
}


@plugins.command()
def install(
    daw: Annotated[Daw | None, typer.Argument(help="Leave out for every DAW that you have used here.")] = None,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The DAW's settings folder, as for a portable REAPER.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a script that you have edited.")] = False,
) -> None:
    """Put the scripts where the DAWs look for them, set to run this bleedflow."""
    from bleedflow.cli.terminal import console, plain
    from bleedflow.daw.install import Place, find_places

    if to is not None and daw is None:
        raise UsageError("--to is the folder of one DAW", fix="Name it: bleedflow plugins install reaper --to FOLDER")
    places = [place for each in ([daw] if daw else Daw) for place in find_places(each)]
    if daw is None:
        places = [place for place in places if place.settings.is_dir()] or places
    elif to is not None:
        places = [Place(daw, to.expanduser().absolute())]
    out = console()
    for place in places:
        place.install(overwrite)
        out.print("Installed", plain(place.path, "bold"), soft_wrap=True)
        out.print(f"  {_NEXT_STEPS[Daw(place.daw)]}", soft_wrap=True)


@plugins.command("list")
def list_scripts() -> None:
    """Show which scripts are installed, and whether they run this bleedflow."""
    from rich.table import Column

    from bleedflow.cli.terminal import console, plain, table
    from bleedflow.daw.install import find_places

    rows = table("DAW", "Script", Column("Path", overflow="fold"))
    for daw in Daw:
        for place in find_places(daw):
            rows.add_row(_NAMES[daw], place.state(), plain(place.path))
    console().print(rows)

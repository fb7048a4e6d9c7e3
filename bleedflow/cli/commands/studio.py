"""`bleedflow studio`: hear whole songs in the browser, and correct them by ear."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bleedflow.cli.process import load_pipeline

WORKER = (sys.executable, "-P", "-m", "bleedflow.cli.studio_worker")  # -P, or a song's folder could bring modules


def studio(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A song, or a folder of songs.")] = Path(),
    port: Annotated[
        int, typer.Option("--port", min=0, max=65535, metavar="N", help="Listen here, not on any free port.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Hear whole songs in the browser, and correct them by ear."""
    load_pipeline()
    from bleedflow.studio.serving import serve

    def tell(address: str) -> None:
        typer.echo(address)
        typer.echo("The studio is open at this address, on this computer only. Ctrl-C closes it.", err=True)

    serve(folder, port, WORKER, tell, browse=not no_browser)

"""`bleedflow schedule`: clean a folder at set times."""

from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.options import JsonFlag, with_options
from bleedflow.cli.unattended.batches import UI_PORT, DaskFlag, Folder, JobsFlag, PortFlag, StallFlag, showing_batches
from bleedflow.flows.limits import STALL_S, Limits

if TYPE_CHECKING:
    from bleedflow.pipeline import Options


@with_options
def schedule(
    folder: Folder,
    options: "Options",
    cron: Annotated[str, typer.Option(metavar="WHEN", help='When to run, such as "0 2 * * *" for two at night.')],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin. By default, this machine's.")
    ] = None,
    jobs: JobsFlag = None,
    dask: DaskFlag = None,
    stall: StallFlag = STALL_S,
    port: PortFlag = UI_PORT,
    json: JsonFlag = False,
) -> None:
    """Clean a folder at set times, as a Prefect deployment. Runs never overlap."""
    with showing_batches(json):
        from bleedflow.flows.schedule import schedule

        schedule(folder, options, Limits(jobs, dask, stall), cron=cron, zone=timezone, ui_port=port)

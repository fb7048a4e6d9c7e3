"""`bleedflow watch`: clean songs as they are exported."""

from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.options import JsonFlag, with_options
from bleedflow.cli.unattended.batches import UI_PORT, DaskFlag, Folder, JobsFlag, PortFlag, StallFlag, showing_batches
from bleedflow.flows.limits import STALL_S, Limits

if TYPE_CHECKING:
    from bleedflow.pipeline import Options


@with_options
def watch(
    folder: Folder,
    options: "Options",
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long a song's files must be left alone before it is cleaned.")
    ] = 30.0,
    jobs: JobsFlag = None,
    dask: DaskFlag = None,
    stall: StallFlag = STALL_S,
    port: PortFlag = UI_PORT,
    json: JsonFlag = False,
) -> None:
    """Watch a folder, and clean each song when its export is complete."""
    with showing_batches(json):
        from bleedflow.flows.watch.loop import watch

        watch(folder, options, Limits(jobs, dask, stall), settle_s=settle, ui_port=port)

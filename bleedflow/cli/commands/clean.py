"""`bleedflow clean`: one song, at once, with no Prefect."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.display import exit_code, open_display
from bleedflow.cli.options import JsonFlag, with_options
from bleedflow.cli.stopping import stop_on_signals

if TYPE_CHECKING:
    from bleedflow.pipeline import Options

STOP_WITHIN_S = 3.0  # time to tidy up, against how long a person will wait after Ctrl-C


@with_options
def clean(
    song: Annotated[Path, typer.Argument(metavar="SONG", help="A folder of tracks, a REAPER project or a job file.")],
    options: "Options",
    json: JsonFlag = False,
) -> None:
    """Clean one song now. Its tracks and a report go to SONG/cleaned."""
    with stop_on_signals(within_s=STOP_WITHIN_S), open_display(json) as display:
        from bleedflow.pipeline import clean_songs, find_jobs

        jobs, results = find_jobs([song], options), []
        display.batch([job.name for job in jobs])
        for result in clean_songs(jobs, display.progress, notify=display.notice):
            display.result(result)
            results.append(result)
    raise typer.Exit(exit_code(results))

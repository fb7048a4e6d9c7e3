"""`bleedflow run`: a batch of songs, as a Prefect flow."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from bleedflow.cli.display import exit_code
from bleedflow.cli.options import JsonFlag, Paths, with_options
from bleedflow.cli.unattended.batches import DaskFlag, JobsFlag, StallFlag, showing_batches
from bleedflow.flows.limits import STALL_S

if TYPE_CHECKING:
    from bleedflow.flows.summary import Summary
    from bleedflow.pipeline import Options


@with_options
def run(
    paths: Paths,
    options: "Options",
    jobs: JobsFlag = None,
    dask: DaskFlag = None,
    stall: StallFlag = STALL_S,
    json: JsonFlag = False,
) -> None:
    """Clean every song in and below the folders, as a Prefect flow. Songs that are up to date are skipped."""
    summary = run_and_show(paths, options, jobs=jobs, dask=dask, stall_s=stall, as_json=json)
    raise typer.Exit(exit_code(summary.results))


def run_and_show(
    paths: Sequence[Path],
    options: "Options",
    *,
    jobs: int | None = None,
    dask: str | None = None,
    stall_s: float = STALL_S,
    as_json: bool = False,
) -> "Summary":
    """Run a batch, and show its progress, each song's table and the summary."""
    with showing_batches(as_json):
        from bleedflow.flows.batch import run

        return run(paths, options, jobs=jobs, dask=dask, stall_s=stall_s)

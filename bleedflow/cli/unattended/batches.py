"""What `run`, `watch` and `schedule` share: their flags, and how a batch is shown."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.display import Display, open_display
from bleedflow.cli.process import load_flows
from bleedflow.cli.stopping import stop_on_signals
from bleedflow.flows.events import Notice, Working, listening
from bleedflow.progress import Progress

if TYPE_CHECKING:
    from bleedflow.flows.summary import Summary
    from bleedflow.pipeline import SongResult

STOP_WITHIN_S = 6.0  # leaves the songs' processes and the server their time to tidy up
UI_PORT = 4277  # any will do but 4200, where a studio's own Prefect server would be

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that songs are exported to.")]
JobsFlag = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="The most songs at once. By default, what cores and memory allow."),
]
DaskFlag = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Spread the songs over this Dask cluster.")]
StallFlag = Annotated[float, typer.Option(metavar="SECONDS", help="End a song that shows no progress for this long.")]
PortFlag = Annotated[
    int, typer.Option(min=0, max=65535, metavar="N", help="The port of the embedded Prefect UI, if it is free.")
]


@contextmanager
def showing_batches(as_json: bool) -> Iterator[None]:
    """Show the batches that run inside this block. Enter it before Prefect is imported."""
    if "PREFECT_LOGGING_LEVEL" not in os.environ:  # its log still reaches the server
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    with (
        stop_on_signals(within_s=STOP_WITHIN_S),
        open_display(as_json) as display,
        listening(_BatchDisplay(display, as_json)),
    ):
        load_flows()
        yield


class _BatchDisplay:
    def __init__(self, display: Display, as_json: bool) -> None:
        self._display, self._as_json = display, as_json
        self._progress: dict[str, Progress] = {}

    def __call__(self, event: "Working | Notice | SongResult | Summary") -> None:
        from bleedflow.pipeline import SongResult

        if isinstance(event, Working):
            if event.song not in self._progress:
                self._progress[event.song] = self._display.progress(event.song)
            self._progress[event.song](event.work, event.share)
        elif isinstance(event, SongResult):
            self._progress.pop(event.name, None)
            self._display.result(event)
        elif self._as_json and isinstance(event, Notice):
            self._display.event(event.kind, message=event.text, **event.fields)
        elif isinstance(event, Notice):
            if event.kind == "batch":
                self._display.batch(event.fields["songs"])
            self._display.notice(event.text)
        elif self._as_json:
            self._display.event("summary", **event.as_json())
        else:
            _print_summary(event)


def _print_summary(summary: "Summary") -> None:
    from bleedflow.cli.terminal import console, plain

    out = console()
    out.print()
    out.print(plain(summary, "bold green" if summary.ok else "bold red"), soft_wrap=True)
    if len(summary.results) > 1:  # a lone song's errors stand just above
        for result in summary.results:
            for error in result.errors:
                out.print(plain(f"  {result.name}:", "bold"), plain(error), soft_wrap=True)
    if summary.file is not None:
        out.print(
            plain(f"The summary is in {summary.file.with_suffix('.html')} and {summary.file.name}"), soft_wrap=True
        )

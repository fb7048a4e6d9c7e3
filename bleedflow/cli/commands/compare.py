"""`bleedflow compare`: several methods on one stretch of a song, side by side."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.display import open_display
from bleedflow.cli.options import ConfigFlag, JsonFlag, parse_parameters, parse_span

if TYPE_CHECKING:
    from bleedflow.pipeline.compare import Comparison, Entry

METHOD_HELP = "A method to run, all unless given. Repeat for more. Parameters follow colons: ilrma:bases=30:update=iss."


def compare(
    song: Annotated[Path, typer.Argument(metavar="SONG", help="A folder of tracks, a REAPER project or a job file.")],
    method: Annotated[list[str] | None, typer.Option(metavar="NAME", help=METHOD_HELP)] = None,
    excerpt: Annotated[
        str | None, typer.Option(metavar="START:END", help="In seconds, at most 120. The busiest 30 unless given.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Score against the clean tracks here, which have the same names.")
    ] = None,
    take: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which take, in a folder that holds several.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write here, not into SONG/compared.")] = None,
    config: ConfigFlag = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace outputs that someone else wrote or has changed.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Run several methods on an excerpt, and write them side by side for listening."""
    with open_display(json) as display:
        from bleedflow.pipeline import Options
        from bleedflow.pipeline.compare import compare_methods, find_one_song
        from bleedflow.separators import METHOD_NAMES

        entries = [entry for text in method or METHOD_NAMES for entry in _parse_entries(text)]
        span = None if excerpt is None else parse_span(excerpt)
        job = find_one_song(song, Options(out=out, config=config, overwrite=overwrite, preview=span), take)
        comparison = compare_methods(job, entries, truth, display.progress(job.name), display.notice)
        display.event("comparison", out=comparison.out, **comparison.as_json())
    if not json:
        _show(comparison)


def _parse_entries(text: str) -> list["Entry"]:
    """Read `NAME`, `NAME,NAME` or `NAME:PARAMETER=VALUE:PARAMETER=VALUE`."""
    from bleedflow.pipeline.compare import Entry

    names, *assignments = text.split(":")
    return [Entry(name.strip(), parse_parameters(assignments)) for name in names.split(",")]


def _show(comparison: "Comparison") -> None:
    from rich.table import Column

    from bleedflow.cli.terminal import console, plain, table

    entries = [entry for entry in comparison.entries if not entry.refused]
    columns = {
        "Time": [f"{entry.seconds:.1f} s" for entry in entries],
        "Gain": [_decibels(entry.gain_db) for entry in entries],
        "Worst track": [_decibels(min(entry.gains_db.values(), default=None)) for entry in entries],
        "SDR of clean tracks": [_decibels(entry.untouched_db) for entry in entries],
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    results = table("Folder", *(Column(title, justify="right") for title in columns), "Parameters")
    for entry, *cells in zip(entries, *columns.values(), strict=True):
        given = [f"{name}={value}" for name, value in entry.parameters.items()]
        chosen = [f"chose {entry.tuned}"] if entry.tuned else []
        results.add_row(entry.folder, *cells, plain(", ".join(given + chosen)))

    screen, stretch = console(), f"from {comparison.start_s:.1f} to {comparison.stop_s:.1f} s"
    screen.print(plain(comparison.song, "bold"), plain(f"{stretch} is in {comparison.out}"), soft_wrap=True)
    screen.print(results)
    for entry in comparison.entries:
        if entry.refused:
            screen.print(plain(f"{entry.method} was not run: {entry.refused}.", "yellow"), soft_wrap=True)


def _decibels(value: float | None) -> str:
    return "" if value is None else f"{value:.1f} dB"

"""`bleedflow demo`: make a recording whose clean tracks are known, clean it, and measure the gain."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.display import exit_code

if TYPE_CHECKING:
    from bleedflow.demo import Score


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it.")] = Path("bleedflow-demo"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the demo's files if they differ.")] = False,
) -> None:
    """Synthesise a band in a room, clean its tracks, and measure the gain."""
    from bleedflow.cli.terminal import console, plain
    from bleedflow.cli.unattended.run import run_and_show
    from bleedflow.demo import record, score, write_session
    from bleedflow.pipeline import Options

    song, truth = folder / "band", folder / "truth"
    console(stderr=True).print(plain(f"Recording a band in a simulated room, into {song}"), soft_wrap=True)
    write_session(record(), song, truth, overwrite)
    results = run_and_show([song], Options(redo=True, overwrite=overwrite)).results
    if code := exit_code(results):
        raise typer.Exit(code)
    _show(score(results[0].outputs, truth), results[0].out / "report.html")


def _show(scores: list["Score"], page: Path) -> None:
    from rich.table import Column

    from bleedflow.cli.terminal import console, plain, table

    figures = table("Track", *(Column(title, justify="right") for title in ("Before", "After", "Gain")))
    for each in scores:
        figures.add_row(
            plain(each.name), f"{each.before_db:.1f} dB", f"{each.after_db:.1f} dB", f"{each.gain_db:+.1f} dB"
        )
    out = console()
    out.print("\nAgainst the known truth: how far each player lies above the bleed and any damage (SDR)", style="bold")
    out.print(figures)
    mean_db = sum(each.gain_db for each in scores) / len(scores)
    out.print(f"Mean gain: {mean_db:.1f} dB. A simulated room is kinder than a real one.")
    out.print(plain(f"Listen in {page}"), soft_wrap=True)

"""The frame around the commands: help, errors without tracebacks, and exit codes."""

import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated

import typer

from bleedflow import __version__
from bleedflow.cli.stopping import Stopped, stop_on_signals
from bleedflow.errors import BleedflowError, UsageError

# Each is a function, or a group of commands, of that name in commands/<name>.py or unattended/<name>.py.
UNATTENDED = ("run", "watch", "schedule", "service")
COMMANDS = (
    *("clean", "studio", "run", "demo", "watch", "schedule", "service"),
    *("inspect", "init", "methods", "compare", "plugins", "doctor"),
)


def build_app() -> typer.Typer:
    """Return the command line with all its commands."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # plain help starts in half the time
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_bleedflow)
    for name in COMMANDS:
        folder = "unattended" if name in UNATTENDED else "commands"
        command = getattr(import_module(f"bleedflow.cli.{folder}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:  # explained here too, as typer would answer any stop with 130 and say nothing
            first_sentence = command.__doc__.splitlines()[0].partition(". ")[0].rstrip(".")
            app.command(name, short_help=f"{first_sentence}.")(_explained()(command))
    return app


def main() -> None:
    """Run the command line, and exit: 0 if all went well, 1 if a song failed, 2 on wrong usage."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows a pipe or a file would get the ANSI code page. A console is given Unicode in any case.
            in_utf_8 = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
            # A track's name may not fit the terminal's encoding.
            stream.reconfigure(encoding="utf-8" if in_utf_8 else None, errors="backslashreplace")
    with _explained(), stop_on_signals():
        build_app()(prog_name="bleedflow", windows_expand_args=False)  # or "Song [1]" would be taken for "Song 1"


@contextmanager
def _explained() -> Iterator[None]:
    """Turn an error or a stop into a message and an exit code."""
    try:
        yield
    except KeyboardInterrupt as stop:
        typer.echo("Stopped.", err=True)
        sys.exit(stop.exit_code if isinstance(stop, Stopped) else 128 + signal.SIGINT)
    except BleedflowError as error:
        from bleedflow.cli.terminal import print_error

        print_error(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"bleedflow {__version__}")
        raise typer.Exit


def _bleedflow(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Remove microphone bleed from all the tracks of a multitrack recording at once."""

"""`bleedflow service`: watch a folder from each login on, with no terminal."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args, get_type_hints

import typer

from bleedflow.cli.options import with_options
from bleedflow.cli.unattended.batches import UI_PORT, DaskFlag, Folder, JobsFlag, PortFlag, StallFlag
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.flows.limits import STALL_S, Limits, check_settle

if TYPE_CHECKING:
    from bleedflow.pipeline import Options
    from bleedflow.service import Service

service = typer.Typer(no_args_is_help=True, help="Watch a folder from each login on, with no terminal.")

AnyFolder = Annotated[Path | None, typer.Argument(metavar="[FOLDER]", help="Leave out for every watched folder.")]


@service.command()
@with_options
def install(
    context: typer.Context,
    folder: Folder,
    options: "Options",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the system's file, and change nothing.")] = False,
    settle: Annotated[float, typer.Option(metavar="SECONDS", help="As for watch.")] = 30.0,
    jobs: JobsFlag = None,
    dask: DaskFlag = None,
    stall: StallFlag = STALL_S,
    port: PortFlag = UI_PORT,
) -> None:
    """Start `watch` on a folder, now and at each login. It takes the flags of `watch`."""
    from bleedflow import service as services

    Limits(jobs, dask, stall)
    check_settle(settle)
    if options.redo or options.overwrite:
        cause = "a service cannot have --redo or --overwrite, as they would replace your files at each login"
        raise UsageError(cause, fix="Give them to `bleedflow run` once.")
    if not folder.is_dir():
        raise UsageError("there is no such folder", folder, "Name the folder that songs are exported to.")
    wanted, manager = services.Service.watching(folder, _given_flags(context)), services.manager_here()
    for warning in manager.check(wanted):
        _say(warning, "yellow", stderr=True)
    if dry_run:
        typer.echo(manager.text(wanted), nl=False)
        _say(f"That would go to {manager.path(wanted)}, and run: {_command_line(wanted)}", stderr=True)
        return
    _say("Starting the service, and waiting until it watches.")
    services.install(wanted, manager)
    _say(f"{manager.name} now watches {wanted.folder}, and will after each login.")
    _say(f"Its log is {wanted.log}. `bleedflow service status` shows how it is doing.")


@service.command()
def status(folder: AnyFolder = None) -> None:
    """Show whether each service runs, and the end of its log. Exits with 1 unless all run."""
    from bleedflow.cli.terminal import print_error
    from bleedflow.service import check_service, read_service

    failed = False
    for file in _chosen(folder):
        try:
            found = read_service(file)
            _show(found)
            check_service(found)
        except BleedflowError as error:
            print_error(error)
            failed = True
    raise typer.Exit(int(failed))


@service.command()
def uninstall(folder: Folder) -> None:
    """Stop watching a folder. Its songs, their results and the log stay."""
    from bleedflow import service as services

    _chosen(folder)
    unwanted = services.Service.watching(folder)
    services.uninstall(unwanted, services.manager_here())
    _say(f"{unwanted.folder} is no longer watched.")


@service.command(hidden=True)
def run(context: typer.Context, file: Path) -> None:
    """Be the service that is stored in a file. The system calls this."""
    from bleedflow.service import read_service, running_as

    stored = read_service(file.absolute())
    with running_as(stored):
        context.find_root().command.main(_watch_words(stored), "bleedflow", windows_expand_args=False)


def _given_flags(context: typer.Context) -> list[str]:
    """Return the flags of this command line that are for `watch`, with paths that hold from any folder."""
    flags, kinds = [], get_type_hints(install)
    for parameter in context.command.params:
        name, flag = str(parameter.name), parameter.opts[0]
        if name in ("folder", "dry_run") or getattr(context.get_parameter_source(name), "name", "") != "COMMANDLINE":
            continue
        given, is_path = context.params[name], Path in (kinds[name], *get_args(kinds[name]))
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                flags.append(flag if value else parameter.secondary_opts[0])
            else:
                flags.append(f"{flag}={Path(value).absolute() if is_path else value}")
    return flags


def _chosen(folder: Path | None) -> list[Path]:
    from bleedflow.service import Service, installed_services

    files = [file for file in installed_services() if folder is None or file == Service.watching(folder).file]
    if files:
        return files
    if folder is None:
        raise BleedflowError("no folder is watched", fix="Start with `bleedflow service install FOLDER`.")
    raise BleedflowError("no service watches this folder", folder, "`bleedflow service status` lists those that are.")


def _show(found: "Service") -> None:
    from bleedflow.service import is_running, last_lines

    _say(f"{found.folder}: {'running' if is_running(found) else 'not running'}", "bold")
    _say(f"  Command: {_command_line(found)}")
    _say(f"  Log: {found.log}")
    for line in last_lines(found):
        _say(f"    {line}", "dim")


def _watch_words(stored: "Service") -> list[str]:
    return ["watch", str(stored.folder), *stored.flags]


def _command_line(stored: "Service") -> str:
    return shlex.join(["bleedflow", *_watch_words(stored)])


def _say(text: str, style: str = "", *, stderr: bool = False) -> None:
    from bleedflow.cli.terminal import console, plain

    console(stderr=stderr).print(plain(text, style), soft_wrap=True)

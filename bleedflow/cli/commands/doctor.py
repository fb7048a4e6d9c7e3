"""`bleedflow doctor`: what is installed here, and what would stand in the way of a run."""

import errno
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module, metadata
from pathlib import Path
from typing import Annotated

import typer

from bleedflow import __version__
from bleedflow.cli.commands.doctor_trials import TRIALS
from bleedflow.disk import is_writable
from bleedflow.errors import BleedflowError

Findings = Iterator[str | BleedflowError]

LEAST_FREE_BYTES = 1_000_000_000  # about one song: 24 tracks of 5 minutes, at 48 kHz and 24 bits
_DAW_NAMES = {"reaper": "REAPER", "ardour": "Ardour"}


def doctor(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Where your songs are, to check that disk too.")
    ] = None,
) -> None:
    """Check this installation. Exits with 1, and gives the fix, if something is wrong."""
    from bleedflow.cli.terminal import console, plain, print_error

    checks: dict[str, Callable[[], Findings]] = {
        "bleedflow": _system,
        "Libraries": _libraries,
        "Kernels": _kernels,
        "Settings": _settings,
        "Disk": lambda: _disks(folder),
        "DAWs": _daws,
        "Prefect": _prefect,
        "Services": _services,
    }
    out, faults = console(), []
    for topic, check in checks.items():
        for line, finding in enumerate(_findings(topic, check)):
            if isinstance(finding, BleedflowError):
                faults.append(finding)
            text = plain(finding) if isinstance(finding, str) else plain(f"Wrong: {finding.cause}", "red")
            out.print(plain(f"{'' if line else topic:<10}", "bold"), text, soft_wrap=True)
    out.print()
    for fault in faults:
        print_error(fault)
    if faults:
        raise typer.Exit(1)
    out.print("Nothing is wrong.", style="bold green")


def _findings(topic: str, check: Callable[[], Findings]) -> Findings:
    """A broken installation can raise anything, and the other checks must still be made."""
    try:
        yield from check()
    except BleedflowError as error:
        yield error
    except Exception as fault:
        cause = f"the check of {topic} failed ({_told(fault)})"
        yield BleedflowError(cause, fix="Mend what it names, or install bleedflow again in a new environment.")


def _system() -> Findings:
    import psutil

    yield f"{__version__}, in {Path(__file__).parents[2]}"
    yield f"Python {platform.python_version()} at {sys.executable}"
    yield f"{platform.platform()}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB of memory"


def _libraries() -> Findings:
    import_module("bleedflow.flows")  # before Prefect, to turn its usage reports off
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name, (job, trial) in TRIALS.items():
            failure = f"{name} cannot be loaded"
            try:
                import_module(name)
                library = f"{name} {metadata.version(name)}"
                failure = f"{library} cannot {job}"
                trial(Path(folder))
            except Exception as fault:
                yield BleedflowError(f"{failure} ({_told(fault)})", fix=_fix(fault))
            else:
                yield f"{library} can {job}."


def _told(fault: Exception) -> str:
    """Leave out the name of the trial's file, and advice about it."""
    text = fault.cause if isinstance(fault, BleedflowError) else f"{type(fault).__name__}: {fault}"
    return " ".join(text.split())


def _fix(fault: Exception) -> str:
    if "libatomic" in str(fault):
        return "Install the system's package libatomic1."
    if "DLL load failed" in str(fault):
        return "Install Microsoft's Visual C++ Redistributable for x64."
    if isinstance(fault, OSError) and fault.errno == errno.ENOSPC:
        return "Free some space, or set TMPDIR."
    return "Install bleedflow again in a new environment."


def _kernels() -> Findings:
    from bleedflow.dsp.compiled import kernel_caches
    from bleedflow.separators import get_method

    get_method("auto")
    if not (caches := kernel_caches()):
        cause = "there is no folder to keep compiled kernels in, so every run compiles them again"
        raise BleedflowError(cause, fix="Set NUMBA_CACHE_DIR to a folder that you may write to.")
    if filled := sum(cache.is_filled() for cache in caches):
        yield f"{filled} of {len(caches)} are compiled. Any other is compiled when a song first needs it."
    else:
        yield "None is compiled yet, so the first run takes longer."
    yield f"They are kept in or below {os.path.commonpath([cache.cache_path for cache in caches])}"


def _settings() -> Findings:
    from bleedflow.settings.layers import load_settings, settings_file_in, user_settings_file

    load_settings(None)
    found = settings_file_in(user_settings_file().parent)
    yield f"Your own are in {found}" if found else f"You have none of your own. They would be in {user_settings_file()}"


def _disks(songs: Path | None) -> Findings:
    if songs is not None and not songs.is_dir():
        yield BleedflowError("there is no such folder", songs, "Check the name, and that its drive is connected.")
    elif songs is not None:
        yield from _room(songs.absolute(), "songs", "Use --out, with a folder that has room and may be written to.")
    yield from _room(Path(tempfile.gettempdir()), "temporary files", "Free some space, or set TMPDIR.")


def _room(folder: Path, purpose: str, fix: str) -> Findings:
    existing = next(parent for parent in (folder, *folder.parents) if parent.exists())
    if not (existing.is_dir() and is_writable(existing)):
        yield BleedflowError(f"the folder for {purpose} cannot be written to", folder, fix)
    elif not (usage := shutil.disk_usage(existing)).total:  # as some shares report
        yield f"The disk of {folder} does not say how much is free."
    elif usage.free < LEAST_FREE_BYTES:
        yield BleedflowError(f"only {usage.free / 1e6:,.0f} MB are free for {purpose}", folder, fix)
    else:
        yield f"{usage.free / 1e9:,.0f} GB are free for {purpose}, in {folder}"


def _daws() -> Findings:
    from bleedflow.daw.install import find_places

    for daw, name in _DAW_NAMES.items():
        places = [place for place in find_places(daw) if place.settings.is_dir()]
        if not places:
            program = _program(name)
            yield f"{name} is at {program}, but this account has not used it." if program else f"{name} was not found."
        for place in places:
            command = f"`bleedflow plugins install {daw}`"
            if (state := place.state()) == "not installed":
                yield f"{name} is set up in {place.settings}, without the action. {command} adds it."
            elif state == "from another bleedflow":
                yield BleedflowError(f"the action in {name} is {state}", place.path, f"Run {command}.")
            else:
                yield f"{name} has the action, {state}, in {place.path}"


def _program(daw: str) -> str | None:
    homes = filter(None, ("/Applications", os.environ.get("PROGRAMFILES")))
    return shutil.which(daw.lower()) or next((str(path) for home in homes for path in Path(home).glob(f"{daw}*")), None)


def _prefect() -> Findings:
    from bleedflow.flows.server.connection import configured_server, own_folder

    if server := configured_server():
        yield f"The server at {server.api_url} would be used, as your Prefect settings say. It answers."
    else:
        yield "An embedded server would be used, as no other is set."
        yield from _room(own_folder(), "its history", "Set PREFECT_HOME to a folder that has room and can be written.")


def _services() -> Findings:
    from bleedflow.service import check_service, installed_services, read_service

    if not (files := installed_services()):
        yield "No folder is watched. `bleedflow service install FOLDER` starts that."
    for file in files:
        try:
            check_service(found := read_service(file))
            yield f"{found.folder} is being watched."
        except BleedflowError as error:
            yield error

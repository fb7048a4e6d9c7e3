"""The flags that every command that cleans songs shares."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bleedflow.cli.display import open_display
from bleedflow.cli.process import load_pipeline
from bleedflow.errors import UsageError

if TYPE_CHECKING:
    from bleedflow.pipeline import Options


def _flag(name: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=help, metavar=metavar, show_default=False)


Paths = Annotated[
    list[Path], typer.Argument(metavar="FOLDER", help="Songs, folders of songs, AAFs, REAPER projects or job files.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print progress and results as one JSON object a line.")]
OutFlag = Annotated[Path | None, _flag("--out", "Write here, not into each song's cleaned/.", "DIR")]
ConfigFlag = Annotated[Path | None, _flag("--config", "A settings file that wins over all others.", "FILE")]


def read_options(
    *,
    preset: Annotated[str | None, _flag("--preset", "music (the default) or gentle.", "NAME")] = None,
    max_reduction: Annotated[
        str | None, _flag("--max-reduction", "Lower the bleed by this much at most, or none for no limit.", "DB")
    ] = None,
    suppress: Annotated[
        str | None, _flag("--suppress", "The suppress stage: 0 or off, 1 normal, up to 2.", "STRENGTH")
    ] = None,
    method: Annotated[str | None, _flag("--method", "One of `bleedflow methods`.", "NAME")] = None,
    param: Annotated[
        list[str] | None, _flag("--param", "A parameter of the method. Repeat for more.", "NAME=VALUE")
    ] = None,
    config: ConfigFlag = None,
    profile: Annotated[Path | None, _flag("--profile", "Start from a saved fit of this stage.", "FILE")] = None,
    fixed_profile: Annotated[bool, _flag("--fixed-profile", "Apply the profile as it is, with no new fit.")] = False,
    split: Annotated[bool, _flag("--split", "Also write each song of a show, in songs/.")] = False,
    songs_only: Annotated[bool, _flag("--songs-only", "As --split, without the whole show.")] = False,
    out: OutFlag = None,
    preview: Annotated[
        str | None, _flag("--preview", "Do only this stretch, in seconds, such as 30:45.", "START:END")
    ] = None,
    keep_bleed: Annotated[bool, _flag("--keep-bleed", "Also write what was removed, in bleed/.")] = False,
    export: Annotated[
        list[str] | None, _flag("--export", "Also write labels or rttm (who plays when), or midi (drum hits).", "KIND")
    ] = None,
    align: Annotated[bool, _flag("--align", "Line up the microphones of each source, in time and polarity.")] = False,
    project: Annotated[
        list[str] | None, _flag("--project", "Also write a project to compare in: reaper or dawproject.", "KIND")
    ] = None,
    save_profile: Annotated[
        Path | None, _flag("--save-profile", "Save the fit, for songs with the same set-up.", "FILE")
    ] = None,
    originals: Annotated[
        Path | None, _flag("--originals", "Learn from the uncut recordings of an editor's clips.", "DIR")
    ] = None,
    redo: Annotated[bool, _flag("--redo", "Also clean songs that are up to date.")] = False,
    overwrite: Annotated[bool, _flag("--overwrite", "Replace outputs that someone else wrote or has changed.")] = False,
) -> "Options":
    """Turn the shared flags into `Options`. This signature is what declares them."""
    load_pipeline()
    from bleedflow.pipeline import Options, check_options

    flags = {
        "preset": preset,
        "method": method,
        "parameters": parse_parameters(param) if param else None,
        "max_reduction_db": max_reduction,
        "suppress": suppress,
        "keep_bleed": keep_bleed or None,
        "export": export or None,
        "align": align or None,
        "split": "only" if songs_only else split or None,
    }
    options = Options(
        out=out,
        config=config,
        flags={key: value for key, value in flags.items() if value is not None},
        overwrite=overwrite,
        redo=redo,
        preview=None if preview is None else parse_span(preview),
        profile=profile,
        save_profile=save_profile,
        originals=originals,
        fixed_profile=fixed_profile,
        project=tuple(dict.fromkeys(kind.lower() for kind in project or ())),
    )
    check_options(options)
    return options


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the shared flags, which it receives as its parameter `options`."""
    shared = inspect.signature(read_options).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        with open_display(arguments.get("json", False)):  # so that a program learns of a wrong flag too
            options = read_options(**{name: arguments.pop(name) for name in shared})
        command(options=options, **arguments)

    parameters = [*own, *shared.values()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def parse_parameters(assignments: list[str]) -> dict[str, str]:
    """Turn `NAME=VALUE` into a mapping. The values stay text until the method, which knows their types, reads them."""
    parameters = {}
    for assignment in assignments:
        name, _, value = (part.strip() for part in assignment.partition("="))
        if not name or not value:
            raise UsageError(f"--param {assignment!r} is not NAME=VALUE", fix="`bleedflow methods` lists the names.")
        parameters[name.replace("-", "_")] = value
    return parameters


def parse_span(text: str) -> tuple[float, float]:
    """Read `30:45` as seconds, or `1:30-1:45` as minutes and seconds. A missing side is the song's start or end."""
    from bleedflow.settings.values import seconds

    try:
        start, stop = text.split("-" if "-" in text.lstrip("-") else ":")
        return seconds(start or "0"), seconds(stop) if stop else math.inf
    except ValueError:
        raise UsageError(
            f"{text!r} is not a stretch of time", fix="Give seconds, as in 30:45, or minutes, as in 1:30-1:45."
        ) from None

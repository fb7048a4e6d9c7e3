"""`bleedflow init`: write a song's settings file from what is detected."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.errors import InputError, OutputError, UsageError

if TYPE_CHECKING:
    from bleedflow.song import Song


def init(
    song: Annotated[Path, typer.Argument(metavar="SONG", help="A folder of tracks.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the settings file that is there.")] = False,
) -> None:
    """Write a commented SONG/bleedflow.yaml from what is detected."""
    from bleedflow.audio import explaining, replacing
    from bleedflow.cli.terminal import console, plain, print_error
    from bleedflow.settings import FILE_NAME, load_settings
    from bleedflow.settings.layers import settings_file_in
    from bleedflow.song import find_songs, load_song

    if not song.is_dir():
        raise UsageError("this is not a folder", song, "Give the folder that holds the song's tracks.")
    existing = settings_file_in(song)
    if existing and not overwrite:
        raise OutputError("there are settings already", existing, "Edit them, or start again with --overwrite.")
    sources = [source for source in find_songs(song) if source.folder.samefile(song)]
    if not sources:
        raise InputError("there are no audio files right in this folder", song, "Give one song's own folder.")

    settings = load_settings(song.resolve().parent)  # without the file that is to be replaced
    takes = [load_song(source, settings) for source in sources]
    destination = existing or song / FILE_NAME
    with explaining(destination), replacing(destination) as file:
        file.write(_settings_text(takes).encode())
    console().print(plain(f"Wrote {destination}. Edit it, then clean the song."), soft_wrap=True)
    for take in takes:
        for problem in take.problems:
            print_error(problem)


def _settings_text(takes: "list[Song]") -> str:
    from bleedflow.roles import Role
    from bleedflow.settings.names import fold_name
    from bleedflow.settings.template import Detected, commented_settings

    detected: dict[str, Detected] = {}
    groups: dict[tuple[int, int], list[str]] = {}
    for number, take in enumerate(takes):
        for track in take.tracks:
            # The next export may fill an empty track, and a fixed role would then keep it from being cleaned.
            settled = not track.doubtful and track.role not in (Role.EMPTY, Role.DUPLICATE)
            if earlier := detected.get(fold_name(track.name)):
                settled = settled and earlier.settled and earlier.role is track.role
            detected[fold_name(track.name)] = Detected(track.name, track.role, track.reason, settled)
            if track.channels:
                groups.setdefault((number, track.source), []).append(track.name)
    same_source = dict.fromkeys(tuple(group) for group in groups.values() if len(group) > 1)
    return commented_settings(list(detected.values()), list(same_source))

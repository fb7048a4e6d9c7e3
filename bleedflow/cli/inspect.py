"""`bleedflow inspect`: the songs, tracks, offsets and roles that a run would use, and why."""

from typing import TYPE_CHECKING

import typer

from bleedflow.cli.options import ConfigFlag, Paths
from bleedflow.errors import BleedflowError, UsageError

if TYPE_CHECKING:
    from rich.table import Table

    from bleedflow.song import Song, Track


def inspect(folders: Paths, config: ConfigFlag = None) -> None:
    """Show the songs, tracks, offsets and roles that a run would use, and why. Writes nothing."""
    from bleedflow.cli.terminal import console, plain, print_error
    from bleedflow.pipeline import Options, find_jobs
    from bleedflow.pipeline.freshness import settings_of
    from bleedflow.song import load_song

    out, errors = console(), list[BleedflowError]()
    for job in find_jobs(folders, Options(config=config)):
        try:
            if job.error:
                raise job.error
            with console(stderr=True).status(plain(f"Listening to {job.name}")):
                song = load_song(job.source, settings_of(job))
        except BleedflowError as error:
            problems = [error]
        else:
            out.print(plain(job.name, "bold"), plain(f"in {job.source.folder}: {_summary(song)}"), soft_wrap=True)
            out.print(_tracks_table(song))
            for note in (*song.notes, *(job.project.left_alone if job.project else ())):
                out.print(plain("Check:", "yellow"), plain(note), soft_wrap=True)
            out.print()
            problems = list(song.problems)
        for problem in problems:
            print_error(problem)
        errors += problems
    raise typer.Exit(0 if not errors else 2 if all(isinstance(error, UsageError) for error in errors) else 1)


def _summary(song: "Song") -> str:
    from bleedflow.song import minutes_and_seconds

    length = minutes_and_seconds(max(track.stop_s for track in song.tracks))
    tracks = f"{len(song.tracks)} track{'s' * (len(song.tracks) != 1)}"
    return f"{tracks}, {length}, {song.sample_rate / 1000:g} kHz"


def _tracks_table(song: "Song") -> "Table":
    from rich.table import Column

    from bleedflow.cli.terminal import plain, table

    names, files = (Column(title, overflow="fold") for title in ("Track", "File"))
    tracks = table(names, files, Column("Offset", justify="right", no_wrap=True), "Role", "Action", "Why")
    for track in song.tracks:
        drift = f"Its clock drifts by {track.drift_ppm:+.1f} ppm." if track.drift_ppm else ""
        tracks.add_row(
            plain(track.name),
            plain(_files(song, track)),
            f"{track.offset_s:.3f} s",
            plain(f"{track.role}?", "yellow") if track.doubtful else plain(track.role),
            "clean" if song.routing.may_leak[list(track.channels)].any() else "copy",
            plain(" ".join(filter(None, (track.reason, track.offset_reason, drift)))),
        )
    return tracks


def _files(song: "Song", track: "Track") -> str:
    first, *rest = track.files
    details = [
        ", ".join([first.path.name, *(file.path.name for file in rest)] if len(rest) < 2 else [first.path.name]),
        f"{len(rest)} more" * (len(rest) >= 2),
        f"channel {track.pieces[0].channels[0] + 1}" * (track.width < first.channels),
        "stereo" * (track.width == 2),
        f"{first.sample_rate / 1000:g} kHz" * (first.sample_rate != song.sample_rate),
    ]
    return ", ".join(filter(None, details))

"""`bleedflow inspect`: the songs, tracks, offsets and roles that a run would use, and why."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from bleedflow.cli.display import open_display
from bleedflow.cli.options import ConfigFlag, Paths
from bleedflow.errors import BleedflowError, UsageError

if TYPE_CHECKING:
    from rich.table import Table

    from bleedflow.pipeline import Job
    from bleedflow.song import Song, Track

_JsonFlag = Annotated[bool, typer.Option("--json", help="Print each song as one JSON object on a line.")]
_EvidenceFlag = Annotated[bool, typer.Option("--evidence", help="Also show the figures that decided the roles.")]


def inspect(
    folders: Paths, config: ConfigFlag = None, json: _JsonFlag = False, evidence: _EvidenceFlag = False
) -> None:
    """Show the songs, tracks, offsets and roles that a run would use, and why. Writes nothing."""
    from bleedflow.cli.terminal import print_error
    from bleedflow.pipeline import Options, find_jobs

    errors = list[BleedflowError]()
    with open_display(as_json=True) if json else nullcontext() as display:
        for job in find_jobs(folders, Options(config=config)):
            try:
                song = _listen(job)
            except BleedflowError as error:
                problems = [error]
            else:
                problems = list(song.problems)
                notes = [*song.notes, *(job.project.notes_for(job.source) if job.project else ())]
                if display:
                    tracks = [_as_json(song, track) for track in song.tracks]
                    about = {"song": job.name, "folder": job.source.folder, "sample_rate": song.sample_rate}
                    display.event("song", **about, tracks=tracks, notes=notes)
                else:
                    _print(job, song, notes, evidence)
            for problem in problems:
                (display.error if display else print_error)(problem)
            errors += problems
    raise typer.Exit(0 if not errors else 2 if all(isinstance(error, UsageError) for error in errors) else 1)


def _listen(job: "Job") -> "Song":
    from bleedflow.cli.terminal import console, plain
    from bleedflow.song import load_song

    if job.error:
        raise job.error
    with console(stderr=True).status(plain(f"Listening to {job.name}")):
        return load_song(job.source, job.read_settings())


def _as_json(song: "Song", track: "Track") -> dict[str, object]:
    rows = [row for row, _ in track.bleed_rows]
    references = song.routing.may_leak[rows]
    return {
        "name": track.name,
        "files": [file.path for file in track.files],
        "file_channels": [channel + 1 for channel in track.pieces[0].channels],
        "role": track.role,
        "reason": track.reason,
        "doubtful": track.doubtful,
        "group": track.source,
        "same_source": [other.name for other in song.tracks if other.source == track.source and other is not track],
        "action": _action(song, track),
        "cleaned_from": [other.name for other in song.tracks if references[:, list(other.channels)].any()],
        "offset_s": round(track.offset_s, 6),
        "offset_reason": track.offset_reason,
        "drift_ppm": round(track.drift_ppm, 2),
        "evidence": {name: [round(each.value, 3), round(each.error, 3)] for name, each in track.evidence.items()},
    }


def _action(song: "Song", track: "Track") -> str:
    return "clean" if song.routing.may_leak[[row for row, _ in track.bleed_rows]].any() else "copy"


def _print(job: "Job", song: "Song", notes: list[str], evidence: bool) -> None:
    from bleedflow.cli.terminal import console, plain

    out = console()
    out.print(plain(job.name, "bold"), plain(f"in {job.source.folder}: {_summary(song)}"), soft_wrap=True)
    out.print(_tracks_table(song))
    if evidence and any(track.evidence for track in song.tracks):
        out.print()
        out.print(_evidence_table(song))
    for note in notes:
        out.print(plain("Check:", "yellow"), plain(note), soft_wrap=True)
    out.print()


def _summary(song: "Song") -> str:
    from bleedflow.times import minutes_and_seconds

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
            _action(song, track),
            plain(" ".join(filter(None, (track.reason, track.offset_reason, drift)))),
        )
    return tracks


def _evidence_table(song: "Song") -> "Table":
    from rich.table import Column

    from bleedflow.cli.terminal import plain, table

    measured = [track for track in song.tracks if track.evidence]
    figures = table("Track", *(Column(name, justify="right") for name in measured[0].evidence))
    for track in measured:
        cells = (f"{each.value:.2f}" + f" ± {each.error:.2f}" * bool(each.error) for each in track.evidence.values())
        figures.add_row(plain(track.name), *cells)
    return figures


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

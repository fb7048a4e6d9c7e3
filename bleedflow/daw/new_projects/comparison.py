"""Projects in which a plain folder's original and cleaned tracks lie in place, ready to compare."""

from collections.abc import Mapping
from pathlib import Path

from bleedflow.audio import explaining
from bleedflow.daw.markers import song_markers
from bleedflow.daw.new_projects.dawproject import write_dawproject
from bleedflow.daw.new_projects.reaper import check_reaper, write_reaper
from bleedflow.file_names import safe_name
from bleedflow.report import Report
from bleedflow.song import Song, SongSource

_SUFFIXES = {"reaper": ".rpp", "dawproject": ".dawproject"}


def project_name(kind: str, source: SongSource) -> str:
    """Return the name of a song's project in its output folder."""
    return safe_name(f"{source.folder.name} {source.take}".strip(), _SUFFIXES[kind])


def check_new_project(kind: str, source: SongSource, out: Path) -> None:
    """Refuse, before any work, a song that this kind of project cannot hold. A DAWproject holds any."""
    if kind == "reaper":
        check_reaper(source, out)


def write_project(
    kind: str, song: Song, destination: Path, out: Path, cleaned: Mapping[Path, Path], report: Report | None = None
) -> None:
    """Write a project to `destination`, from where it will move to `out`, as will the values of `cleaned`."""
    markers = [] if report is None else song_markers(report)
    with explaining(out / destination.name):
        if kind == "reaper":
            write_reaper(song, destination, out, cleaned, markers)
        else:
            write_dawproject(song, destination, cleaned, markers)

"""Give the cleaned files back to the project or the job that asked for them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bleedflow.audio import explaining, replacing
from bleedflow.daw import rpp
from bleedflow.daw.aaf.writing import is_edited, write_edit
from bleedflow.daw.job_file import check_result, report_progress, write_result
from bleedflow.daw.markers import Marker, item_markers
from bleedflow.daw.project import CLEANED_MARK, Project, finder_of, read_bytes, stamp_of
from bleedflow.daw.reaper_takes import add_takes, is_as_written, path_from
from bleedflow.disk import is_writable
from bleedflow.errors import BleedflowError, OutputError, PassingError
from bleedflow.progress import Progress
from bleedflow.report import Place, Report
from bleedflow.song import SongSource


def check_project(project: Project, out: Path, overwrite: bool = False) -> None:
    """Refuse, before any work, to clean a project into `out` if that would harm something."""
    with explaining(project.path, reading=True):
        if out.resolve() in {folder.resolve() for folder in {file.parent for file in project.media}}:
            raise OutputError(f"{project.path.name} plays files in this folder", out, "Choose another with --out.")
        if project.is_job:
            check_result(project.path)
            return
        destination = _cleaned_project(project, out)
        if project.edit is None:
            for name in project.output_names.values():
                rpp.quote_path(path_from(destination.parent, out / name))
            for file in sorted(project.media) if destination.parent != project.path.parent else ():
                rpp.quote_path(str(file))  # from another folder, the originals are named in full
        if not overwrite and _is_edited(project, out):
            fix = "Rename it to keep it, or pass --overwrite to replace it."
            raise OutputError("it has been changed since bleedflow wrote it", destination, fix)


def hand_back(
    project: Project,
    out: Path,
    outputs: Mapping[Path, Path],
    errors: Iterable[BleedflowError] = (),
    overwrite: bool = False,
    reports: Sequence[Report] = (),
) -> Path | None:
    """Write `Song.cleaned.rpp`, `Edit.cleaned.aaf` or the job's result, and return it. One that was edited is kept.

    `outputs` leads from each original to its cleaned copy, for all of the project's songs that are done. `reports`
    are theirs.
    """
    cleaned = {item.id: outputs[item.path] for item in project.items if item.path in outputs}
    markers = item_markers([report.listen for report in reports], project.items, cleaned)
    with explaining(project.path, reading=True):
        if project.is_job:
            check_result(project.path)
            exports = [out / name for report in reports for name in report.exports]
            return write_result(project.path, cleaned.items(), project.left_alone, errors, markers, exports)
        destination = _cleaned_project(project, out)
        is_plain_copy = project.edit is not None and not project.songs  # so that whoever waits for an AAF gets one
        if not (cleaned or is_plain_copy) or (not overwrite and _is_edited(project, out)):
            return None
        if project.edit is not None:
            if stamp_of(project.path) != project.digest:
                raise PassingError("it was replaced while it was being cleaned", project.path, "Run bleedflow again.")
            write_edit(project.path, project.edit, project.output_names, outputs, out, destination)
            return destination
        data = _with_takes(project, destination.parent, cleaned, markers)
        if not (destination.is_file() and destination.read_bytes() == data):
            with replacing(destination) as file:
                file.write(data)
    return destination


def on_timeline(project: Project, places: Sequence[Place]) -> tuple[Place, ...]:
    """Return the places that an AAF plays, each with the timecode at which it is first heard."""
    if project.edit is None:
        return tuple(places)
    cleaned = {item.id: Path(project.output_names[item.path]) for item in project.items}
    timecodes = project.edit.timecodes
    return tuple(
        place.model_copy(update={"timecode": timecodes[marker.item_id].at(marker.position_s)})
        for place in places
        for marker in item_markers([[place]], project.items, cleaned)
    )


def follow(project: Project, source: SongSource, progress: Progress) -> Progress:
    """Return `progress`, passed on to the DAW as well if its job asks for that."""
    if not project.wants_progress:
        return progress
    return report_progress(project.path, project.songs.index(source), len(project.songs), progress)


def _cleaned_project(project: Project, out: Path) -> Path:
    folder = project.path.parent if is_writable(project.path.parent) else out
    return folder / f"{project.path.stem}{CLEANED_MARK}{project.path.suffix.casefold()}"


def _is_edited(project: Project, out: Path) -> bool:
    path = _cleaned_project(project, out)
    if project.edit is not None:
        return is_edited(path, project.path, out)
    return os.path.lexists(path) and not (path.is_file() and is_as_written(path.read_bytes()))


def _with_takes(project: Project, folder: Path, cleaned: Mapping[str, Path], markers: Sequence[Marker]) -> bytes:
    data, digest = read_bytes(project.path)
    if digest != project.digest:
        raise PassingError("it was saved again while it was being cleaned", project.path, "Run bleedflow again.")
    document = rpp.parse(data, project.path)
    moved_from = None if folder == project.path.parent else finder_of(document, project.path)
    return add_takes(document, {item: path_from(folder, path) for item, path in cleaned.items()}, moved_from, markers)

"""What a song's results are called inside its output folder."""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from bleedflow.audio import AudioFile, output_names
from bleedflow.errors import UsageError
from bleedflow.pipeline.jobs.job import Job
from bleedflow.song import Song

BLEED_FOLDER = "bleed"


def cleaned_names(job: Job, files: Sequence[AudioFile]) -> dict[Path, str]:
    """Return the name of each file's cleaned copy. A preview is always a WAV."""
    names = output_names(files) if job.project is None else [job.project.output_name(file) for file in files]
    if job.recorder_folders:
        names = [
            recorder_prefix(job, file.path.parent) + name for file, name in zip(files, _by_folder(files), strict=True)
        ]
    if job.options.preview is not None:
        stems = [Path(name).stem.casefold() for name in names]
        names = [
            name if name.casefold().endswith(".wav") else f"{name if stems.count(stem) > 1 else Path(name).stem}.wav"
            for name, stem in zip(names, stems, strict=True)
        ]
    return {file.path: name for file, name in zip(files, names, strict=True)}


def _by_folder(files: Sequence[AudioFile]) -> list[str]:
    return [name for _, beside in groupby(files, lambda file: file.path.parent) for name in output_names([*beside])]


def recorder_prefix(job: Job, folder: Path) -> str:
    """Return how the names of the results start, for the files in `folder`. It may lead out of the output folder.

    A preview and a DAW project hold all their files side by side.
    """
    if folder not in job.recorder_folders:
        return ""
    if job.options.preview or job.options.project:
        return f"{folder.name} - "
    return f"{folder.name}/" if job.options.out else f"../{folder.name}/{job.out.name}/"


def output_path(job: Job, name: str) -> Path:
    """Return where the result called `name` lies."""
    return job.home / name.removeprefix("../") if name.startswith("../") else job.out / name


def bleed_name(name: str) -> str:
    """Return where what was removed goes, for the cleaned copy called `name`."""
    folder, slash, base = name.rpartition("/")
    return f"{folder}{slash}{BLEED_FOLDER}/{base}"


def earlier_names(job: Job, unreadable: Path) -> list[str]:
    """Return every name that an earlier run may have given to the results of a file that can no longer be read."""
    prefix = recorder_prefix(job, unreadable.parent)
    names = [prefix + name for name in (unreadable.name, f"{unreadable.stem}.wav", f"{unreadable.name}.wav")]
    if job.project is not None and unreadable in job.project.output_names:
        names = [job.project.output_names[unreadable]]
    return [*names, *map(bleed_name, names)]


def preview_span(job: Job, song: Song) -> range | None:
    """Return the timeline's samples that a preview covers, cut off at the song's end."""
    if job.options.preview is None:
        return None
    start_s, stop_s = job.options.preview
    length_s = song.n_samples / song.sample_rate
    span = range(round(min(start_s, length_s) * song.sample_rate), round(min(stop_s, length_s) * song.sample_rate))
    if not span:
        cause = f"the preview from {start_s:g} s holds nothing of {song.name}, which lasts {length_s:.1f} s"
        raise UsageError(cause, job.source.folder, "Give a stretch within the song.")
    return span


def file_span(song: Song, file: AudioFile, span: range) -> range | None:
    """Return the samples of `file` that lie in the timeline's `span`, or None if it does not sound then."""
    start_s, stop_s = span.start / song.sample_rate, span.stop / song.sample_rate
    for track in song.tracks_of(file):
        for piece in track.pieces:
            if piece.file.path == file.path and piece.start_s < stop_s and start_s < piece.stop_s:
                first = round((start_s - piece.origin_s) * file.sample_rate * (1 + track.drift_ppm * 1e-6))
                return range(first, first + math.ceil(len(span) * file.sample_rate / song.sample_rate))
    return None

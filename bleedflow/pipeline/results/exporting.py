"""Name and write the exports that the settings ask for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bleedflow.analysis import Analysis
from bleedflow.analysis.activity import has_own_source
from bleedflow.exports import write_labels, write_midi, write_rttm
from bleedflow.file_names import numbered_apart, safe_part
from bleedflow.pipeline.jobs.job import Job
from bleedflow.settings import Settings
from bleedflow.song import Song, Track

LONGEST_NAME_BYTES = 150  # of a track's name within a file's, which most disks end at 255


@dataclass(frozen=True)
class ExportNames:
    """The files that are asked for. Takes that share a folder each have their own, as with reports."""

    labels: dict[str, str]
    rttm: str | None
    midi: str | None

    def __iter__(self) -> Iterator[str]:
        return filter(None, (*self.labels.values(), self.rttm, self.midi))


def export_names(job: Job, song: Song, settings: Settings) -> ExportNames:
    """Return the names within the output folder. `labels` has one for each track with a source of its own."""
    take = job.report_path("").name.removeprefix("report")
    names = [track.name for track in song.tracks if "labels" in settings.export and has_own_source(track)]
    parts = numbered_apart(safe_part(name, LONGEST_NAME_BYTES) for name in names)
    return ExportNames(
        {name: f"labels{take}-{part}.txt" for name, part in zip(names, parts, strict=True)},
        f"activity{take}.rttm" if "rttm" in settings.export else None,
        f"drums{take}.mid" if "midi" in settings.export else None,
    )


def write_exports(
    names: ExportNames, song: Song, analysis: Analysis, preview: range | None, stage: Callable[[str], Path]
) -> tuple[str, ...]:
    """Stage the exports, and return their names. A song with no drums gets no MIDI file."""
    origin_s = 0.0 if preview is None else preview.start / song.sample_rate
    for track in song.tracks:
        if name := names.labels.get(track.name):
            spans, start_s = _on_own_clock(track, analysis, origin_s if preview else track.offset_s)
            write_labels(stage(name), track.name, spans, start_s)
    if names.rttm:
        write_rttm(stage(names.rttm), song.name, analysis.activity, origin_s)
    if names.midi and analysis.drums:
        write_midi(stage(names.midi), song.name, analysis.drums, origin_s)
    return tuple(name for name in names if name != names.midi or analysis.drums)


def export_notes(names: ExportNames, analysis: Analysis) -> Iterator[str]:
    """Yield what an engineer should know of the exports."""
    fix = "set drum to kick, snare, tom or none for a track in bleedflow.yaml."
    if names.midi and not analysis.drums:
        yield f"No MIDI file was written, since no track was found to be a kick, a snare or a tom. To name one, {fix}"
    if guessed := [f"{drum.track.name} is a {drum.kind}" for drum in analysis.drums if not drum.named]:
        yield f"The MIDI file goes by the sound alone: {', '.join(guessed)}. If that is wrong, {fix}"


def _on_own_clock(track: Track, analysis: Analysis, start_s: float) -> tuple[tuple[tuple[float, float], ...], float]:
    """A label file is opened beside its track's audio, so it keeps the time of that file."""
    speed = 1 + track.drift_ppm * 1e-6
    return tuple((start * speed, stop * speed) for start, stop in analysis.activity[track.name]), start_s * speed

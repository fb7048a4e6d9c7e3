"""Name and write the exports that the settings ask for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from bleedflow.analysis import Analysis
from bleedflow.analysis.activity import has_own_source
from bleedflow.daw.media import loose, safe_name
from bleedflow.exports import write_labels, write_midi, write_rttm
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
    take, labels = job.report_path("").name.removeprefix("report"), dict[str, str]()
    for track in filter(has_own_source, song.tracks if "labels" in settings.export else ()):
        stem = safe_name(track.name).encode(errors="replace")[:LONGEST_NAME_BYTES].decode(errors="ignore")
        names = (f"labels{take}-{stem}{end}.txt" for end in chain([""], (f" ({number})" for number in count(2))))
        labels[track.name] = next(name for name in names if loose(name) not in map(loose, labels.values()))
    return ExportNames(
        labels,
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

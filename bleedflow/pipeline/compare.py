"""Run several methods on one stretch of a song, and write the results side by side."""

import json
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from bleedflow.audio import AudioFile, OutputFolder, Reader, is_audio, probe
from bleedflow.dsp.compiled import on_first_compile
from bleedflow.dsp.levels import CEILING_DB, TINY_POWER, sdr_db
from bleedflow.dsp.recording import ArrayRecording, Recording
from bleedflow.errors import UsageError
from bleedflow.pipeline.jobs.finding import find_jobs
from bleedflow.pipeline.jobs.job import Job, Options
from bleedflow.pipeline.results import naming
from bleedflow.pipeline.results.writing import Cleaned, Target, write_files
from bleedflow.pipeline.separation.airborne import airborne, feeds_of
from bleedflow.pipeline.separation.chains import Processed
from bleedflow.pipeline.separation.passes import check_parameters, find_bleed, fit_passes, method_warnings
from bleedflow.pipeline.separation.scratch import Run, write_scratch
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.separators.excerpts import STEP_S, survey
from bleedflow.settings import Settings
from bleedflow.song import Song, load_song, open_timeline

FORMAT_VERSION = 1
COMPARED, ORIGINAL, SUMMARY = "compared", "original", "comparison.json"
DEFAULT_S, LONGEST_S = 30.0, 120.0  # the stretch is held in memory, and the slowest methods must get through it


@dataclass(frozen=True)
class Entry:
    """A method with its parameters, and what came of it.

    Attributes
    ----------
    folder : str
        Where its tracks are, within the comparison.
    tuned : str
        The parameters that it chose for itself.
    gains_db : mapping
        How far it raised the SDR of each file that has a truth and was not already equal to it.
    untouched_db : float, optional
        The lowest SDR that it left to a file that was equal to its truth.
    refused : str
        Why it did not run.
    """

    method: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    folder: str = ""
    seconds: float | None = None
    tuned: str = ""
    gains_db: Mapping[str, float] = field(default_factory=dict)
    untouched_db: float | None = None
    refused: str = ""

    @property
    def gain_db(self) -> float | None:
        return fmean(self.gains_db.values()) if self.gains_db else None


@dataclass(frozen=True)
class Comparison:
    """What `compare_methods` wrote into `out`."""

    song: str
    out: Path
    start_s: float
    stop_s: float
    entries: tuple[Entry, ...]

    def as_json(self) -> dict[str, object]:
        entries = [asdict(entry) | {"gain_db": entry.gain_db} for entry in self.entries]
        return {"song": self.song, "start_s": self.start_s, "stop_s": self.stop_s, "entries": entries}


def find_one_song(path: Path, options: Options, take: str | None = None) -> Job:
    """Return the job of the only song at `path`, with the folder that its comparison goes to."""
    found = find_jobs([path], replace(options, out=None, preview=None))
    jobs = [job for job in found if take in (None, job.source.take)]
    if len(jobs) != 1:
        takes = ", ".join(job.source.take for job in found if job.source.take)
        cause = f"methods are compared on one song, and here are {len(jobs)}" if jobs else f"there is no take {take!r}"
        raise UsageError(cause, path, f"Give --take one of: {takes}." if takes else "Give one song's own folder.")
    job = jobs[0]
    if job.error is not None:
        raise job.error
    return replace(job, out=options.out or job.home / COMPARED, options=options)


def compare_methods(
    job: Job,
    entries: Sequence[Entry],
    truth: Path | None = None,
    progress: Progress = no_progress,
    notify: Callable[[str], None] = lambda text: None,
) -> Comparison:
    """Fit and apply each entry's method to one stretch of the song. `truth` holds clean tracks under the same names.

    The song's settings decide the roles and what may be cleaned. Their methods, limits and effects are not used.
    """
    entries = _named_apart(entries)
    for entry in entries:
        check_parameters(_settings_for(entry))
    truths = {} if truth is None else _find_truths(job, truth)
    sources = (*job.source.files, *truths.values())
    with OutputFolder(job.out, job.options.overwrite, sources=sources, wait_s=0) as folder:
        song = load_song(job.source, job.read_settings(), part_of(progress, 0, 0.05))
        if not song.routing.may_leak.any():
            raise UsageError("no track of this song is to be cleaned", job.source.folder, "See `bleedflow inspect`.")
        for text in (*map(str, song.problems), *method_warnings([entry.method for entry in entries])):
            notify(text)
        span, excerpt = _read_excerpt(job, song)
        as_preview = replace(job, options=replace(job.options, preview=(0, math.inf)))  # whose files are all WAVs
        writer = _Writer(song, folder, naming.cleaned_names(as_preview, song.files), span, truths)
        writer.check([ORIGINAL, *(entry.folder for entry in entries)])
        before = writer.write(ORIGINAL, [])

        done = []
        for number, entry in enumerate(entries):
            share = _labelled(
                part_of(part_of(progress, 0.05, 1), number / len(entries), (number + 1) / len(entries)), entry
            )
            try:
                entry, runs = _run_compiled(entry, song, excerpt, share)
            except UsageError as error:
                if len(entries) == 1:
                    raise
                done.append(replace(entry, folder="", refused=error.cause))
                continue
            after = writer.write(entry.folder, [(row, span.start + start, samples) for row, start, samples in runs])
            gains_db = {name: after[name] - before[name] for name in before if before[name] < CEILING_DB}
            untouched_db = min((after[name] for name in before if name not in gains_db), default=None)
            done.append(replace(entry, gains_db=gains_db, untouched_db=untouched_db))

        comparison = Comparison(
            job.name, job.out, span.start / song.sample_rate, span.stop / song.sample_rate, (*done,)
        )
        summary = {"format_version": FORMAT_VERSION, **comparison.as_json()}
        folder.stage(SUMMARY).write_text(json.dumps(summary, indent=1), encoding="utf-8")
        folder.commit(None)
    return comparison


@dataclass(frozen=True)
class _Writer:
    """Writes the stretch `span` of each file into a folder of the comparison, and scores it."""

    song: Song
    folder: OutputFolder
    names: Mapping[Path, str]
    span: range
    truths: Mapping[Path, Path]

    def check(self, subfolders: Sequence[str]) -> None:
        share = len(self.span) / self.song.n_samples
        needed_bytes = round(share * len(subfolders) * sum(file.output_bytes for file in self.song.files))
        self.folder.check(
            [SUMMARY, *(f"{sub}/{name}" for sub in subfolders for name in self.names.values())], needed_bytes
        )

    def write(self, subfolder: str, runs: Sequence[Run]) -> dict[str, float]:
        """Write the files less the bleed in `runs`, and return the SDR of each that has a truth."""
        song = self.song
        bleed = write_scratch(self.folder.scratch(subfolder), runs, song.sample_rate, song.channels, song.n_samples)
        targets = [
            Target(file, self.folder.stage(f"{subfolder}/{self.names[file.path]}"), span=span)
            for file in song.files
            if (span := naming.file_span(song, file, self.span))
        ]
        write_files(Cleaned(song, bleed, Processed()), targets, no_progress)
        return {target.cleaned.name: self._score(target) for target in targets if target.file.path in self.truths}

    def _score(self, target: Target) -> float:
        with Reader(probe(self.truths[target.file.path])) as truth, Reader(probe(target.cleaned)) as result:
            covered = target.covered
            return sdr_db(truth.read_exact(covered.start, covered.stop), result.read_exact(0, len(covered)))


def _settings_for(entry: Entry) -> Settings:
    return Settings.model_validate({"method": entry.method, "parameters": entry.parameters})


def _named_apart(entries: Sequence[Entry]) -> list[Entry]:
    uses: Counter[str] = Counter()
    named = []
    for entry in entries:
        uses[entry.method] += 1
        named.append(replace(entry, folder=entry.method + f"-{uses[entry.method]}" * (uses[entry.method] > 1)))
    return named


def _labelled(progress: Progress, entry: Entry) -> Progress:
    return lambda work, share: progress(f"Running {entry.folder}", share)


def _find_truths(job: Job, folder: Path) -> dict[Path, Path]:
    """Return the truth of each of the song's files that has one: the file in `folder` with the same stem."""
    if not folder.is_dir():
        raise UsageError("this is not a folder", folder, "Give --truth the folder that holds the clean tracks.")
    by_stem = {path.stem: path for path in sorted(folder.iterdir()) if is_audio(path)}
    truths = {path: by_stem[path.stem] for path in job.source.files if path.stem in by_stem}
    if not truths:
        raise UsageError(
            "no track here has the name of one in the song", folder, "Give the clean tracks the same names."
        )
    for path, truth in truths.items():
        if (found := _form(probe(truth))) != (wanted := _form(probe(path))):
            raise UsageError(f"this truth {found}, and its track {wanted}", truth, "Export both alike.")
    return truths


def _form(file: AudioFile) -> str:
    return f"lasts {file.n_samples / file.sample_rate:.1f} s in {file.channels} channel(s) at {file.sample_rate} Hz"


def _read_excerpt(job: Job, song: Song) -> tuple[range, ArrayRecording]:
    """Return the stretch that was asked for, or else the one in which most is played."""
    with open_timeline(song) as recorded:
        timeline = airborne(recorded, feeds_of(song))
        span = naming.preview_span(job, song) or _busiest_span(timeline, DEFAULT_S)
        if len(span) > LONGEST_S * song.sample_rate:
            cause = f"a comparison covers at most {LONGEST_S:g} s, and this is {len(span) / song.sample_rate:.0f} s"
            raise UsageError(cause, fix="Give a shorter stretch, or use `bleedflow clean --method NAME`.")
        return span, ArrayRecording(timeline.read(span.start, span.stop), song.sample_rate)


def _busiest_span(recording: Recording, seconds: float) -> range:
    """Return the stretch of `seconds` in which the tracks play most, and none is left out."""
    step, steps = round(STEP_S * recording.sample_rate), round(seconds / STEP_S)
    if recording.n_samples <= step * (steps + 1):
        return range(recording.n_samples)
    powers = survey(recording)[:, : recording.n_samples // step]
    shares = np.cumsum(powers / (powers.sum(axis=1, keepdims=True) + TINY_POWER), axis=1, dtype=np.float64)
    first = 1 + int(np.sqrt(shares[:, steps:] - shares[:, :-steps]).sum(axis=0).argmax())
    return range(first * step, (first + steps) * step)


def _run_compiled(entry: Entry, song: Song, excerpt: ArrayRecording, progress: Progress) -> tuple[Entry, list[Run]]:
    """Run the method, and once more if its time included compiling."""
    compiled = threading.Event()
    with on_first_compile(compiled.set):
        result = _run(entry, song, excerpt, progress)
    return _run(entry, song, excerpt, progress) if compiled.is_set() else result


def _run(entry: Entry, song: Song, excerpt: ArrayRecording, progress: Progress) -> tuple[Entry, list[Run]]:
    wishes = [_settings_for(entry).for_track(None)] * song.channels
    began = time.perf_counter()
    passes = fit_passes(excerpt, song.routing, wishes, entry.method, part_of(progress, 0, 0.8))
    runs = list(find_bleed(passes, excerpt, wishes, range(excerpt.n_samples), part_of(progress, 0.8, 1)))
    tuned = getattr(passes[0].fit[0].model, "tuned", "")
    return replace(entry, seconds=time.perf_counter() - began, tuned=tuned), runs

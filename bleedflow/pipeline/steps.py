"""The four steps. Audio passes between them on disk, so their results are small."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bleedflow import daw
from bleedflow.analysis import Analysis, Envelopes, analyse
from bleedflow.audio import OutputFolder, Written
from bleedflow.audio.output.commit import HIDDEN_FOLDER
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import on_first_compile, thread_count
from bleedflow.effects import check_chains
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.fingerprints import INCOMPLETE, fit_fingerprint
from bleedflow.pipeline.jobs.inputs import Inputs
from bleedflow.pipeline.jobs.job import Job, SongResult, Status
from bleedflow.pipeline.last_run import record
from bleedflow.pipeline.last_run.changes import changes_since
from bleedflow.pipeline.last_run.patching import Patch
from bleedflow.pipeline.results import naming
from bleedflow.pipeline.results.aligning import Aligned, alignment_notes, moves_of
from bleedflow.pipeline.results.exporting import ExportNames, export_names, export_notes, write_exports
from bleedflow.pipeline.results.notes import change_notes, clip_notes, clipping_notes, feed_notes
from bleedflow.pipeline.results.writing import Cleaned, Target, write_files
from bleedflow.pipeline.separation import chains, passes
from bleedflow.pipeline.separation.airborne import airborne, feeds_of
from bleedflow.pipeline.separation.rendering import render
from bleedflow.pipeline.separation.scratch import SAMPLE_BYTES, Scratch
from bleedflow.pipeline.stored import kept_fit, profiles
from bleedflow.progress import Progress, part_of, shared_out
from bleedflow.report import Readings, measure, take_readings, write_html, write_json
from bleedflow.report.back_offs import back_off_notes, held_stages
from bleedflow.separators.base import BackOff
from bleedflow.separators.sparing import to_learn
from bleedflow.settings import Settings, check_passages
from bleedflow.song import Song, load_song, open_timeline

PREVIEW_MARGIN_S = 0.1  # for the resampler, which looks to both sides
COMPILING = "Compiling the inner loops for this computer. That is done once, and takes some seconds."
# How the time of `separate` is expected to be shared out in a long song. A part that does not run gets none.
CHAINS_TIME, FIT_TIME, APPLY_TIME, MEASURE_TIME = 5, 48, 34, 6


@dataclass(frozen=True)
class Work:
    """What the steps of one song share, while its output folder is locked.

    `fingerprint` and `inputs` were taken before any audio was read. `notify` is told what the user should know at once.
    """

    job: Job
    settings: Settings
    folder: OutputFolder
    fingerprint: str
    inputs: Inputs
    notify: Callable[[str], None]
    profile: profiles.Profile | None = None


@dataclass(frozen=True)
class Ingested:
    """The song, the names of its cleaned files, the span of a preview, and the warnings that were given.

    `fit_fingerprint` was taken before the audio was fitted. `last` is the run whose results this one replaces.
    """

    song: Song
    names: dict[Path, str]
    span: range | None
    warnings: tuple[str, ...]
    exports: ExportNames
    fit_fingerprint: str
    last: record.LastRun | None


@dataclass(frozen=True, eq=False)
class Separated:
    """What was found in a song.

    Attributes
    ----------
    bleed : Scratch
        What is to be taken out of each row of the timeline.
    leak_db : ndarray, shape (channels, channels)
        As in `Model.leak_db`, for the whole song.
    pre : Processed
        What came out of the `pre` chains.
    changes_s : tuple of float
        When the set-up changed.
    envelopes : ndarray, shape (3, channels, steps)
        The powers of its `Envelopes`, for the next run.
    patch : Patch, optional
        Set if some of the last run's results stay. Then `bleed` holds only the rows of the files that do not.
    """

    bleed: Scratch
    leak_db: Floats
    pre: chains.Processed
    changes_s: tuple[float, ...]
    back_offs: tuple[BackOff, ...]
    analysis: Analysis
    readings: Readings
    envelopes: Floats
    patch: Patch | None


def ingest(work: Work, unreadable: Sequence[BleedflowError], progress: Progress) -> Ingested:
    """Read the song but for its `unreadable` files, and refuse now whatever would fail at the end."""
    job, settings = work.job, work.settings
    progress("Reading the tracks", 0)
    last = None if job.options.redo or unreadable else record.load_record(job)
    song = (last and record.kept_song(job, last, settings)) or load_song(job.source, settings, progress, unreadable)
    work.inputs.check_may_leave_out(song.problems)
    check_passages(settings, [track.name for track in song.tracks], song.n_samples / song.sample_rate)
    span, names = naming.preview_span(job, song), naming.cleaned_names(job, song.files)
    if span is not None:
        names = {file.path: names[file.path] for file in song.files if naming.file_span(song, file, span)}
    exports = export_names(job, song, settings)
    others = [job.report_path(".json").name, job.report_path(".html").name, *exports]
    others += [daw.project_name(kind, job.source) for kind in job.options.project]
    others += [naming.bleed_name(name) for name in names.values() if settings.keep_bleed]
    work.folder.check([*names.values(), *others], _needed_bytes(song, settings, span))

    if work.profile is None:
        cleaned = [track for track in song.tracks if song.routing.may_leak[list(track.channels)].any()]
        methods = [settings.for_track(track.name).method for track in cleaned]
    else:
        methods = [each.method for each in profiles.passes_for(work.profile, song)]
    warnings = passes.method_warnings(methods)
    warnings += check_chains(settings, {track.name: track.width for track in song.tracks}, song.sample_rate)
    for warning in warnings:
        work.notify(warning)
    return Ingested(song, names, span, tuple(warnings), exports, fit_fingerprint(job, song, settings), last)


def separate(work: Work, ingested: Ingested, progress: Progress) -> Separated:
    """Fit the methods, leave the bleed that they find in the work folder, and measure what is left.

    A preview is fitted on the whole song too, so that it sounds just as the full result will.
    """
    song, settings, span = ingested.song, work.settings, range(ingested.song.n_samples)
    if ingested.span is not None:
        margin = round(PREVIEW_MARGIN_S * song.sample_rate)
        span = span[max(0, ingested.span.start - margin) : ingested.span.stop + margin]
    by_track = [settings.for_track(track.name) for track in song.tracks]
    wishes = [wish for track, wish in zip(song.tracks, by_track, strict=True) for _ in track.channels]
    pre_chains = [wish.pre for wish in by_track]
    fitted = _earlier_fit(work, ingested, progress)
    patch = None if fitted is None else _patch(work, ingested)
    heard = 1.0 if ingested.span is None else len(span) / song.n_samples
    times = CHAINS_TIME * any(pre_chains), FIT_TIME * (fitted is None), APPLY_TIME * heard, MEASURE_TIME * heard
    processing, fitting, applying, measuring = shared_out(progress, times)
    pre = chains.process(song, pre_chains, chains.open_original, work.folder.scratch("pre"), processing)

    with open_timeline(song, pre.open) as timeline, on_first_compile(lambda: work.notify(COMPILING)):
        shown = airborne(timeline, feeds_of(song))
        if fitted is None:
            learnt = to_learn(song.routing, [wish.method for wish in wishes])
            fitted = passes.fit_passes(shown, learnt, wishes, settings.method, fitting)
            spare_bytes = _needed_bytes(song, settings, ingested.span)
            kept_fit.write_fit(work.folder.scratch("fit"), ingested.fit_fingerprint, fitted, spare_bytes)
        elif work.profile is not None:
            fitting("Measuring this song for the profile", 0)
            fitted = passes.refitted(fitted, shown)
        fitted = passes.with_leaks(fitted, song.routing.unspared)
        if patch is None:
            found, bleed = render(fitted, shown, wishes, span, work.folder.scratch("bleed"), applying)
            envelopes = Envelopes.blank(timeline, found, ingested.span or span)
            readings = take_readings(timeline, bleed, envelopes.span, measuring, alongside=envelopes.follow)
            analysis = analyse(song, envelopes, settings, part_of(measuring, 1, 1))
        else:
            anew, bleed = patch.render(fitted, timeline, shown, wishes, work.folder.scratch("bleed"), applying)
            readings, envelopes = patch.measure(timeline, anew, bleed, measuring)
            with patch.open_bleed(timeline, anew or bleed) as of_all_rows:
                analysis = analyse(song, replace(envelopes, bleed=of_all_rows), settings, part_of(measuring, 1, 1))
    changes_s = passes.changes_s(fitted)
    if work.job.options.save_profile is not None:
        profiles.save_profile(work.folder.scratch("profile"), song, fitted)
        if changes_s:
            work.notify("The set-up changed during this song. The profile holds the one that lasted longest.")
    leak_db = passes.leaks_db(fitted, song.channels)
    powers = np.array([envelopes.cleaned, envelopes.removed, envelopes.attack])
    return Separated(bleed, leak_db, pre, changes_s, passes.back_offs(fitted), analysis, readings, powers, patch)


def _patch(work: Work, ingested: Ingested) -> Patch | None:
    """Return what to change in the last run's results, if they are intact and were made with the same fit."""
    job, last = work.job, ingested.last
    if last is None or work.profile or job.options.project or ingested.span is not None:
        return None
    is_alike = (last.fit_fingerprint, last.names) == (ingested.fit_fingerprint, ingested.names)
    if not (is_alike and work.folder.is_current(last.fingerprint)):
        return None
    changes, envelopes = changes_since(last, ingested.song, work.settings), record.load_envelopes(job)
    outputs = {path: naming.output_path(job, name) for path, name in last.names.items()}
    return None if changes is None or envelopes is None else Patch(last, changes, outputs, envelopes)


def _staying(ingested: Ingested, separated: Separated) -> set[Path]:
    """Return the files whose cleaned copies stay as the last run left them."""
    return set() if separated.patch is None else ingested.names.keys() - separated.patch.changes.files


def _earlier_fit(work: Work, ingested: Ingested, progress: Progress) -> tuple[passes.Pass, ...] | None:
    """Return the fit of a profile, or that of the last run if it still holds."""
    if work.profile is not None:
        return profiles.passes_for(work.profile, ingested.song)
    if not work.job.options.redo and (kept := kept_fit.load_fit(work.job, ingested.fit_fingerprint)):
        progress("Using the last run's fit", 0)
        return kept
    return None


def write_back(work: Work, ingested: Ingested, separated: Separated, progress: Progress) -> Mapping[Path, Written]:
    """Stage the cleaned files."""
    song, stage, staying = ingested.song, work.folder.stage, _staying(ingested, separated)
    cleaned = Cleaned(song, separated.bleed, separated.pre)
    post_chains = [work.settings.for_track(track.name).post for track in song.tracks]
    share = 0.5 if any(post_chains) else 0.0
    post = chains.process(song, post_chains, cleaned.open, work.folder.scratch("post"), part_of(progress, 0, share))
    targets = [
        Target(
            file,
            stage(name),
            stage(naming.bleed_name(name)) if work.settings.keep_bleed else None,
            None if ingested.span is None else naming.file_span(song, file, ingested.span),
        )
        for file in song.files
        if (name := ingested.names.get(file.path)) and file.path not in staying
    ]
    moves = moves_of(song, separated.analysis.alignments) if work.settings.align else {}
    aligned = Aligned(song, separated.bleed, separated.pre, post, moves=moves)
    written = write_files(aligned, targets, part_of(progress, share, 1))
    earlier = {} if ingested.last is None else ingested.last.written
    return {path: how for path in ingested.names if (how := (earlier if path in staying else written).get(path))}


def report(
    work: Work, ingested: Ingested, separated: Separated, written: Mapping[Path, Written], progress: Progress
) -> SongResult:
    """Write the report, the exports and the projects, and move all results into place together."""
    job, song, names, stage = work.job, ingested.song, ingested.names, work.folder.stage
    progress("Writing the report", 0)
    exports = write_exports(ingested.exports, song, separated.analysis, ingested.span, stage)
    measured = measure(
        song,
        separated.readings,
        separated.leak_db,
        settings=work.settings,
        notes=list(_notes(work, ingested, separated, written)),
        output_names=names,
        analysis=separated.analysis,
        at_risk=held_stages(song, separated.back_offs, work.settings),
    ).model_copy(update={"exports": exports})
    if job.project is not None:
        measured = measured.model_copy(update={"listen": daw.on_timeline(job.project, measured.listen)})
    if work.profile is not None:
        measured = measured.model_copy(update={"notes": (*profiles.misfits(measured), *measured.notes)})
    with open_timeline(song, separated.pre.open) as timeline, ExitStack() as stack:
        bleed, patch = separated.bleed, separated.patch
        removed = bleed if patch is None else stack.enter_context(patch.open_bleed(timeline, bleed))
        page, passed_over = stage(job.report_path(".html").name), len(job.source.passed_over)
        write_html(measured, page, song, timeline, removed, within=job.within, passed_over=passed_over)
    write_json(measured, stage(job.report_path(".json").name))
    for kind in job.options.project:
        staged = {path: stage(name) for path, name in names.items()}
        daw.write_project(kind, song, stage(daw.project_name(kind, job.source)), job.out, staged, measured.listen)

    progress("Saving", 0.5)
    retired = _commit(work, ingested, separated, written)
    problems = set(map(str, song.problems))
    notes = [note for note in measured.notes if not any(problem in note for problem in problems)]
    if retired:
        notes.append(
            f"Earlier results that this run does not make were moved to {HIDDEN_FOLDER}/retired: {', '.join(retired)}."
        )
    return SongResult(
        job.name,
        job.out,
        Status.INCOMPLETE if song.problems else Status.CLEANED,
        measured,
        song.problems,
        {path: naming.output_path(job, name) for path, name in names.items()},
        tuple(notes),
    )


def _notes(work: Work, ingested: Ingested, separated: Separated, written: Mapping[Path, Written]) -> Iterator[str]:
    yield from ingested.warnings
    yield from clipping_notes(written, ingested.names)
    yield from back_off_notes(ingested.song, separated.back_offs, work.settings)
    yield from feed_notes(feeds_of(ingested.song))
    yield from change_notes(ingested.song, separated.changes_s)
    if work.settings.align:
        yield from alignment_notes(separated.analysis.alignments)
    yield from export_notes(ingested.exports, separated.analysis)
    yield from clip_notes(work.job)
    if work.job.project is not None:
        yield from work.job.project.notes_for(work.job.source)


def _commit(work: Work, ingested: Ingested, separated: Separated, written: Mapping[Path, Written]) -> list[str]:
    """Move the results, the profile, the fit and the record into place. Returns the names of those that retire."""
    job, song, tracks = work.job, ingested.song, list(ingested.names.values())
    fit_file, record_file = work.folder.scratch("fit"), work.folder.scratch("record")
    fingerprint = work.fingerprint + INCOMPLETE * bool(song.problems)
    if ingested.span is None:
        fit = "" if work.profile else ingested.fit_fingerprint
        run = record.LastRun(fingerprint, fit, work.settings, song, ingested.names, written, separated.readings)
        record.write_record(record_file, job, run, separated.envelopes)
    lost = [Path(error.path) for error in song.problems if error.path is not None]
    keep = [name for path in lost for name in naming.earlier_names(job, path)]
    staying = [ingested.names[path] for path in _staying(ingested, separated)]
    keep += [*staying, *map(naming.bleed_name, staying if work.settings.keep_bleed else ())]
    if job.project is not None and job.options.preview is None:  # a copy of the project may still play them
        keep += [path.name for path in job.out.iterdir()]
    work.inputs.check_unchanged()
    if job.options.save_profile is not None:
        profiles.copy_profile(work.folder.scratch("profile"), job.options.save_profile)
    if_changed = [] if job.options.redo else [*tracks, *map(naming.bleed_name, tracks)]
    retired = work.folder.commit(fingerprint, keep, thread_count(), if_changed)
    kept_fit.keep_fit(job, fit_file)
    record.keep_record(job, record_file)
    return retired


def _needed_bytes(song: Song, settings: Settings, span: range | None) -> int:
    share = 1.0 if span is None else len(span) / song.n_samples
    copies = sum(file.output_bytes for file in song.files) * (2 if settings.keep_bleed else 1)
    bleed = int(song.routing.may_leak.any(axis=1).sum()) * song.n_samples * SAMPLE_BYTES
    return round(share * (copies + bleed))

"""The four steps: ingest, separate, write back and report."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path

from bleedflow import daw
from bleedflow.analysis import Envelopes, analyse
from bleedflow.audio import Written
from bleedflow.audio.output.commit import HIDDEN_FOLDER
from bleedflow.dsp.compiled import on_first_compile, readying_kernels, thread_count
from bleedflow.effects import check_chains
from bleedflow.errors import BleedflowError
from bleedflow.pipeline import fitting
from bleedflow.pipeline.jobs.fingerprints import INCOMPLETE, fit_fingerprint
from bleedflow.pipeline.jobs.job import SongResult, Status
from bleedflow.pipeline.last_run import record
from bleedflow.pipeline.last_run.changes import changes_since
from bleedflow.pipeline.last_run.patching import Patch
from bleedflow.pipeline.results import naming
from bleedflow.pipeline.results.aligning import Aligned, alignment_notes, moves_of
from bleedflow.pipeline.results.exporting import export_names, export_notes, write_exports
from bleedflow.pipeline.results.notes import change_notes, clip_notes, clipping_notes, feed_notes
from bleedflow.pipeline.results.writing import Cleaned, Target, write_files
from bleedflow.pipeline.separation import chains, passes
from bleedflow.pipeline.separation.airborne import airborne, feeds_of
from bleedflow.pipeline.separation.rendering import render
from bleedflow.pipeline.separation.scratch import SAMPLE_BYTES
from bleedflow.pipeline.show.plan import folder_if_song, hear_show, is_split, plan_show, split_notes, tidy_show
from bleedflow.pipeline.stored import kept_fit, priors, profiles
from bleedflow.pipeline.work import Ingested, Separated, Work, wishes_by_row
from bleedflow.progress import Progress, part_of, shared_out
from bleedflow.report import measure, take_readings, write_html, write_json
from bleedflow.report.own_sound import back_off_notes, held_stages
from bleedflow.settings import Settings, check_passages
from bleedflow.shows import write_stems
from bleedflow.song import Song, load_song, open_timeline

PREVIEW_MARGIN_S = 0.1  # for the resampler, which looks to both sides
COMPILING = "Compiling the inner loops for this computer. That is done once, and takes some seconds."
# How the time of `separate` is expected to be shared out in a long song. A part that does not run gets none.
CHAINS_TIME, FIT_TIME, APPLY_TIME, MEASURE_TIME = 5.0, 48.0, 34.0, 6.0


def ingest(work: Work, unreadable: Sequence[BleedflowError], progress: Progress) -> Ingested:
    """Read the song but for its `unreadable` files, and refuse now whatever would fail at the end."""
    job, settings = work.job, work.settings
    progress("Reading the tracks", 0)
    last = None if job.options.redo or unreadable else record.load_record(job)

    def load(progress: Progress) -> Song:
        def with_settings(these: Settings) -> Song:
            told = progress if these is settings else part_of(progress, 1, 1)
            with readying_kernels():
                return load_song(job.source, these, told, unreadable)

        own = (last and record.kept_song(job, last, settings)) or with_settings(settings)
        return own if work.prior is None else priors.with_roles_of(work.prior, own, settings, with_settings)

    is_show = is_split(job, settings)
    song, music = hear_show(job, settings, load, progress, anew=bool(unreadable)) if is_show else (load(progress), [])
    work.inputs.check_may_leave_out(song.problems)
    check_passages(settings, [track.name for track in song.tracks], song.n_samples / song.sample_rate)
    span, names = naming.preview_span(job, song), naming.cleaned_names(job, song.files)
    if span is not None:
        names = {file.path: names[file.path] for file in song.files if naming.file_span(song, file, span)}
    show = plan_show(job, settings, song, music, names) if is_show else None

    if work.profile is None:
        cleaned = [track for track in song.tracks if song.routing.may_leak[list(track.channels)].any()]
        methods = [settings.for_track(track.name).method for track in cleaned]
    else:
        methods = [each.method for each in profiles.passes_for(work.profile, song)]
    warnings = passes.method_warnings(methods)
    warnings += check_chains(settings, {track.name: track.width for track in song.tracks}, song.sample_rate)
    fit = fit_fingerprint(job, song, settings) if show is None else show.fit_fingerprint
    ingested = Ingested(song, names, span, tuple(warnings), export_names(job, song, settings), fit, last, show)
    if not isinstance(job.share, int):  # one part of a show writes no result, and holds no lock
        work.folder.check(_result_names(work, ingested), _needed_bytes(work, ingested))
        for warning in warnings:
            work.notify(warning)
    return ingested


def separate(work: Work, ingested: Ingested, progress: Progress) -> Separated:
    """Fit the methods, leave the bleed that they find in the work folder, and measure what is left.

    A preview is fitted on the whole song too, so that it sounds just as the full result will.
    """
    song, settings, span = ingested.song, work.settings, range(ingested.song.n_samples)
    if ingested.span is not None:
        margin = round(PREVIEW_MARGIN_S * song.sample_rate)
        span = span[max(0, ingested.span.start - margin) : ingested.span.stop + margin]
    wishes, pre_chains = wishes_by_row(song, settings), [settings.for_track(track.name).pre for track in song.tracks]
    fitted, found = fitting.earlier_fit(work, ingested, progress), None
    patch = None if fitted is None else _patch(work, ingested)
    heard = 1.0 if ingested.span is None else len(span) / song.n_samples
    fit_time, apply_time = FIT_TIME * (fitted is None), APPLY_TIME * heard
    if ingested.show and not (patch or work.profile or ingested.span):  # its parts do both, and outlast a stop
        fitted, fit_time, apply_time = None, fit_time + apply_time, 1
    times = CHAINS_TIME * any(pre_chains), fit_time, apply_time, MEASURE_TIME * heard
    processing, learning, applying, measuring = shared_out(progress, times)
    pre = chains.process(song, pre_chains, chains.open_original, work.folder.scratch("pre"), processing)

    with open_timeline(song, pre.open) as timeline, on_first_compile(lambda: work.notify(COMPILING)):
        shown = airborne(timeline, feeds_of(song))
        if fitted is None:
            fitted, found = fitting.new_fit(work, ingested, shown, span, _needed_bytes(work, ingested), learning)
        elif work.profile is not None:
            learning("Measuring this song for the profile", 0)
            fitted = passes.refitted(fitted, shown)
        helped = fitting.was_helped(work, ingested, shown, fitted)
        fitted = passes.with_leaks(fitted, song.routing.unspared)
        if patch is None:
            found, bleed = render(fitted, shown, wishes, span, work.folder.scratch("bleed"), applying, found)
            envelopes = Envelopes.blank(timeline, found, ingested.span or span)
            readings = take_readings(timeline, bleed, envelopes.span, measuring, alongside=envelopes.follow)
            analysis = analyse(song, envelopes, settings, part_of(measuring, 1, 1))
        else:
            anew, bleed = patch.render(fitted, timeline, shown, wishes, work.folder.scratch("bleed"), applying)
            readings, envelopes = patch.measure(timeline, anew, bleed, measuring)
            with patch.open_bleed(timeline, anew or bleed) as of_all_rows:
                analysis = analyse(song, replace(envelopes, bleed=of_all_rows), settings, part_of(measuring, 1, 1))
    if work.job.options.save_profile is not None:
        fitting.save_as_profile(work, ingested, fitted)
    leak_db, back_offs = passes.leaks_db(fitted, song.channels), passes.back_offs(fitted)
    changes_s = fitting.changes_s(ingested, fitted)
    return Separated(bleed, leak_db, pre, changes_s, back_offs, analysis, readings, envelopes.powers, patch, helped)


def do_share(work: Work, ingested: Ingested, progress: Progress) -> int:
    """Do the outline of a show, or one part, and return how many parts it has. With 0, it cannot be shared out."""
    song, share = ingested.song, work.job.share
    has_chains = any(work.settings.for_track(track.name).pre for track in song.tracks)  # each would run them all
    if has_chains or song.problems or not ingested.songs:
        return 0
    with open_timeline(song) as timeline, on_first_compile(lambda: work.notify(COMPILING)):
        parts = fitting.parts_of(work, ingested, airborne(timeline, feeds_of(song)))
        if parts is None or fitting.earlier_fit(work, ingested, progress):
            return 0
        if isinstance(share, int):
            parts.bleed(parts.show.parts[share], progress)
        else:
            parts.outline(progress)
    return len(parts.show.parts)


def _patch(work: Work, ingested: Ingested) -> Patch | None:
    """Return what to change in the last run's results, if they are intact and were made with the same fit."""
    job, last = work.job, ingested.last
    if last is None or work.profile or job.options.project or ingested.span or _songs_alone(work, ingested):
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


def _songs_alone(work: Work, ingested: Ingested) -> bool:
    """A show in which no song was found is written whole in any case."""
    return work.settings.split == "only" and bool(ingested.songs)


def write_back(work: Work, ingested: Ingested, separated: Separated, progress: Progress) -> Mapping[Path, Written]:
    """Stage the cleaned files, and the songs that are cut from them."""
    song, staying = ingested.song, _staying(ingested, separated)

    def stage(name: str) -> Path:
        if _songs_alone(work, ingested):
            return work.folder.scratch(f"whole/{name.removeprefix('../')}")
        return work.folder.stage(name)

    progress, cutting = shared_out(progress, [1, bool(ingested.songs)])
    cleaned = Cleaned(song, separated.bleed, separated.pre)
    post_chains = [work.settings.for_track(track.name).post for track in song.tracks]
    share = 0.5 if any(post_chains) else 0.0
    post = chains.process(song, post_chains, cleaned.open, work.folder.scratch("post"), part_of(progress, 0, share))
    targets = [
        Target(
            file,
            stage(name),
            work.folder.stage(naming.bleed_name(name)) if work.settings.keep_bleed else None,
            None if ingested.span is None else naming.file_span(song, file, ingested.span),
        )
        for file in song.files
        if (name := ingested.names.get(file.path)) and file.path not in staying
    ]
    moves = moves_of(song, separated.analysis.alignments) if work.settings.align else {}
    aligned = Aligned(song, separated.bleed, separated.pre, post, moves=moves)
    written = write_files(aligned, targets, part_of(progress, share, 1))
    copies = {path: naming.output_path(work.job, ingested.names[path]) for path in staying}
    copies |= {path: stage(name) for path, name in ingested.names.items() if path not in staying}
    for done, (number, names) in enumerate(ingested.songs.items()):
        assert ingested.show is not None
        cutting("Writing the songs", done / len(ingested.songs))
        write_stems(number, ingested.show.stems, copies, list(map(work.folder.stage, names)))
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
    ).model_copy(update={"exports": exports, "songs": ingested.listed})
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
        daw.write_project(kind, song, stage(daw.project_name(kind, job.source)), job.out, staged, measured)

    progress("Saving", 0.5)
    retired = _commit(work, ingested, separated, written)
    problems = set(map(str, song.problems))
    notes = [note for note in measured.notes if not any(problem in note for problem in problems)]
    if retired := list(dict.fromkeys(map(folder_if_song, retired))):
        notes.append(
            f"Earlier results that this run does not make were moved to {HIDDEN_FOLDER}/retired: {', '.join(retired)}."
        )
    return SongResult(
        job.name,
        job.out,
        Status.INCOMPLETE if song.problems else Status.CLEANED,
        measured,
        song.problems,
        {path: naming.output_path(job, name) for path, name in names.items() if not _songs_alone(work, ingested)},
        tuple(notes),
    )


def _notes(work: Work, ingested: Ingested, separated: Separated, written: Mapping[Path, Written]) -> Iterator[str]:
    yield from ingested.warnings
    yield from split_notes(work.job, work.settings, ingested.show)
    if work.prior is not None:
        yield from priors.prior_notes(work.prior, ingested.song, separated.from_prior)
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
    if ingested.span is None and not _songs_alone(work, ingested):
        fit = "" if work.profile else ingested.fit_fingerprint
        run = record.LastRun(fingerprint, fit, work.settings, song, ingested.names, written, separated.readings)
        record.write_record(record_file, job, run, separated.envelopes)
    lost = [Path(error.path) for error in song.problems if error.path is not None]
    keep = [name for path in lost for name in naming.earlier_names(job, path)]
    keep += [f"{each.folder}/{Path(name).name}" for each in ingested.listed for name in keep]
    staying = [ingested.names[path] for path in _staying(ingested, separated)]
    keep += [*staying, *map(naming.bleed_name, staying if work.settings.keep_bleed else ())]
    if job.project is not None and job.options.preview is None:  # a copy of the project may still play them
        keep += [path.name for path in job.out.iterdir()]
    work.inputs.check_unchanged()
    if job.options.save_profile is not None:
        profiles.copy_profile(work.folder.scratch("profile"), job.options.save_profile)
    audio = [*tracks, *map(naming.bleed_name, tracks), *chain(*ingested.songs.values())]
    retired = work.folder.commit(fingerprint, keep, thread_count(), if_changed=() if job.options.redo else audio)
    kept_fit.keep_fit(job, fit_file)
    record.keep_record(job, record_file)
    tidy_show(job, ingested.show)
    return retired


def _result_names(work: Work, ingested: Ingested) -> list[str]:
    job, tracks = work.job, list(ingested.names.values())
    names = [job.report_path(".json").name, job.report_path(".html").name, *ingested.exports]
    names += [daw.project_name(kind, job.source) for kind in job.options.project]
    names += [naming.bleed_name(name) for name in tracks if work.settings.keep_bleed]
    return [*(() if _songs_alone(work, ingested) else tracks), *names, *chain(*ingested.songs.values())]


def _needed_bytes(work: Work, ingested: Ingested) -> int:
    song, span = ingested.song, ingested.span
    share = 1.0 if span is None else len(span) / song.n_samples
    in_songs = sum(number.stop_s - number.start_s for number in ingested.songs) * song.sample_rate / song.n_samples
    copies = sum(file.output_bytes for file in song.files) * (1 + work.settings.keep_bleed + in_songs)
    bleed = int(song.routing.may_leak.any(axis=1).sum()) * song.n_samples * SAMPLE_BYTES
    return round(share * (copies + bleed))

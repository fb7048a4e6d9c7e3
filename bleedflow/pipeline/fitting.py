"""Where a song's fit comes from: a profile, the last run, the song's audio, or the parts of a show."""

from collections.abc import Sequence
from dataclasses import replace

from bleedflow.dsp.recording import Recording
from bleedflow.pipeline.separation import passes
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.separation.scratch import Scratch
from bleedflow.pipeline.show.parts import Parts
from bleedflow.pipeline.stored import kept_fit, profiles
from bleedflow.pipeline.stored.on_disk import in_memory
from bleedflow.pipeline.stored.priors import prior_for
from bleedflow.pipeline.work import Ingested, Work, wishes_by_row
from bleedflow.progress import Progress, no_progress
from bleedflow.separators.base import Prior
from bleedflow.separators.sparing import to_learn


def earlier_fit(work: Work, ingested: Ingested, progress: Progress) -> tuple[Pass, ...] | None:
    """Return the fit of a profile, or that of the last run if it still holds."""
    if work.profile is not None:
        return profiles.passes_for(work.profile, ingested.song)
    if not work.job.options.redo and (kept := kept_fit.load_fit(work.job, ingested.fit_fingerprint)):
        progress("Using the last run's fit", 0)
        return kept
    return None


def new_fit(
    work: Work, ingested: Ingested, shown: Recording, span: range, spare_bytes: int, progress: Progress
) -> tuple[tuple[Pass, ...], Scratch | None]:
    """Return a fit that holds for `span`, and the bleed if that was found on the way, as it is for a whole show."""
    fit_file, song = work.folder.scratch("fit"), ingested.song
    if (parts := parts_of(work, ingested, shown)) is None:
        wishes = wishes_by_row(song, work.settings)
        learnt = to_learn(song.routing, [wish.method for wish in wishes])
        fitted = passes.fit_passes(shown, learnt, wishes, work.settings.method, progress, _prior(work, ingested))
        kept_fit.write_fit(fit_file, ingested.fit_fingerprint, fitted, spare_bytes)
        return fitted, None
    if ingested.span is not None:
        return parts.fit_around(span, progress), None
    fitted, found = parts.clean(progress)
    kept_fit.write_parts(fit_file, ingested.fit_fingerprint, parts.fit_files())
    return fitted, found


def parts_of(work: Work, ingested: Ingested, shown: Recording) -> Parts | None:
    """Return the parts of a show, unless it is no show or has a profile's fit."""
    if ingested.show is None or work.profile is not None:
        return None
    song, settings, prior = ingested.song, work.settings, _prior(work, ingested)
    return Parts(ingested.show, shown, song.routing, wishes_by_row(song, settings), settings.method, prior)


def was_helped(work: Work, ingested: Ingested, shown: Recording, fitted: Sequence[Pass]) -> bool:
    """Say whether the profile that the fit started from was of use. A show's parts start from its outline."""
    if work.prior is None:
        return False
    outline = parts.outline(no_progress) if (parts := parts_of(work, ingested, shown)) else ()
    stretches = outline or [stretch for each in fitted for stretch in each.fit]
    return any(in_memory(stretch.model).from_prior for stretch in stretches)


def changes_s(ingested: Ingested, fitted: Sequence[Pass]) -> tuple[float, ...]:
    """Return when the set-up changed. Each part of a show is fitted apart in any case."""
    starts_s = {part.span.start / ingested.song.sample_rate for part in (ingested.show.parts if ingested.show else ())}
    return tuple(time_s for time_s in passes.changes_s(fitted) if time_s not in starts_s)


def save_as_profile(work: Work, ingested: Ingested, fitted: Sequence[Pass]) -> None:
    """Write the profile to the work folder. That of a show is its longest song's, and never an interval's."""

    def in_songs(each: Pass) -> Pass:
        songs = ingested.show.numbers if ingested.show else ()
        fit = [s for s in each.fit if any(n.start_s < (s.start_s + s.stop_s) / 2 < n.stop_s for n in songs)]
        return replace(each, fit=tuple(fit) or each.fit)

    profiles.save_profile(work.folder.scratch("profile"), ingested.song, list(map(in_songs, fitted)))
    if changes_s(ingested, fitted):
        work.notify("The set-up changed during this song. The profile holds the one that lasted longest.")


def _prior(work: Work, ingested: Ingested) -> Prior | None:
    return None if work.prior is None else prior_for(work.prior, ingested.song)

"""Decide, before any audio is read, whether a song needs cleaning and with which settings."""

from dataclasses import dataclass

from bleedflow import daw
from bleedflow.effects import check_chains
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline.jobs.fingerprints import fingerprint
from bleedflow.pipeline.jobs.job import Job, Options
from bleedflow.pipeline.results.earlier import has_result
from bleedflow.pipeline.separation.passes import check_parameters
from bleedflow.pipeline.show.plan import is_split
from bleedflow.pipeline.stored import profiles
from bleedflow.settings import Settings, load_settings

USUAL_SAMPLE_RATE = 48_000  # at which the chains are tried before the song's own rate is known


@dataclass(frozen=True)
class Plan:
    """How a song is to be cleaned. `fingerprint` stands for all that decides the result. A `profile` is applied
    as it is, while a `prior` starts the fit.
    """

    job: Job
    settings: Settings
    fingerprint: str
    profile: profiles.Profile | None = None
    prior: profiles.Profile | None = None


def plan_song(job: Job) -> Plan | None:
    """Return the plan, or None if the song is up to date. Raises for whatever can be seen to fail already."""
    if job.error is not None:
        raise job.error
    settings, options = job.read_settings(), job.options
    check_parameters(settings)
    digest = fingerprint(job, settings)
    if job.may_be_skipped and has_result(job, digest):
        return None
    check_chains(settings, {}, USUAL_SAMPLE_RATE)
    if job.project is not None and options.preview is None:
        daw.check_project(job.project, job.out, options.overwrite)
    if options.project and settings.split == "only":
        raise UsageError("a project plays the whole show", job.source.folder, "Use --split, or leave out --project.")
    for kind in options.project:
        daw.check_new_project(kind, job.source, job.out)
    if options.save_profile is not None:
        profiles.check_destination(options.save_profile, options.overwrite)
    if options.profile is None:
        return Plan(job, settings, digest)
    profile = profiles.load_profile(options.profile)
    if profile.can_start_a_fit and not options.fixed_profile:
        return Plan(job, settings, digest, prior=profile)
    return Plan(job, _with_method_of(profile, settings, options), digest, profile)


def is_up_to_date(job: Job) -> bool:
    """Whether running `job` would do nothing. Cheap, and never raises.

    That is never so for a project, which may have been edited even if its audio needs no cleaning.
    """
    return job.project is None and job.may_be_skipped and has_result(job, fingerprint(job))


def is_show(job: Job) -> bool:
    """Whether `job` is split into songs, so that several machines may share it. Never raises."""
    try:
        return is_split(job, job.read_settings())
    except BleedflowError:
        return False


def check_options(options: Options) -> None:
    """Raise a UsageError for what would fail every song, before a batch or a server is started for nothing."""
    settings = load_settings(None, options.config, options.flags)
    if "method" in options.flags:  # or else a song's own settings may name the method that the parameters are for
        check_parameters(settings)
    if options.profile is not None:
        profiles.load_profile(options.profile)


def _with_method_of(profile: profiles.Profile, settings: Settings, options: Options) -> Settings:
    methods = [each.method for each in profile.passes]
    if "parameters" in options.flags or (methods and "method" in options.flags and settings.method not in methods):
        raise UsageError("a profile brings its own method and parameters", profile.path, "Leave those flags out.")
    return settings.model_copy(update={"method": methods[0]} if methods else {})

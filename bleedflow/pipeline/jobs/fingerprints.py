"""Digests of all that decides a song's result or its fit, taken without reading all its audio."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

from bleedflow import __version__
from bleedflow.audio import holder_of
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.job import Job
from bleedflow.separators import METHOD_NAMES, get_method
from bleedflow.separators.sparing import to_learn
from bleedflow.settings import Effect, Settings
from bleedflow.song import Song

PIPELINE_VERSION = 2  # raised when the steps around the method start to give another output
INCOMPLETE = " without its unreadable files"  # ends the fingerprint of such a result, so that it is tried again
BY_PROFILE = " by a profile"  # is in the fingerprint of such a fit, whose roles need not be the song's own
_PROBES, _PROBE_BYTES = 8, 4096  # of each file: a few disk pages, so that a whole archive is checked in moments


def fingerprint(job: Job, settings: Settings | None = None) -> str:
    """Return a digest of all that decides the result: the audio, the settings and the methods' versions.

    It holds no folder names, so it is the same wherever a share is mounted. Bad input has one too.
    """
    try:
        wanted = _wanted(settings or job.read_settings())
    except BleedflowError as error:
        wanted = str(error)
    options = job.options
    profile = options.profile and signature(options.profile) + " fixed" * options.fixed_profile
    return digest_of(PIPELINE_VERSION, *_audio(job), wanted, profile, options.preview, sorted(options.project))


def fit_fingerprint(job: Job, song: Song, settings: Settings) -> str:
    """Return a digest of all that decides the fit. Amounts, passages, exports and `post` chains are no part of it."""
    methods = [settings.for_track(track.name).method for track in song.tracks for _ in track.channels]
    routing, tracks = to_learn(song.routing, methods), []
    for track in (track for track in song.tracks if track.channels):
        wish = settings.for_track(track.name)
        pieces = [
            (piece.file.path.name, piece.channels, piece.lanes, piece.first, piece.stop, piece.origin_s)
            for piece in track.pieces
        ]
        pre = [step.model_dump(mode="json") for step in wish.pre], _loaded_files(wish.pre)
        method = wish.method, get_method(wish.method).version, sorted(wish.parameters.items())
        tracks.append((track.name, track.channels, track.drift_ppm, pieces, pre, method))
    rules = [each.tolist() for each in (routing.source, routing.ambient, routing.may_leak, routing.paths)]
    shape = song.sample_rate, song.n_samples
    digest = digest_of(__version__, PIPELINE_VERSION, _audio(job), *shape, tracks, rules, settings.method)
    return digest if job.options.profile is None else digest_of(digest, signature(job.options.profile)) + BY_PROFILE


def _wanted(settings: Settings) -> object:
    methods = {rule.method for _, rule in settings.rules()}
    versions = {name: get_method(name).version for name in METHOD_NAMES if name in methods}
    return settings.as_dict(), versions, _loaded_files(step for _, step in settings.effects())


def digest_of(*parts: object) -> str:
    """Return a digest of JSON values."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _audio(job: Job) -> tuple[object, object]:
    names = {} if job.project is None else job.project.output_names
    heard = dict.fromkeys([*job.source.files, *(clip.path for clip in job.source.clips)])
    files = [(names.get(path, path.name), signature(path)) for path in heard]
    return files, [(names.get(clip.path, clip.path.name), *astuple(clip)[1:]) for clip in job.source.clips]


def _loaded_files(steps: Iterable[Effect]) -> list[object]:
    loaded = (str(step.plugin or step.parameters.get("impulse_response_filename", "")) for step in steps)
    return [_plugin_signature(Path(path)) for path in loaded if path]


def _plugin_signature(path: Path) -> object:
    """A VST3 or an Audio Unit may be a bundle folder. Only its programs count, as some keep presets and logs in it."""
    if not path.is_dir():
        return signature(path)
    parts = (part for part in path.glob("Contents/*/[!.]*") if part.parent.name != "Resources" and part.is_file())
    return sorted((part.relative_to(path).as_posix(), signature(part)) for part in parts)


def signature(path: Path) -> str:
    """Return a file's size, time of change, and a digest of parts of it, which catches a copy that kept its time."""
    try:
        with holder_of(path).open("rb", buffering=0) as file:
            status, digest = os.fstat(file.fileno()), hashlib.sha256()
            for probe in range(_PROBES):
                file.seek(status.st_size * probe // _PROBES)
                digest.update(file.read(_PROBE_BYTES))
    except OSError:
        return "unreadable"
    return f"{status.st_size} {status.st_mtime_ns} {digest.hexdigest()}"

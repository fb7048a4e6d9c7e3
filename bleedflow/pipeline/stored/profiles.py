"""Save a song's fit, and apply it to another with the same set-up."""

import math
import re
import shutil
import unicodedata
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow import __version__
from bleedflow.audio import explaining, is_audio, replacing
from bleedflow.disk import is_writable
from bleedflow.errors import BleedflowError, OutputError, UsageError
from bleedflow.pipeline.jobs.finding import shared_length
from bleedflow.pipeline.separation.passes import Pass
from bleedflow.pipeline.stored.archive import DAMAGE, read_array, read_header, write_archive
from bleedflow.pipeline.stored.fit_checks import check_pass
from bleedflow.pipeline.stored.on_disk import in_memory
from bleedflow.pipeline.stored.packing import pack, unpack
from bleedflow.report import Report
from bleedflow.roles import Role
from bleedflow.separators import get_method
from bleedflow.separators.base import Stretch
from bleedflow.song import Song, Track

FORMAT_VERSION = 1
HEADER = "profile.json"
_MISFIT_DB = 9.0  # if what was removed lies so far under the strongest leak that the profile knows, it no longer fits
_SAVE_AGAIN = "Save it again with --save-profile."


@dataclass(frozen=True)
class Profile:
    """A saved fit. `tracks` gives each track's channels in it by name: none for a track that took no part.

    `roles` holds the role and the source of each track that had no doubt about it. `can_start_a_fit` is false for a
    profile of release 0.2.0 or before, and for one of a method that takes no prior. Those are applied as they are.
    """

    path: Path
    sample_rate: int
    tracks: dict[str, tuple[int, ...]]
    passes: tuple[Pass, ...]
    roles: dict[str, tuple[Role, int]]
    can_start_a_fit: bool


def check_destination(path: Path, overwrite: bool) -> None:
    """Raise now if a profile could not be saved at `path`, or would take the place of something else."""
    with explaining(path):
        if path.is_dir() or (path.exists() and is_audio(path)):
            raise UsageError("a profile cannot take the place of this", path, "Give --save-profile a new file's name.")
        if path.exists() and not overwrite and not _is_profile(path):
            raise OutputError("this is not a profile", path, "Choose another name, or pass --overwrite to replace it.")
        if not is_writable(folder := next(parent for parent in path.parents if parent.exists())):
            raise OutputError("a profile cannot be written here", folder, "Give --save-profile another folder.")


def save_profile(path: Path, song: Song, passes: Sequence[Pass]) -> None:
    """Write the fit of `song`. Of a song that was fitted in stretches, the longest is kept."""
    arrays: list[NDArray[Any]] = []
    header = {
        "format_version": FORMAT_VERSION,
        "bleedflow_version": __version__,
        "sample_rate": song.sample_rate,
        "tracks": {track.name: track.channels for track in song.tracks},
        "roles": {
            track.name: [track.role.value, track.source]
            for track in song.tracks
            if track.role not in (Role.EMPTY, Role.DUPLICATE) and not track.doubtful
        },
        "passes": [
            {
                "method": each.method,
                "method_version": get_method(each.method).version,
                "targets": each.targets,
                "model": pack(in_memory(max(each.fit, key=lambda part: part.stop_s - part.start_s).model), arrays),
            }
            for each in passes
        ],
    }
    with explaining(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_archive(path, HEADER, header, arrays)


def copy_profile(written: Path, path: Path) -> None:
    """Put a profile from the work folder at `path`, which may be on another disk, whole or not at all."""
    with explaining(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with written.open("rb") as source, replacing(path) as out:
        shutil.copyfileobj(source, out)


def load_profile(path: Path) -> Profile:
    """Read a profile of this or an earlier release, or raise a UsageError."""
    if not path.is_file():
        raise UsageError("there is no such profile", path, "Make one with --save-profile.")
    try:
        with explaining(path, reading=True), zipfile.ZipFile(path) as archive:
            return _read(archive, path)
    except UsageError as error:
        raise UsageError(error.cause, path, error.fix) from None
    except BleedflowError:  # the disk's fault
        raise
    except DAMAGE as error:
        raise UsageError(f"this is not a profile, or it is damaged ({error})", path, _SAVE_AGAIN) from error


def passes_for(profile: Profile, song: Song) -> tuple[Pass, ...]:
    """Return the profile's passes on the rows of `song`, or raise a UsageError if it has another set-up."""
    fix = "Leave out --profile, or save one from a song with this set-up."
    if profile.sample_rate != song.sample_rate:
        cause = f"this profile is for {profile.sample_rate} Hz, and {song.name} is at {song.sample_rate} Hz"
        raise UsageError(cause, profile.path, fix)
    present = with_sides_as_saved(song.tracks, profile)
    saved_names, names = list(profile.tracks), [track.name for track in present]
    key = folded if set(folded(saved_names)) & set(folded(names)) else without_shared_words
    saved, tracks = (
        dict(zip(key(saved_names), saved_names, strict=True)),
        dict(zip(key(names), present, strict=True)),
    )
    missing = [name for known, name in saved.items() if profile.tracks[name] and known not in tracks]
    extra = [track.name for known, track in tracks.items() if track.role.is_reference and known not in saved]
    if extra or len(missing) > len(song.problems):  # an unreadable track does not cost the song
        faults = [f"{song.name} has no {', '.join(missing)}"] * bool(missing)
        faults += [f"the profile has no {', '.join(extra)}"] * bool(extra)
        raise UsageError(f"the tracks do not match: {'; '.join(faults)}", profile.path, fix)

    inputs: list[int | None] = [None] * sum(map(len, profile.tracks.values()))
    for known in saved.keys() & tracks.keys():
        channels, track = profile.tracks[saved[known]], tracks[known]
        if channels and track.channels and len(channels) != len(track.channels):
            cause = (
                f"the tracks do not match: {track.name} has {track.width} channels, and {len(channels)} in the profile"
            )
            raise UsageError(cause, profile.path, fix)
        for channel, row in zip(channels, track.channels, strict=False):
            inputs[channel] = row
    cleaned = np.flatnonzero(song.routing.may_leak.any(axis=1)).tolist()
    return tuple(
        replace(
            each, inputs=tuple(inputs), targets=tuple(target for target in each.targets if inputs[target] in cleaned)
        )
        for each in profile.passes
    )


def misfits(report: Report) -> list[str]:
    """Return a note if a profile added sound, or took out far less than when it was saved.

    It cancels only what reaches the microphones just as it did before.
    """
    louder = [track.name for track in report.tracks if min(track.gap_drop_db or 0, track.level_drop_db or 0) < 0]
    missed = [
        track.name
        for track in report.tracks
        if track.removed_db is not None
        and track.removed_db < max(track.leak_db.values(), default=-math.inf) - _MISFIT_DB
    ]
    fix = "If a microphone or a gain has changed since it was saved, clean this song without --profile."
    if louder:
        return [f"The profile made {', '.join(louder)} louder. {fix}"]
    return [f"The profile took little out of {', '.join(missed)}. {fix}"] if missed else []


def _is_profile(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return HEADER in archive.namelist()
    except OSError:
        raise
    except DAMAGE:
        return False


def _read(archive: zipfile.ZipFile, path: Path) -> Profile:
    header, read = read_header(archive, HEADER), partial(read_array, archive)
    if (version := header["format_version"]) > FORMAT_VERSION:
        cause = f"this profile has format_version {version}, and this bleedflow reads up to {FORMAT_VERSION}"
        raise UsageError(cause, fix="Update bleedflow.")

    tracks = {name: unpack(tuple[int, ...], channels, read) for name, channels in header["tracks"].items()}
    channels = tuple(sorted(channel for listed in tracks.values() for channel in listed))
    if channels != tuple(range(len(channels))):
        raise ValueError("its tracks' channels are not numbered in a row")
    sample_rate, passes = unpack(int, header["sample_rate"], read), []
    for saved in header["passes"]:
        method = get_method(saved["method"])
        if saved["method_version"] > method.version:
            raise UsageError(f"this profile needs a newer version of the method {method.name}", fix="Update bleedflow.")
        model = unpack(method.model, saved["model"], read)
        targets = unpack(tuple[int, ...], saved["targets"], read)
        passes.append(Pass(method.name, (Stretch(0.0, 0.0, model),), channels, targets))
        check_pass(passes[-1], sample_rate)
    roles = {name: unpack(tuple[Role, int], known, read) for name, known in header.get("roles", {}).items()}
    can_start = "roles" in header and bool(passes) and all(get_method(each.method).refitting for each in passes)
    return Profile(path, sample_rate, tracks, tuple(passes), roles, can_start)


def with_sides_as_saved(tracks: Sequence[Track], profile: Profile) -> list[Track]:
    """Return `tracks`, with a stereo file's sides as one track where the profile has them so."""
    joined: dict[str, Track] = {}
    for track in tracks:
        if len(profile.tracks.get(track.whole, ())) == 2 and track.name not in profile.tracks:
            first = joined.get(track.whole, replace(track, name=track.whole, channels=()))
            joined[track.whole] = replace(first, channels=first.channels + track.channels)
        else:
            joined[track.name] = track
    return list(joined.values())


def folded(names: Sequence[str]) -> list[str]:
    plain = [unicodedata.normalize("NFC", name).casefold() for name in names]
    return plain if len(set(plain)) == len(names) else list(names)


def without_shared_words(names: Sequence[str]) -> list[str]:
    """Drop the words that all names begin or end with, so that `Intro_Kick` matches `Encore_Kick`."""
    words = [re.split(r"[\s_.-]+", name) for name in folded(names)]
    first, last = (shared_length([each[::step] for each in words]) for step in (1, -1))
    short = [" ".join(each[first : len(each) - last]) for each in words]
    telling = len(set(short)) == len(names) and all(re.search(r"[^\W\d]", name) for name in short)
    return short if telling else folded(names)

"""The functions that programs call: `clean` for files, and `separate` for arrays."""

import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bleedflow.audio import limits
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.errors import UsageError
from bleedflow.pipeline import Options, SongResult, Status, clean_songs, find_jobs
from bleedflow.pipeline.separation import passes
from bleedflow.pipeline.separation.airborne import airborne
from bleedflow.pipeline.steps import COMPILING
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.roles import Role
from bleedflow.separators.feeds import find_feeds, muted
from bleedflow.settings import settings_from
from bleedflow.song import route

__all__ = ["SongResult", "clean", "separate"]

StrPath = str | PathLike[str]
Channel = int | str


def clean(
    path: StrPath,
    *,
    out: StrPath | None = None,
    preset: str | None = None,
    method: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    roles: Mapping[str, str] | None = None,
    same_source: Sequence[Sequence[str]] | None = None,
    different_sources: Sequence[Sequence[str]] | None = None,
    max_reduction_db: float | Mapping[str, float] | None = None,
    suppress: float | Mapping[str, float] | None = None,
    keep_bleed: bool | None = None,
    passages: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    export: str | Sequence[str] | None = None,
    align: bool | None = None,
    config: StrPath | None = None,
    preview: tuple[float, float] | None = None,
    profile: StrPath | None = None,
    save_profile: StrPath | None = None,
    project: str | Sequence[str] = (),
    originals: StrPath | None = None,
    fixed_profile: bool = False,
    split: bool | str | None = None,
    setlist: Sequence[str | Mapping[str, Any]] | None = None,
    redo: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[SongResult]:
    """Clean the songs in `path` as `bleedflow clean` does, and return a result for each.

    The keywords are that command's flags, and None leaves a value to the settings files.

    Parameters
    ----------
    path : path
        A folder of tracks, a folder of songs, an AAF, a REAPER project or a job file.
    roles : mapping, optional
        Roles by track name or pattern, such as `{"OH*": "overhead"}`.
    same_source : groups of track names, optional
        Tracks that hear one source, and are never taken out of each other.
    different_sources : groups of track names, optional
        Tracks that each hear a source of their own, however alike they sound.
    passages : mapping, optional
        Lists of passages by track name or pattern, such as `{"Snare": [{"from": 30, "to": 45, "clean": False}]}`.
    export : str or sequence of str, optional
        Any of "labels", "rttm" and "midi".
    split : bool or "only", optional
        Also write each song of a show, or only those.
    setlist : sequence, optional
        The songs' titles, or mappings such as `{"title": "Home", "from": 30, "to": 250}`.
    progress : callable, optional
        Called with a few words on the work in hand, and the share of all the work that is done.

    Raises
    ------
    BleedflowError
        For the first song that failed, after the others were cleaned. A song with an unreadable track has not
        failed: it gives a warning, and its result has the status "incomplete".
    """
    if roles is not None and not isinstance(roles, Mapping):
        raise UsageError(f"roles={roles!r} is not a mapping", fix='Name the tracks, as in {"OH": "overhead"}.')
    if passages is not None and not isinstance(passages, Mapping):
        raise UsageError(f"passages={passages!r} is not a mapping", fix='Name the tracks, as in {"Snare": [...]}.')
    tracks: dict[str, dict[str, Any]] = {name: {"role": role} for name, role in (roles or {}).items()}
    for name, listed in (passages or {}).items():
        tracks.setdefault(name, {})["passages"] = listed
    flags = {
        "preset": preset,
        "method": method,
        "parameters": parameters,
        "tracks": tracks or None,
        "same_source": same_source,
        "different_sources": different_sources,
        "max_reduction_db": max_reduction_db,
        "suppress": suppress,
        "keep_bleed": keep_bleed,
        "export": export,
        "align": align,
        "split": split,
        "setlist": setlist,
    }
    options = Options(
        out=_path(out),
        config=_path(config),
        flags={key: value for key, value in flags.items() if value is not None},
        overwrite=overwrite,
        redo=redo,
        preview=preview,
        profile=_path(profile),
        save_profile=_path(save_profile),
        originals=_path(originals),
        fixed_profile=fixed_profile,
        project=(project,) if isinstance(project, str) else tuple(project),
    )
    jobs = find_jobs([Path(path).expanduser()], options)
    shares = {
        job.name: part_of(progress or no_progress, number / len(jobs), (number + 1) / len(jobs))
        for number, job in enumerate(jobs)
    }
    results = list(clean_songs(jobs, shares.__getitem__, notify=_warn_unless_compiling))
    for result in results:
        if result.status is Status.FAILED:
            raise result.errors[0]
        for error in result.errors:
            _warn(str(error))
    return results


def separate(
    samples: ArrayLike,
    sample_rate: int,
    *,
    names: Sequence[str] | None = None,
    roles: Mapping[Channel, str] | Sequence[str | None] | None = None,
    same_source: Iterable[Iterable[Channel]] = (),
    different_sources: Iterable[Iterable[Channel]] = (),
    preset: str | None = None,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    max_reduction_db: float | None = None,
    suppress: float | None = None,
    progress: Progress | None = None,
) -> NDArray[np.floating[Any]]:
    """Return `samples` without the bleed between its channels. No file is read or written.

    Parameters
    ----------
    samples : array of floats, shape (channels, frames)
        One row for each microphone, all aligned, with full scale at 1. It is not changed. The result has its shape
        and its type, and a row in which no bleed is found comes back exactly.
    names : sequence of str, optional
        A name for each channel. Telling names decide the roles, and may stand for channels' numbers below.
    roles : mapping or sequence, optional
        Roles by channel, such as `{2: "overhead"}`, or one for each channel. The rest are found from the audio.
    same_source : groups of channels
        Channels that hear one source, and are never taken out of each other, such as `[[0, 1]]`.
    different_sources : groups of channels
        Channels that each hear a source of their own, however alike they sound.

    Examples
    --------
    >>> cleaned = bleedflow.separate(tracks, 48000, roles={3: "overhead"}, same_source=[[0, 1]])
    """
    given = _checked_samples(samples)
    recording = ArrayRecording(given.astype(np.float32, copy=False), _checked_rate(sample_rate))
    if names is not None and (
        isinstance(names, str) or [isinstance(name, str) for name in names] != [True] * len(given)
    ):
        raise UsageError(f"names={names!r} does not name the {len(given)} channels", fix="Give one string for each.")
    row_of = _row_finder(len(given), names)
    known_roles = _checked_roles(roles, len(given), row_of)
    same = _checked_groups("same_source", same_source, row_of)
    different = _checked_groups("different_sources", different_sources, row_of)
    for keyword, amount in (("max_reduction_db", max_reduction_db), ("suppress", suppress)):
        if isinstance(amount, Mapping):
            raise UsageError(f"{keyword}={amount!r} is not one number", fix="Pass one. Only `clean` takes bands.")
    chosen = {"preset": preset, "method": method, "parameters": parameters}
    settings = settings_from(chosen | {"max_reduction_db": max_reduction_db, "suppress": suppress})
    passes.check_parameters(settings)
    for warning in passes.method_warnings([settings.method]):
        _warn(warning)

    cleaned = given.copy()
    if recording.n_samples:
        feeds_s = find_feeds(recording)
        routing = route(muted(recording, feeds_s), names, known_roles, same, different)
        heard, wishes = airborne(recording, feeds_s), [settings.for_track(None)] * len(given)
        fitting, applying = (part_of(progress or no_progress, *share) for share in ((0, 0.7), (0.7, 1)))
        fitted = passes.fit_passes(heard, routing, wishes, settings.method, fitting)
        for row, start, bleed in passes.find_bleed(fitted, heard, wishes, range(recording.n_samples), applying):
            cleaned[row, start : start + len(bleed)] -= bleed
    return cleaned


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)


def _warn_unless_compiling(text: str) -> None:
    if text != COMPILING:  # which must not fail a program that turns warnings into errors
        _warn(text)


def _path(path: StrPath | None) -> Path | None:
    return None if path is None else Path(path)


def _checked_samples(samples: ArrayLike) -> NDArray[np.floating[Any]]:
    try:
        array = np.asarray(samples)
    except ValueError:
        raise UsageError("the channels differ in length", fix="Pad the shorter ones with zeros.") from None
    if array.dtype.kind != "f":
        raise UsageError(f"the samples are {array.dtype}", fix="Pass floats, with full scale at 1.")
    if array.ndim != 2 or not len(array):
        raise UsageError(f"the samples have the shape {array.shape}", fix="Pass (channels, frames).")
    if len(array) > limits.MAX_CHANNELS:
        cause = f"the shape {array.shape} means {len(array)} channels, and the limit is {limits.MAX_CHANNELS}"
        raise UsageError(cause, fix="Pass (channels, frames): if yours is (frames, channels), pass samples.T.")
    for row, channel in enumerate(array):
        if channel.size and not float(np.abs(channel).max()) <= limits.MAX_SAMPLE_VALUE:
            position = int(np.argmax(~(np.abs(channel, dtype=np.float64) <= limits.MAX_SAMPLE_VALUE)))
            raise UsageError(
                f"samples[{row}, {position}] is {channel[position]}", fix="Pass finite audio, with full scale at 1."
            )
    return array


def _checked_rate(rate: Any) -> int:
    lowest, highest = limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE
    if not (isinstance(rate, numbers.Real) and lowest <= float(rate) <= highest and float(rate).is_integer()):
        raise UsageError(f"sample_rate={rate!r} does not fit", fix=f"Pass whole hertz, from {lowest} to {highest}.")
    return int(float(rate))


def _row_finder(channels: int, names: Sequence[str] | None) -> Callable[[object], int]:
    def row_of(channel: object) -> int:
        if isinstance(channel, str) and names is not None and list(names).count(channel) == 1:
            return list(names).index(channel)
        if isinstance(channel, int | np.integer) and 0 <= channel < channels:
            return int(channel)
        raise UsageError(f"{channel!r} is not one channel", fix=f"Give 0 to {channels - 1}, or one of `names`.")

    return row_of


def _checked_roles(
    roles: Mapping[Channel, str] | Sequence[str | None] | None, channels: int, row_of: Callable[[object], int]
) -> list[Role | None]:
    known: list[Role | None] = [None] * channels
    if roles is None:
        return known
    if not isinstance(roles, Mapping) and (isinstance(roles, str) or len(roles) != channels):
        raise UsageError(f"roles={roles!r} does not fit {channels} channels", fix="Give one for each, or a mapping.")
    for channel, role in roles.items() if isinstance(roles, Mapping) else enumerate(roles):
        known[row_of(channel)] = settings_from({"role": role}).role
    return known


def _checked_groups(
    keyword: str, given: Iterable[Iterable[Channel]], row_of: Callable[[object], int]
) -> list[list[int]]:
    groups = []
    for group in given:
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise UsageError(f"{group!r} in {keyword} is not a group", fix="Give lists of channels, as in [[0, 1]].")
        groups.append([row_of(channel) for channel in group])
    return [group for group in groups if group]

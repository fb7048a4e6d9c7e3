"""A profile as the start of a song's own fit: which tracks are the same, and what is known of them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bleedflow.pipeline.separation.airborne import airborne, feeds_of
from bleedflow.pipeline.stored.profiles import Profile, folded, with_sides_as_saved, without_shared_words
from bleedflow.report.notes import in_words
from bleedflow.roles import Role
from bleedflow.separators import get_method
from bleedflow.separators.base import Prior
from bleedflow.settings import Settings, matches
from bleedflow.settings.layers import with_layer
from bleedflow.song import Song, open_timeline

_SET, _CARRIED = "Its role is set.", "Its role comes from the profile."


def match_tracks(saved: Sequence[str], names: Sequence[str]) -> tuple[dict[str, str], bool]:
    """Return the profile's name for each of `names` that has one, and whether they were matched by their numbers."""
    found: dict[str, str] = {}

    def match(key: Callable[[Sequence[str]], Sequence[object]]) -> None:
        theirs, ours = key(saved), key(names)
        for name, known in zip(names, ours, strict=True):
            is_clear = known is not None and ours.count(known) == theirs.count(known) == 1
            if is_clear and name not in found and saved[theirs.index(known)] not in found.values():
                found[name] = saved[theirs.index(known)]

    match(folded)
    if found and len(found) == min(len(saved), len(names)):
        return found, False
    by_number = _are_nameless(saved) or _are_nameless(names)
    for key in [_numbers] if by_number else [without_shared_words, _unnumbered]:
        match(key)
    return found, by_number


def with_roles_of(profile: Profile, own: Song, settings: Settings, load: Callable[[Settings], Song]) -> Song:
    """Return the song with the profile's roles and groups where `settings` give none, if that profile fits it.

    `own` is the song without them. A track that is plainly no microphone tonight stays so: its input was repatched.
    """
    microphones = [track.name for track in own.tracks if track.role.is_reference]
    matched, _ = match_tracks(list(profile.tracks), [track.name for track in own.tracks])
    known = {name: profile.roles[matched[name]] for name in microphones if matched.get(name) in profile.roles}
    song = load(with_layer(settings, _as_settings(known, settings)))

    def decided(each: Song) -> object:
        return [(track.name, track.role, track.source, track.doubtful) for track in each.tracks]

    if decided(song) == decided(own) or not _predicts(profile, song):
        return own
    tracks = (
        track if settings.for_track(track.name).role else replace(track, reason=track.reason.replace(_SET, _CARRIED))
        for track in song.tracks
    )
    return replace(song, tracks=tuple(tracks))


def _as_settings(known: dict[str, tuple[Role, int]], settings: Settings) -> dict[str, object]:
    roles = {name: {"role": role} for name, (role, _) in known.items() if settings.for_track(name).role is None}
    grouped = [pattern for group in (*settings.same_source, *settings.different_sources) for pattern in group]
    sources: dict[int, list[str]] = {}
    for name, (role, number) in known.items():
        if role.is_reference and not any(matches(pattern, name) for pattern in grouped):
            sources.setdefault(number, []).append(name)
    same = [group for group in sources.values() if len(group) > 1]
    different = [[group[0] for group in sources.values()]] * (len(sources) > 1)
    return {
        "tracks": roles,
        "same_source": [*settings.same_source, *same],
        "different_sources": [*settings.different_sources, *different],
    }


def _predicts(profile: Profile, song: Song) -> bool:
    refitting = get_method(profile.passes[0].method).refitting
    if refitting is None or not song.routing.paths.any():
        return False
    with open_timeline(song) as timeline:
        return refitting.predicts(airborne(timeline, feeds_of(song)), song.routing, prior_for(profile, song))


def prior_for(profile: Profile, song: Song) -> Prior:
    channels, tracks = np.full(song.channels, -1, np.intp), with_sides_as_saved(song.tracks, profile)
    matched, _ = match_tracks(list(profile.tracks), [track.name for track in tracks])
    for track in tracks:
        if len(saved := profile.tracks.get(matched.get(track.name, ""), ())) == len(track.channels):
            channels[list(track.channels)] = saved
    return Prior(profile.passes[0].fit[0].model, channels)


def prior_notes(profile: Profile, song: Song, helped: bool) -> Iterator[str]:
    """Say how the tracks were matched, unless all were by name, and whether the profile was set aside."""
    tracks = with_sides_as_saved(song.tracks, profile)
    matched, by_number = match_tracks(list(profile.tracks), [track.name for track in tracks])
    aside = f"The profile {profile.path.name} was set aside, and the song was cleaned from itself alone."
    if profile.sample_rate != song.sample_rate:
        yield f"{aside} It is for {profile.sample_rate} Hz, and this song is at {song.sample_rate} Hz."
    elif len(matched) < 2:
        yield f"{aside} It shares no two tracks with this song. Its own are {in_words(list(profile.tracks))}."
    elif not helped:
        yield f"{aside} Its filters do not predict this song's bleed, so the stage has changed. Save a new profile."
    else:
        extra = [track.name for track in tracks if track.channels and track.name not in matched]
        missing = [name for name, channels in profile.tracks.items() if channels and name not in matched.values()]
        if by_number or extra or missing:
            pairs = [f"{name} to {saved}" if by_number else name for name, saved in matched.items()]
            way = "number" if by_number else "name"
            said = [f"The profile {profile.path.name} was matched by {way}: {in_words(pairs)}."]
            said += [f"This song has no {in_words(missing)}."] * bool(missing)
            yield " ".join(said + [f"The profile has no {in_words(extra)}."] * bool(extra))


def _are_nameless(names: Sequence[str]) -> bool:
    return len(names) > 1 and len({re.sub(r"\d+", "", name) for name in folded(names)}) == 1


def _unnumbered(names: Sequence[str]) -> list[str]:
    """Drop the channel's number that a desk puts before each name, since a player may be patched elsewhere."""
    return [re.sub(r"^\d+[\s_.-]*", "", name) or name for name in without_shared_words(names)]


def _numbers(names: Sequence[str]) -> list[int | None]:
    """Return the first number in each name that not all of them share."""
    numbers = [[int(digits[-9:]) for digits in re.findall(r"\d+", name)] for name in names]
    shared = 0
    while all(len(each) > shared + 1 and each[shared] == numbers[0][shared] for each in numbers):
        shared += 1
    return [each[shared] if each else None for each in numbers]

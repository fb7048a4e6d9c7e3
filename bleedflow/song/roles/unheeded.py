"""Say which settings cannot take effect, given the roles and the groups."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from bleedflow.settings import Settings, matches
from bleedflow.song.model import Song, Track
from bleedflow.song.names import listed
from bleedflow.song.roles.routing import is_cleaned, is_picked

_FOR_CLEANED_TRACKS = ("clean_from", "suppress", "max_reduction_db", "passages", "method")


def unheeded_settings(song: Song, settings: Settings) -> Iterator[str]:
    """Yield a note for each. A pattern is free to match tracks for which it means nothing."""

    def named(patterns: Sequence[str]) -> list[Track]:
        return [track for track in song.tracks if any(matches(pattern, track.name) for pattern in patterns)]

    for key, groups in (("same_source", settings.same_source), ("different_sources", settings.different_sources)):
        for track in (track for group in groups for track in named(group) if not track.role.is_reference):
            yield f"{key} has no effect on {track.name}, as its role is {track.role}. Set its role to close."
    for one, other in (pair for group in settings.different_sources for pair in combinations(named(group), 2)):
        if one.source == other.source:
            yield f"{one.name} and {other.name} stay one source, as same_source or their file's sides say so."
    for track in song.tracks:
        rule = next((rule for name, rule in settings.tracks.items() if name.casefold() == track.name.casefold()), None)
        given = [key for key in _FOR_CLEANED_TRACKS if rule and getattr(rule, key) is not None]
        if not (track.role.is_reference or track.safety_of) and is_picked(track.name, settings):
            yield f"{track.name} is not cleaned, as its role is {track.role}. To clean it, set its role to close."
        elif given and not (track.role.is_cleaned or is_cleaned(track.name, track.role, settings)):
            yield f"{track.name} is not cleaned, as its role is {track.role}, so {listed(given)} cannot take effect."
        for other in (other for other in song.tracks if rule and other.name in (rule.clean_from or ())):
            if (
                is_cleaned(track.name, track.role, settings)
                and not song.routing.may_leak[track.channels[0], list(other.channels)].any()
            ):
                why = (
                    "It hears the same source. See different_sources." if other.source == track.source else other.reason
                )
                yield f"{track.name} is not cleaned from {other.name}, in spite of clean_from. {why}"
        if rule and rule.drum not in (None, "none") and not track.drum:
            yield f"{track.name} is no drum in the MIDI file, as its role is {track.role}. Set its role to close."

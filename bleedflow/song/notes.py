"""What the engineer should know about a song before trusting its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from bleedflow.audio import is_unfinished_audio
from bleedflow.roles import Role
from bleedflow.settings import Settings, matches, unmatched_names
from bleedflow.song.model import Song, Track
from bleedflow.song.names import listed
from bleedflow.song.roles.routing import is_cleaned, is_picked

_FOR_CLEANED_TRACKS = ("clean_from", "suppress", "max_reduction_db", "decay_ms", "passages", "method")


def notes_on(song: Song, settings: Settings) -> Iterator[str]:
    """Yield the things that need a look, each as a sentence or two."""
    if not song.routing.may_leak.any():
        yield f"There is nothing to clean: {_why_nothing(song)}"
    for file in song.files:
        yield from (f"{file.path.name}: {warning}" for warning in file.warnings)
        if not file.n_samples:
            yield f"{file.path.name} holds no audio, and is copied as it is."
    for_all = replace(settings.for_track(None), sides=None)
    starts_s = [track.offset_s for track in song.tracks if not track.is_placed_by_sound]
    for track in song.tracks:
        if track.is_placed_by_sound:
            apart_s = track.offset_s - min(starts_s, default=0)
            where = f"{abs(apart_s):.3f} s {'after' if apart_s > 0 else 'before'}" if apart_s else "with"
            yield f"{track.name} starts {where} the other tracks. {track.offset_reason} Its file keeps its own timing."
        if track.drift_ppm:
            yield (
                f"{track.name} was recorded with a clock that is {abs(track.drift_ppm):.1f} ppm "
                f"{'fast' if track.drift_ppm > 0 else 'slow'} against the other tracks', a drift of "
                f"{abs(track.drift_ppm) * (track.stop_s - track.offset_s) / 1000:.1f} ms over the song. "
                "The drift was followed, and the file keeps its own timing."
            )
        if track.slips_s:
            steps = f"{len(track.slips_s)} steps of up to" if track.slips_s[1:] else "a step of"
            yield (
                f"{track.name} slips against the other tracks in {steps} "
                f"{1000 * max(map(abs, track.slips_s)):.1f} ms, as when a recorder drops or repeats buffers. "
                "The steps were followed, and the file keeps its own timing."
            )
    yield from _unheeded_settings(song, settings)
    for whole in dict.fromkeys(track.whole for track in song.tracks if track.whole):
        if (wish := settings.for_track(whole)).sides == "apart" and replace(wish, sides=None) != for_all:
            sides = listed([track.name for track in song.tracks if track.whole == whole])
            yield f"{whole} is split into {sides}. Its other settings hold only if they are given for those names."
    split = [track.whole for track in song.tracks if track.whole and settings.for_track(track.whole).sides]
    yield from unmatched_names(settings, [*(track.name for track in song.tracks), *split])


def passed_over_notes(unread: Sequence[Path], soundless: Sequence[Path]) -> Iterator[str]:
    """Yield a note for each file that seems to belong to the song, and is no part of it."""
    for path in unread:
        if is_unfinished_audio(path):
            yield f"{path.name} was passed over, as it is named like an unfinished transfer. Copy the track again."
        else:
            yield f"{path.name} was passed over, as its format cannot be read. If it is a track, export it as WAV."
    yield from (f"{path.name} was passed over, as it has no sound." for path in soundless)


def _why_nothing(song: Song) -> str:
    """Return the cause, and what to try."""
    references = [track for track in song.tracks if track.role.is_reference]
    others = ", ".join(sorted({track.role for track in song.tracks if not track.role.is_reference}))
    apart = "holds two microphones, set sides: apart in bleedflow.yaml."
    set_role = "If a role is wrong, set it in bleedflow.yaml."
    first, last = song.tracks[0], song.tracks[-1]
    is_one_file = len(song.tracks) == 2 and first.whole == last.whole != ""
    if is_one_file and (first.source == last.source or first.role is last.role is Role.MIX):
        return f"the sides of {first.whole} are taken for {'a stereo pair' if references else 'a mix'}. If it {apart}"
    if not references:
        return f"no track is a microphone (the roles are: {others}). {set_role}"
    if len(references) == 1:
        rest = f" (the other roles are: {others})" if others else ""
        advice = f"If it {apart}" if references[0].width == 2 else "Put all the tracks of the recording in one folder."
        return f"{references[0].name} is the only microphone{rest}, and bleed is found by comparing several. {advice}"
    if len({track.source for track in references}) == 1:
        advice = "Add the other players' tracks to the folder."
        return f"all the microphones hear the same source, and so are not taken out of each other. {advice}"
    if not any(track.role.is_cleaned for track in references):
        return f"no track is a close microphone. {set_role}"
    return "the settings leave no track to clean, or none to clean it from. Look at clean and clean_from."


def _unheeded_settings(song: Song, settings: Settings) -> Iterator[str]:
    """Yield a note for each setting that cannot take effect. A pattern may match tracks that it does not suit."""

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
        cleaned = is_cleaned(track.name, track.role, settings)
        if not (track.role.is_reference or track.safety_of) and is_picked(track.name, settings):
            yield f"{track.name} is not cleaned, as its role is {track.role}. To clean it, set its role to close."
        elif given and not (track.role.is_cleaned or cleaned):
            yield f"{track.name} is not cleaned, as its role is {track.role}, so {listed(given)} cannot take effect."
        for other in (other for other in song.tracks if cleaned and rule and other.name in (rule.clean_from or ())):
            if not song.routing.may_leak[track.channels[0], list(other.channels)].any():
                shared = other.source == track.source
                why = "It hears the same source. See different_sources." if shared else other.reason
                yield f"{track.name} is not cleaned from {other.name}, in spite of clean_from. {why}"
        if rule and rule.drum not in (None, "none") and not track.drum:
            yield f"{track.name} is no drum in the MIDI file, as its role is {track.role}. Set its role to close."

"""What the engineer should know about a song before trusting its result."""

from collections.abc import Iterator

from bleedflow.settings import Settings, unmatched_names
from bleedflow.song.model import Song
from bleedflow.song.routing import is_picked
from bleedflow.song.stamps import BY_STAMP


def notes_on(song: Song, settings: Settings) -> Iterator[str]:
    """Yield the things that need a look, each as a sentence or two."""
    if not song.routing.may_leak.any():
        yield f"There is nothing to clean: {_why_nothing(song)}."
    for file in song.files:
        yield from (f"{file.path.name}: {warning}" for warning in file.warnings)
        if not file.frames:
            yield f"{file.path.name} holds no audio, and is copied as it is."
    starts_s = [track.offset_s for track in song.tracks if track.offset_reason in ("", BY_STAMP)]
    for track in song.tracks:
        if track.offset_reason not in ("", BY_STAMP):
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
        if not track.channels and is_picked(track.name, settings):
            yield f"{track.name} is not cleaned, as its role is {track.role}. To clean it, set its role to close."
    yield from unmatched_names(settings, [track.name for track in song.tracks])


def _why_nothing(song: Song) -> str:
    references = [track for track in song.tracks if track.channels]
    others = ", ".join(sorted({track.role for track in song.tracks if not track.channels}))
    if not references:
        return f"no track is a microphone (the roles are: {others})"
    if len(references) == 1:
        rest = f" (the other roles are: {others})" if others else ""
        return f"{references[0].name} is the only microphone{rest}, and bleed is found by comparing several"
    if len({track.source for track in references}) == 1:
        return "all the microphones hear the same source, and so are not taken out of each other"
    if not any(track.role.is_cleaned for track in references):
        return "no track is a close microphone"
    return "the settings leave no track to clean, or none to clean it from"

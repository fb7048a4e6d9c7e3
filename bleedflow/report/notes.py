"""What the figures say needs a look, in plain words."""

from collections.abc import Iterator, Sequence

from bleedflow.report.meter import Readings
from bleedflow.report.model import TrackReport
from bleedflow.report.own_sound import is_divided, is_unclaimed
from bleedflow.settings import Settings
from bleedflow.song import OVERLAP_S, Song

# Each limit trades a note that was not needed against a fault that goes untold.
CLIPPED_SAMPLES = 3  # that sit flat at full scale
MOSTLY_BLEED_DB = 10.0  # nine tenths of the track's energy went
LOUDER_DB = 0.5  # more than bleed that happened to cancel the track's own sound would explain
SAFETY_GAIN = 0.7  # -3 dB. Recorders make their safety copies 6 to 20 dB quieter
SHORT_S = 5.0  # a recording under this length in which nothing was found is said to be too short


def findings(song: Song, tracks: Sequence[TrackReport], readings: Readings, settings: Settings) -> Iterator[str]:
    """Yield a note for each thing in `tracks` that an engineer should check."""
    unhelped = []
    is_whole_song = len(readings.span) == song.n_samples  # a preview may fall in a rest, which is all bleed
    for track, report in zip(song.tracks, tracks, strict=True):
        if track.doubtful and not any(track.name in note and track.reason in note for note in song.notes):
            what = "its role, or different_sources," if report.same_source else "its role"
            yield (
                f"{track.name} may have the wrong role. It was taken for {track.role}: {track.reason.rstrip('.')}. "
                f"If that is wrong, set {what} in bleedflow.yaml."
            )
        if readings.clipped[list(track.channels)].sum() >= CLIPPED_SAMPLES:
            yield f"{track.name} was clipped when it was recorded. Some bleed may be left at those peaks."
        if report.level_drop_db is None:
            if report.method and settings.for_track(track.name).max_reduction_db != 0:
                unhelped.append(track.name)
        elif report.level_drop_db >= MOSTLY_BLEED_DB and is_whole_song:
            yield (
                f"{track.name} was mostly bleed, and is now {report.level_drop_db:.0f} dB quieter. Listen to what was "
                "removed: if it is a room microphone, or shares a source with another track, say so in bleedflow.yaml."
            )
        elif is_whole_song and is_unclaimed(song, track, readings):
            yield (
                f"{track.name} lost a loud sound that no other close microphone has. That is right for a drum or a "
                "player without one. Listen to what was removed, in case it is the track's own sound."
            )
        elif report.level_drop_db <= -LOUDER_DB:
            yield f"{track.name} came out {-report.level_drop_db:.1f} dB louder. Listen to it before you use it."
        elif is_whole_song and is_divided(track, readings):
            yield (
                f"What was removed from {track.name} is in part like what it kept. "
                "Listen to it, in case some of the track's own sound went too."
            )
    yield from _safety_copies(song, tracks)
    if unhelped:
        advice = "" if any(report.level_drop_db is not None for report in tracks) else f" {_what_to_try(song)}"
        yield f"No bleed could be removed from {in_words(unhelped)}. There is none that another track explains.{advice}"


def _safety_copies(song: Song, tracks: Sequence[TrackReport]) -> Iterator[str]:
    for copy in song.tracks:
        rows = {row for row, _ in copy.safety_of}
        cleaned = [
            track.name
            for track, report in zip(song.tracks, tracks, strict=True)
            if report.level_drop_db is not None and not rows.isdisjoint(track.channels)
        ]
        if cleaned:
            kind = "safety copy" if abs(copy.safety_of[0][1]) < SAFETY_GAIN else "copy"
            yield f"{copy.name} is a {kind} of {in_words(cleaned)}. The same bleed was taken out of it."


def _what_to_try(song: Song) -> str:
    """Return advice for a song in which no track changed."""
    if song.n_samples < SHORT_S * song.sample_rate:
        return "So short a recording teaches little. Export more of it, or use a profile from the same set-up."
    pairs = [track.name for track in song.tracks if track.width == 2 and track.role.is_cleaned]
    sides = f" If {pairs[0]} holds two microphones, set sides: apart for it in bleedflow.yaml." if pairs else ""
    return (
        "That is right for overdubs. If you hear bleed, check that its source has a track in this folder, from the "
        f"same take and without edits, and that the two overlap by {OVERLAP_S} s or more.{sides}"
    )


def in_words(names: Sequence[str]) -> str:
    """Return "A, B and C"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

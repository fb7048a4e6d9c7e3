"""Place tracks by the time references in their files."""

from collections.abc import Sequence

from bleedflow.song.model import Track

BY_STAMP = "Placed by its time reference."


def is_placed_by_sound(track: Track) -> bool:
    """Whether the audio moved it from where its file puts it."""
    return track.offset_reason not in ("", BY_STAMP)


def placed_by_stamps(tracks: Sequence[Track]) -> list[Track]:
    """Return `tracks`, which start at 0, in the places that their stamps give.

    Stamps count only among tracks that they make overlap. Each such set starts at 0, as does a track with no stamp, or
    with one that is stale or from another recorder's clock.
    """
    stamps_s = {
        number: track.files[0].time_reference / track.files[0].sample_rate
        for number, track in enumerate(tracks)
        if track.files[0].time_reference is not None
    }
    placed = list(tracks)
    start_s = stop_s = -1.0
    for number in sorted(stamps_s, key=stamps_s.__getitem__):
        if stamps_s[number] >= stop_s:
            start_s = stamps_s[number]
        stop_s = max(stop_s, stamps_s[number] + tracks[number].stop_s)
        if stamps_s[number] > start_s:
            placed[number] = tracks[number].moved(stamps_s[number] - start_s, BY_STAMP)
    return placed

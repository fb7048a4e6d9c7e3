"""Tell where a method held itself back."""

from collections.abc import Iterator, Sequence

from bleedflow.separators.base import BackOff
from bleedflow.settings import Settings
from bleedflow.song import Song

_STAGES = {"canceller": "the cancel stage", "mask": "the suppress stage"}


def back_off_notes(song: Song, back_offs: Sequence[BackOff], settings: Settings) -> Iterator[str]:
    """Yield one note for each track on which a stage was held back. The channels of `back_offs` are timeline rows."""
    for track in song.tracks:
        wish, kept = settings.for_track(track.name), dict[str, float]()
        for held in back_offs:
            is_used = wish.max_reduction_db != 0 and (held.stage != "mask" or wish.suppress > 0)
            if held.channel in track.channels and is_used:
                kept[held.stage] = min(held.kept, kept.get(held.stage, 1.0))
        if kept:
            stages = " and ".join(f"{name} {_use(kept[stage])}" for stage, name in _STAGES.items() if stage in kept)
            yield f"Cleaning {track.name} in full would take some of its own sound, so {stages}. More bleed is left."


def _use(kept: float) -> str:
    return "was left out" if kept < 0.005 else f"was held to {min(kept, 0.99):.0%}"

"""Tell where a method held itself back."""

from collections.abc import Iterator, Sequence

from bleedflow.separators.base import BackOff
from bleedflow.settings import Settings
from bleedflow.song import Song

_STAGES = {"canceller": "the cancel stage", "mask": "the suppress stage"}


def held_stages(song: Song, back_offs: Sequence[BackOff], settings: Settings) -> dict[str, dict[str, float]]:
    """Return each track on which a stage was held back, with the stages' shares. `back_offs` are on timeline rows."""
    found: dict[str, dict[str, float]] = {}
    for track in song.tracks:
        wish = settings.for_track(track.name)
        for held in back_offs:
            matters = not held.restored if wish.suppress > 0 else held.stage != "mask"
            if held.channel in track.channels and wish.max_reduction_db != 0 and matters:
                kept = found.setdefault(track.name, {})
                kept[held.stage] = min(held.kept, kept.get(held.stage, 1.0))
    return found


def back_off_notes(song: Song, back_offs: Sequence[BackOff], settings: Settings) -> Iterator[str]:
    """Yield one note for each track on which a stage was held back."""
    for track, kept in held_stages(song, back_offs, settings).items():
        stages = " and ".join(f"{name} {_use(kept[stage])}" for stage, name in _STAGES.items() if stage in kept)
        yield f"Cleaning {track} in full would take some of its own sound, so {stages}. More bleed is left."


def _use(kept: float) -> str:
    return "was left out" if kept < 0.005 else f"was held to {min(kept, 0.99):.0%}"

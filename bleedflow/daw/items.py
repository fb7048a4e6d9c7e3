"""What a DAW has on its timeline, whichever DAW it is."""

from dataclasses import dataclass
from pathlib import Path

from bleedflow.times import minutes_and_seconds


@dataclass(frozen=True)
class Item:
    """A stretch of an audio file that plays on a track at its own speed.

    Attributes
    ----------
    id : str
        What the DAW knows it by.
    track_id : str
        Tells apart tracks of the same name.
    channels : tuple of int
        The file's channels that it plays, from 0. Empty for all of them.
    side : int
        Which of the track's channels it fills, where each channel has a file of its own.
    lane : str
        Where passes are stacked on each track, the same for the items of one pass.
    """

    id: str
    path: Path
    track: str
    track_id: str
    position_s: float
    offset_s: float
    length_s: float
    channels: tuple[int, ...] = ()
    side: int = 0
    lane: str = ""

    @property
    def origin_s(self) -> float:
        """Where the start of its file would lie on the timeline."""
        return self.position_s - self.offset_s

    @property
    def stop_s(self) -> float:
        return self.position_s + self.length_s

    def left_alone(self, reason: str) -> "LeftAlone":
        return LeftAlone(self.id, self.track, self.path.name, self.position_s, reason)


@dataclass(frozen=True)
class LeftAlone:
    """An item that is not cleaned, and why."""

    id: str
    track: str
    name: str
    position_s: float
    reason: str
    timecode: str = ""

    def __str__(self) -> str:
        place = f"on {self.track or 'a track'} at {self.timecode or minutes_and_seconds(self.position_s)}"
        return f'"{self.name or "item"}" {place} is left alone: {self.reason}'


LONGEST_S = 1e7
"""No time in a project is taken to be larger than this: about 115 days."""

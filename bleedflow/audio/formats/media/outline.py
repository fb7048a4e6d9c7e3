"""What we read from a container ourselves, because FFmpeg does not tell it."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Outline:
    complete: bool = True
    """False if it breaks off, in a container that is made to be read up to there."""
    timecode_frames_per_s: Fraction | None = None
    """The rate at which its timecode counts, which need not be the picture's."""
    warnings: tuple[str, ...] = ()

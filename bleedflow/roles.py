"""What a track is, which decides what is done with it."""

from enum import StrEnum


class Role(StrEnum):
    """A track's part in the recording."""

    CLOSE = "close"
    DI = "di"
    OVERHEAD = "overhead"
    ROOM = "room"
    BOOM = "boom"
    MIX = "mix"
    RETURN = "return"
    CLICK = "click"
    TIMECODE = "timecode"
    EMPTY = "empty"
    DUPLICATE = "duplicate"

    @property
    def is_cleaned(self) -> bool:
        """Whether bleed is taken out of such a track."""
        return self is Role.CLOSE

    @property
    def is_ambient(self) -> bool:
        """Whether it is meant to hear everything."""
        return self in (Role.OVERHEAD, Role.ROOM, Role.BOOM)

    @property
    def is_reference(self) -> bool:
        """Whether it helps to clean the other tracks."""
        return self in (Role.CLOSE, Role.DI) or self.is_ambient

"""A song's tracks as a DAW can hold them."""

from dataclasses import dataclass

from bleedflow.roles import Role
from bleedflow.song import Piece, Song

_NOT_FOR_LISTENING = (Role.MIX, Role.CLICK, Role.TIMECODE, Role.DUPLICATE)


@dataclass(frozen=True)
class Strip:
    """One track of a DAW. A split stereo pair makes two, since an item plays one file.

    Attributes
    ----------
    pan : float
        From -1, left, to 1.
    speed : float
        How fast its files must play to keep time with the others.
    """

    name: str
    pieces: tuple[Piece, ...]
    muted: bool
    pan: float
    speed: float

    def length_s(self, piece: Piece) -> float:
        return (piece.stop_s - piece.start_s) / self.speed


def strips_of(song: Song) -> list[Strip]:
    """Return the song's tracks, with those muted that would get in the way of listening."""
    strips = []
    for track in song.tracks:
        sides = sorted({piece.lanes for piece in track.pieces})
        for lanes in sides:
            pan, letter = ((-1, " L"), (1, " R"))[lanes[0]] if sides == [(0,), (1,)] else (0, "")
            pieces = tuple(piece for piece in track.pieces if piece.lanes == lanes)
            strips.append(
                Strip(track.name + letter, pieces, track.role in _NOT_FOR_LISTENING, pan, 1 + track.drift_ppm * 1e-6)
            )
    return strips

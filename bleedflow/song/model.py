"""The values that describe a song. All can be pickled, and none holds an open file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from bleedflow.audio import AudioFile
from bleedflow.errors import BleedflowError
from bleedflow.roles import Role
from bleedflow.separators.base import Routing
from bleedflow.song.estimate import Estimate

BY_STAMP = "Placed by its time reference."
BleedRows = tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Clip:
    """A stretch of a file on a named track's timeline, as a DAW knows it.

    Attributes
    ----------
    position_s : float
        Where it starts on the timeline.
    offset_s, length_s : float
        Where it starts in the file, and how long it plays: with None, to the end of the file.
    channels : tuple of int
        The file's channels that it plays, from 0. Empty for all of them.
    overlays : bool
        Whether it holds the same samples as the clips under it, so that it hides none of them.
    """

    path: Path
    track: str
    position_s: float = 0.0
    offset_s: float = 0.0
    length_s: float | None = None
    channels: tuple[int, ...] = ()
    overlays: bool = False


@dataclass(frozen=True)
class SongSource:
    """Where a song's audio lies, before any of it is read.

    Attributes
    ----------
    take : str
        Empty unless the folder holds several songs.
    clips : tuple of Clip
        Empty for a plain folder, which is placed by stamps and sound. One that is not of `files` is only listened to.
    passed_over : tuple of Path
        Files beside the song's that are named as audio, but are in a format that is not read, or are unfinished.
    """

    name: str
    folder: Path
    take: str = ""
    files: tuple[Path, ...] = ()
    clips: tuple[Clip, ...] = ()
    passed_over: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Piece:
    """Samples `first` to `stop` of some channels of a file, placed on the timeline.

    Attributes
    ----------
    channels, lanes : tuple of int
        The file's channels, from 0, and the track's channel that each fills.
    origin_s : float
        Where the file's sample 0 lies on the timeline.
    feeds_s : tuple of (float, float)
        Where in the file all the tracks were fed one signal by wire, such as a line-up tone.
    """

    file: AudioFile
    channels: tuple[int, ...]
    lanes: tuple[int, ...]
    first: int
    stop: int
    origin_s: float = 0.0
    feeds_s: tuple[tuple[float, float], ...] = ()

    @property
    def start_s(self) -> float:
        return self.origin_s + self.first / self.file.sample_rate

    @property
    def stop_s(self) -> float:
        return self.origin_s + self.stop / self.file.sample_rate


@dataclass(frozen=True)
class Track:
    """One track as the engineer sees it: a file, a split stereo pair, a channel of a polyphonic file, or clips.

    Attributes
    ----------
    source : int
        The lowest number among the tracks that hear the same source.
    channels : tuple of int
        Its rows of the timeline. Empty for a track that is only copied.
    drift_ppm : float
        How much faster its recorder's clock ran than the timeline's: its file holds that many more samples.
    drum : str
        The piece of a kit that its setting or its name says it is, "drum" if only its sound says so, and else "".
    evidence : mapping
        The figures from which its role was decided, by name.
    whole : str
        For one channel of a polyphonic file, or one side of a stereo file, the name of the whole.
    safety_of : tuple of (int, float)
        For each channel of a duplicate, the row of the timeline whose bleed it loses too, and its gain against that.
    slips_s : tuple of float
        How much time its recorder lost at each step that it slipped by. What was repeated counts as negative.
    """

    name: str
    pieces: tuple[Piece, ...]
    role: Role = Role.CLOSE
    reason: str = ""
    doubtful: bool = False
    source: int = 0
    channels: tuple[int, ...] = ()
    offset_reason: str = ""
    drift_ppm: float = 0.0
    whole: str = ""
    safety_of: BleedRows = ()
    slips_s: tuple[float, ...] = ()
    drum: str = ""
    evidence: Mapping[str, Estimate] = field(default_factory=dict, compare=False)

    @property
    def files(self) -> tuple[AudioFile, ...]:
        return tuple({piece.file.path: piece.file for piece in self.pieces}.values())

    @property
    def bleed_rows(self) -> BleedRows:
        """For each channel, the row of the timeline whose bleed it loses, and at what gain. Empty if it loses none."""
        return self.safety_of or tuple((row, 1.0) for row in self.channels)

    @property
    def width(self) -> int:
        """How many channels it has."""
        return 1 + max(max(piece.lanes) for piece in self.pieces)

    @property
    def offset_s(self) -> float:
        """Where it starts on the timeline."""
        return min(piece.start_s for piece in self.pieces)

    @property
    def stop_s(self) -> float:
        return max(piece.stop_s for piece in self.pieces)

    @property
    def is_placed_by_sound(self) -> bool:
        """Whether the audio moved it from where its file puts it."""
        return self.offset_reason not in ("", BY_STAMP)

    def moved(self, by_s: float, reason: str = "") -> Self:
        """Return this track, later on the timeline."""
        pieces = tuple(replace(piece, origin_s=piece.origin_s + by_s) for piece in self.pieces)
        return replace(self, pieces=pieces, offset_reason=reason or self.offset_reason)

    def drifting(self, more_ppm: float) -> Self:
        """Return this track with its clock `more_ppm` faster, and its start where it was."""
        start_s, speed = self.offset_s, 1 + more_ppm * 1e-6
        pieces = tuple(replace(piece, origin_s=start_s + (piece.origin_s - start_s) / speed) for piece in self.pieces)
        return replace(self, pieces=pieces, drift_ppm=((1 + self.drift_ppm * 1e-6) * speed - 1) * 1e6)


@dataclass(frozen=True, eq=False)
class Song:
    """Tracks on one timeline, each with its role.

    `files` holds every readable file, and each gets an output. `routing` goes by the rows of the timeline.
    """

    name: str
    sample_rate: int
    n_samples: int
    tracks: tuple[Track, ...]
    files: tuple[AudioFile, ...]
    problems: tuple[BleedflowError, ...]
    notes: tuple[str, ...]
    routing: Routing

    @property
    def channels(self) -> int:
        """How many rows the timeline has."""
        return len(self.routing.source)

    def tracks_of(self, file: AudioFile) -> tuple[Track, ...]:
        """Return the tracks that play some of `file`."""
        return tuple(track for track in self.tracks if any(piece.file.path == file.path for piece in track.pieces))

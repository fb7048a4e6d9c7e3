"""Between a song's files, each with its own start, rate and clock, and its one timeline."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile, Reader, allow_readers
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.resample import resample
from bleedflow.song.model import Piece, Song, Track

OpenFile = Callable[[AudioFile], AbstractContextManager[Recording]]
OpenFiles = dict[Path, Recording]

THREAD_SAMPLES = 1 << 21  # over all rows. Reading so many takes milliseconds, far longer than starting a thread


@dataclass(frozen=True)
class _Placement:
    """The file's sample k lies at the timeline's sample `origin + k * step`."""

    origin: float
    step: float

    @classmethod
    def of(cls, track: Track, piece: Piece, sample_rate: int) -> "_Placement":
        step = sample_rate / piece.file.sample_rate / (1 + track.drift_ppm * 1e-6)
        origin = piece.origin_s * sample_rate
        # A steady offset of under a sample is harmless, and rounding it spares the resampling.
        return cls(round(origin) if step == 1 else origin, step)

    def span(self, piece: Piece) -> range:
        """Return the timeline's samples that `piece` fills."""
        start, stop = (math.ceil(self.origin + position * self.step - 1e-6) for position in (piece.first, piece.stop))
        return range(start, stop)


def timeline_samples(tracks: Sequence[Track], sample_rate: int) -> int:
    """Return the sample at which the last of `tracks` ends."""
    return max(_Placement.of(track, piece, sample_rate).span(piece).stop for track in tracks for piece in track.pieces)


@dataclass(frozen=True)
class _Part:
    """Some `channels` of a file, which fill these `rows` of a block in the timeline's samples `span`."""

    file: Recording
    place: _Placement
    channels: tuple[int, ...]
    rows: tuple[int, ...]
    span: range

    def fill(self, block: Floats, start: int) -> None:
        """Put it into `block`, which begins at the timeline's sample `start`."""
        file, place, span = self.file, self.place, self.span
        within = block[:, span.start - start : span.stop - start]
        side_by_side = self.rows == tuple(range(self.rows[0], self.rows[0] + file.channels))
        if isinstance(file, Reader) and place.step == 1 and side_by_side and self.channels == (*range(file.channels),):
            file.read_into(span.start - round(place.origin), within[self.rows[0] : self.rows[-1] + 1])
        else:
            heard = ChannelsOf(file, self.channels)
            within[list(self.rows)] = resample(heard, -place.origin / place.step, 1 / place.step, span.start, span.stop)

    def for_threads(self) -> list["_Part"]:
        """Return it in stretches for several threads. A compressed file stays whole, as it has only one decoder."""
        if not isinstance(self.file, Reader) or self.file.file.audio_offset is None:
            return [self]
        step = THREAD_SAMPLES // len(self.rows)
        return [replace(self, span=self.span[at : at + step]) for at in range(0, len(self.span), step)]


def _overlap(parts: Sequence[_Part]) -> bool:
    """Whether two parts fill the same samples of a row, so that their order counts."""
    filled = sorted((row, part.span.start, part.span.stop) for part in parts for row in part.rows)
    return any(row == next_row and start < stop for (row, _, stop), (next_row, start, _) in pairwise(filled))


class Timeline:
    """A `Recording` of the channels of some tracks, one after another."""

    def __init__(
        self, tracks: Sequence[Track], sample_rate: int, files: OpenFiles, n_samples: int | None = None
    ) -> None:
        self.sample_rate, self.channels = sample_rate, 0
        self.n_samples = timeline_samples(tracks, sample_rate) if n_samples is None else n_samples
        self._files = files
        # Channels that share a file and a place are read together, so a polyphonic file is decoded once.
        self._parts: dict[tuple[Path, _Placement, range], dict[int, int]] = {}
        for track in tracks:
            for piece in track.pieces:
                place = _Placement.of(track, piece, sample_rate)
                channel_of = self._parts.setdefault((piece.file.path, place, place.span(piece)), {})
                channel_of.update(zip((self.channels + lane for lane in piece.lanes), piece.channels, strict=True))
            self.channels += track.width

    def read(self, start: int, stop: int) -> Floats:
        return self.read_rows(range(self.channels), start, stop)

    def read_rows(self, rows: Sequence[int], start: int, stop: int) -> Floats:
        """As `read`, for some rows alone. A large block is read on all cores."""
        parts = []
        for (path, place, span), channel_of in self._parts.items():
            first, last = max(start, span.start, 0), min(stop, span.stop, self.n_samples)
            if first < last and (wanted := tuple(at for at, row in enumerate(rows) if row in channel_of)):
                channels = tuple(channel_of[rows[at]] for at in wanted)
                parts.append(_Part(self._files[path], place, channels, wanted, range(first, last)))
        block = np.zeros((len(rows), stop - start), np.float32)
        if block.size > THREAD_SAMPLES and not _overlap(parts):
            in_parallel(lambda part: part.fill(block, start), [each for part in parts for each in part.for_threads()])
        else:
            for part in parts:
                part.fill(block, start)
        return block


@contextmanager
def open_files(tracks: Sequence[Track], open_file: OpenFile = Reader) -> Iterator[OpenFiles]:
    """Give the files of `tracks`, each opened once."""
    files = {file.path: file for track in tracks for file in track.files}
    allow_readers(len(files))
    with ExitStack() as stack:
        yield {path: stack.enter_context(open_file(file)) for path, file in files.items()}


@contextmanager
def open_timeline(song: Song, open_file: OpenFile = Reader) -> Iterator[Timeline]:
    """Give a `Recording` of the song's reference tracks, aligned and at one rate. Its rows are `Track.channels`.

    `open_file` may give a stand-in for a file, with the same rate, length and channels.
    """
    tracks = [track for track in song.tracks if track.channels]
    with open_files(tracks, open_file) as files:
        yield Timeline(tracks, song.sample_rate, files, song.n_samples)


def file_bleed(song: Song, file: AudioFile, bleed: Recording, start: int, stop: int) -> Floats:
    """Return the timeline's `bleed` as it lies in samples `start` to `stop` of `file`: (file.channels, stop - start).

    It is zero in samples that no clip plays. Samples that are played twice get the bleed of their first place.
    """
    parts: dict[tuple[_Placement, int, int], dict[int, tuple[int, float]]] = {}
    for track in song.tracks:
        for piece in track.pieces if track.bleed_rows else ():
            first, last = max(start, piece.first), min(stop, piece.stop)
            if first < last and piece.file.path == file.path:
                sources = parts.setdefault((_Placement.of(track, piece, song.sample_rate), first, last), {})
                for channel, lane in zip(piece.channels, piece.lanes, strict=True):
                    sources.setdefault(channel, track.bleed_rows[lane])
    block = np.zeros((file.channels, stop - start), np.float32)
    for (place, first, last), sources in sorted(parts.items(), key=lambda part: -part[0][0].origin):
        rows, gains = zip(*sources.values(), strict=True)
        samples = resample(ChannelsOf(bleed, rows), place.origin, place.step, first, last)
        for channel, removed, gain in zip(sources, samples, gains, strict=True):
            np.multiply(removed, np.float32(gain), out=block[channel, first - start : last - start])
    return block

"""Between a song's files, each with its own start, rate and clock, and its one timeline."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bleedflow.audio import AudioFile, Reader, allow_readers
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.resample import resample
from bleedflow.song.model import Piece, Song, Track

OpenFile = Callable[[AudioFile], AbstractContextManager[Recording]]
OpenFiles = dict[Path, Recording]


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
        """As `read`, for some rows alone."""
        block = np.zeros((len(rows), stop - start), np.float32)
        for (path, place, span), channel_of in self._parts.items():
            first, last = max(start, span.start, 0), min(stop, span.stop, self.n_samples)
            if first < last and (wanted := [at for at, row in enumerate(rows) if row in channel_of]):
                file = ChannelsOf(self._files[path], tuple(channel_of[rows[at]] for at in wanted))
                samples = resample(file, -place.origin / place.step, 1 / place.step, first, last)
                block[wanted, first - start : last - start] = samples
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
    block = np.zeros((file.channels, stop - start), np.float32)
    parts: dict[tuple[_Placement, int, int], dict[int, tuple[int, float]]] = {}
    for track in song.tracks:
        for piece in track.pieces if track.bleed_rows else ():
            first, last = max(start, piece.first), min(stop, piece.stop)
            if piece.file.path == file.path and first < last:
                sources = parts.setdefault((_Placement.of(track, piece, song.sample_rate), first, last), {})
                for channel, lane in zip(piece.channels, piece.lanes, strict=True):
                    sources.setdefault(channel, track.bleed_rows[lane])
    for (place, first, last), sources in sorted(parts.items(), key=lambda part: -part[0][0].origin):
        rows, gains = zip(*sources.values(), strict=True)
        samples = resample(ChannelsOf(bleed, rows), place.origin, place.step, first, last)
        block[list(sources), first - start : last - start] = samples * np.array(gains, np.float32)[:, None]
    return block

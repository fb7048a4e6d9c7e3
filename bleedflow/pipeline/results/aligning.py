"""Move and invert the tracks that `--align` lines up, as their files are written."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np

from bleedflow.analysis import Alignment
from bleedflow.analysis.delays import Delay
from bleedflow.audio import AudioFile
from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.dsp.resample import resample
from bleedflow.pipeline.results.writing import Cleaned
from bleedflow.pipeline.separation.chains import ReadFile
from bleedflow.report.notes import in_words
from bleedflow.song import Piece, Song, Track

NEGLIGIBLE_SAMPLES = 0.05  # 4 degrees at a quarter of the sample rate
NEAR_S = 0.1  # further than any track is moved


def moves_of(song: Song, alignments: Sequence[Alignment]) -> dict[str, Delay]:
    """Return, by name, the delay to take out of each track that is not in line already, and of its safety copy."""
    moves = {
        track.name: delay if abs(delay.lag_samples) > NEGLIGIBLE_SAMPLES else Delay(0.0, True)
        for each in alignments
        if (delay := each.delay) and (delay.inverted or abs(delay.lag_samples) > NEGLIGIBLE_SAMPLES)
        for track in each.tracks
    }
    by_row = {row: moves[track.name] for track in song.tracks if track.name in moves for row in track.channels}
    for copy in song.tracks:
        delays = {by_row.get(row) for row, _ in copy.safety_of}
        if len(delays) == 1 and (delay := delays.pop()):
            moves[copy.name] = delay
    return moves


def alignment_notes(alignments: Sequence[Alignment]) -> Iterator[str]:
    """Yield a note for what `--align` could not do."""
    if not alignments:
        yield (
            "Nothing was aligned: no two tracks were found to hear one source, and no snare with overheads. "
            "To name some, set same_source in bleedflow.yaml."
        )
    for each in alignments:
        if each.delay is None:
            names = in_words([track.name for track in each.tracks])
            yield f"No one delay holds between {each.reference.name} and {names}, so they were not aligned."


@dataclass(frozen=True)
class Aligned(Cleaned):
    """The cleaned files, with the tracks in `moves` earlier by their delays. Each file keeps its length."""

    moves: Mapping[str, Delay] = field(default_factory=dict)

    def has_effects(self, file: AudioFile) -> bool:
        return bool(self._moved_in(file)) or super().has_effects(file)

    @contextmanager
    def open(self, file: AudioFile, *, removed: bool = False) -> Iterator[ReadFile]:
        moved = self._moved_in(file)
        with ExitStack() as stack:
            files = {near.file.path: near.file for track, piece in moved for near in _around(track, piece)}
            readers = {
                path: stack.enter_context(Cleaned.open(self, each, removed=removed))
                for path, each in (files | {file.path: file}).items()
            }
            runs = [
                (self.moves[track.name], piece, _Run(piece, [(p, readers[p.file.path]) for p in _around(track, piece)]))
                for track, piece in moved
            ]

            def read(start: int, stop: int) -> Doubles:
                block = readers[file.path](start, stop)
                for delay, piece, run in runs:
                    first, last = max(start, piece.first), min(stop, piece.stop)
                    if first < last:
                        lag_samples = delay.lag_samples * file.sample_rate / self.song.sample_rate
                        samples = resample(run, lag_samples, 1, first, last)
                        block[list(piece.channels), first - start : last - start] = samples * (1 - 2 * delay.inverted)
                return block

            yield read

    def _moved_in(self, file: AudioFile) -> list[tuple[Track, Piece]]:
        tracks = (track for track in self.song.tracks if track.name in self.moves)
        return [(track, piece) for track in tracks for piece in track.pieces if piece.file.path == file.path]


def _around(track: Track, piece: Piece) -> list[Piece]:
    """Return `piece` and those that touch it, so that a recorder's consecutive files still join without a click."""
    return [
        other
        for other in track.pieces
        if (other.lanes, other.file.sample_rate) == (piece.lanes, piece.file.sample_rate)
        and other.start_s < piece.stop_s + NEAR_S
        and piece.start_s < other.stop_s + NEAR_S
    ]


class _Run:
    """A `Recording` of neighbouring pieces, counted in the samples of the file of `piece`."""

    def __init__(self, piece: Piece, parts: Sequence[tuple[Piece, ReadFile]]) -> None:
        self.sample_rate, self.n_samples = piece.file.sample_rate, piece.file.n_samples
        self.channels = len(piece.channels)
        self._parts = [(round((part.origin_s - piece.origin_s) * self.sample_rate), part, read) for part, read in parts]

    def read(self, start: int, stop: int) -> Floats:
        block = np.zeros((self.channels, stop - start), np.float32)
        for shift, part, read in self._parts:
            first, last = max(start, part.first + shift), min(stop, part.stop + shift)
            if first < last:
                block[:, first - start : last - start] = read(first - shift, last - shift)[list(part.channels)]
        return block

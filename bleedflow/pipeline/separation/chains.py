"""Run each track's `pre` or `post` chain to disk, so that later steps can read any stretch of it from any thread."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow.audio import AudioFile, Reader
from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.effects import apply_chain
from bleedflow.pipeline.separation.scratch import Run, Scratch, write_scratch
from bleedflow.progress import Progress
from bleedflow.settings import Chain
from bleedflow.song import Piece, Song, Track

BLOCK_SAMPLES = 1 << 16  # read at a time. The result does not depend on it

ReadFile = Callable[[int, int], Doubles]
"""Gives samples `start` to `stop` of one file, as (channels, samples)."""


@dataclass(frozen=True)
class _Patch:
    """Samples `first` to `stop` of a file's channel lie in `row` of `scratch`, from sample `at`."""

    channel: int
    first: int
    stop: int
    scratch: Scratch
    row: int
    at: int


@dataclass(frozen=True)
class Processed:
    """What came out of the chains, to stand in for parts of the files. Empty if no chain is set."""

    patches: Mapping[Path, Sequence[_Patch]] = field(default_factory=dict)

    def touches(self, file: AudioFile) -> bool:
        return file.path in self.patches

    def patch(self, file: AudioFile, block: NDArray[np.floating[Any]], start: int) -> None:
        """Put the processed samples into `block`, which holds `file` from sample `start`."""
        for patch in self.patches.get(file.path, ()):
            first, last = max(start, patch.first), min(start + block.shape[1], patch.stop)
            if first < last:
                shift = patch.at - patch.first
                samples = patch.scratch.read_rows([patch.row], first + shift, last + shift)
                block[patch.channel, first - start : last - start] = samples[0]

    @contextmanager
    def open(self, file: AudioFile) -> Iterator["Reader | PatchedFile"]:
        """Give `file` as it leaves the chains."""
        with Reader(file) as reader:
            yield PatchedFile(reader, self) if self.touches(file) else reader


class PatchedFile:
    """A `Reader` whose channels with a chain are the processed ones."""

    def __init__(self, reader: Reader, processed: Processed) -> None:
        self.sample_rate, self.channels, self.n_samples = reader.sample_rate, reader.channels, reader.n_samples
        self._reader, self._processed = reader, processed

    def read(self, start: int, stop: int) -> Floats:
        self._processed.patch(self._reader.file, block := self._reader.read(start, stop), start)
        return block

    def read_exact(self, start: int, stop: int) -> Doubles:
        self._processed.patch(self._reader.file, block := self._reader.read_exact(start, stop), start)
        return block


@contextmanager
def open_original(file: AudioFile) -> Iterator[ReadFile]:
    """Give what a `pre` chain reads."""
    with Reader(file) as reader:
        yield reader.read_exact


def process(
    song: Song,
    chains: Sequence[Chain],
    open_file: Callable[[AudioFile], AbstractContextManager[ReadFile]],
    folder: Path,
    progress: Progress,
) -> Processed:
    """Run each track through its one of `chains`, on this thread. A stereo pair goes through together."""
    passages = [
        (chain, passage)
        for track, chain in zip(song.tracks, chains, strict=True)
        if chain
        for passage in _passages(track)
    ]
    patches: dict[Path, list[_Patch]] = {}
    for number, (chain, passage) in enumerate(passages):
        rate, n_samples = passage[0][0].file.sample_rate, sum(part[0].stop - part[0].first for part in passage)
        width = sum(len(piece.channels) for piece in passage[0])

        def show(done: int, number: int = number, n_samples: int = n_samples) -> None:
            progress("Running the effects", (number + done / n_samples) / len(passages))

        blocks = apply_chain(chain, _blocks(passage, open_file), rate, width)
        scratch = write_scratch(folder / str(number), _runs(blocks, show), rate, width, n_samples)
        at = 0
        for part in passage:
            lanes = [(piece, channel) for piece in part for channel in piece.channels]
            for row, (piece, channel) in enumerate(lanes):
                patches.setdefault(piece.file.path, []).append(
                    _Patch(channel, piece.first, piece.stop, scratch, row, at)
                )
            at += part[0].stop - part[0].first
    return Processed(patches)


_Passage = list[list[Piece]]
"""Parts that follow one another with no gap, each made of the pieces that sound together."""


def _passages(track: Track) -> list[_Passage]:
    """Join a recorder's consecutive files, so that an effect does not start afresh, with a click, at each."""
    together: dict[tuple[float, int, int], list[Piece]] = {}
    for piece in sorted(track.pieces, key=lambda piece: (piece.start_s, piece.lanes)):
        if piece.first < piece.stop:
            together.setdefault((piece.start_s, piece.stop - piece.first, piece.file.sample_rate), []).append(piece)
    passages: list[_Passage] = []
    for part in together.values():
        if passages and _follows(passages[-1][-1], part):
            passages[-1].append(part)
        else:
            passages.append([part])
    return passages


def _follows(before: list[Piece], after: list[Piece]) -> bool:
    shapes = [[(piece.lanes, piece.file.sample_rate) for piece in part] for part in (before, after)]
    return shapes[0] == shapes[1] and abs(after[0].start_s - before[0].stop_s) * after[0].file.sample_rate < 0.5


def _blocks(passage: _Passage, open_file: Callable[[AudioFile], AbstractContextManager[ReadFile]]) -> Iterator[Doubles]:
    for part in passage:
        with ExitStack() as stack:
            opened = [(piece, stack.enter_context(open_file(piece.file))) for piece in part]
            n_samples = part[0].stop - part[0].first
            for start in range(0, n_samples, BLOCK_SAMPLES):
                stop = min(start + BLOCK_SAMPLES, n_samples)
                yield np.concatenate(
                    [read(piece.first + start, piece.first + stop)[list(piece.channels)] for piece, read in opened]
                )


def _runs(blocks: Iterator[Floats], show: Callable[[int], None]) -> Iterator[Run]:
    start = 0
    for block in blocks:
        yield from ((row, start, samples) for row, samples in enumerate(block))
        start += block.shape[1]
        show(start)

"""Cut a song's files out of the cleaned show, sample for sample."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bleedflow.audio import Reader, probe, write_cut
from bleedflow.audio.reader import PIECE_SAMPLES
from bleedflow.dsp.arrays import Doubles
from bleedflow.dsp.compiled import in_parallel
from bleedflow.file_names import loose, numbered_apart
from bleedflow.shows.setlist import Number
from bleedflow.song import Piece, Song


@dataclass(frozen=True)
class Stem:
    """One file of each song. It is made of one file of the show, or of the pieces into which a recorder cut that.

    `time_reference` is the stamp of the first piece's file. One that has none follows the show's other files.
    """

    name: str
    pieces: tuple[Piece, ...]
    speed: float
    time_reference: int

    def samples(self, time_s: float) -> int:
        """Return the sample of the first piece's file that lies at `time_s`. It may lie past either end."""
        return round((time_s - self.pieces[0].origin_s) * self.pieces[0].file.sample_rate * self.speed)


def stems_of(song: Song, names: Mapping[Path, str]) -> list[Stem]:
    """Return the stems, each called as the cleaned copy of its first file is, by `names`."""
    runs: dict[Path, tuple[list[Piece], float]] = {}
    taken: set[tuple[Path, float]] = set()
    for track in song.tracks:
        kinds: dict[object, list[Piece]] = {}
        for piece in track.pieces:
            if piece.file.path in names and (piece.file.path, piece.start_s) not in taken:
                taken.add((piece.file.path, piece.start_s))
                kind = piece.lanes, piece.file.channels, piece.file.sample_rate, piece.file.encoding
                kinds.setdefault(kind, []).append(piece)
        for pieces in kinds.values():
            runs.setdefault(pieces[0].file.path, (pieces, 1 + track.drift_ppm * 1e-6))
    paths = [Path(names[path]) for path in runs]
    stems = numbered_apart((f"{path.suffix}/{path.stem}" for path in paths), loose)
    stamped = (pieces[0] for pieces, _ in runs.values() if pieces[0].file.time_reference is not None)
    clock_s = next(((at.file.time_reference or 0) / at.file.sample_rate - at.origin_s for at in stamped), 0.0)

    def stamp(piece: Piece) -> int:
        own = piece.file.time_reference
        return round((clock_s + piece.origin_s) * piece.file.sample_rate) if own is None else own

    return [
        Stem(stem.partition("/")[2] + path.suffix, tuple(pieces), speed, stamp(pieces[0]))
        for stem, path, (pieces, speed) in zip(stems, paths, runs.values(), strict=True)
    ]


def write_stems(number: Number, stems: Sequence[Stem], cleaned: Mapping[Path, Path], places: Sequence[Path]) -> None:
    """Write one song's `stems` to `places`. `cleaned` leads from each original to its cleaned copy."""

    def write(stem_and_place: tuple[Stem, Path]) -> None:
        stem, place = stem_and_place
        span, first = range(stem.samples(number.start_s), stem.samples(number.stop_s)), stem.pieces[0].file
        stamp = max(0, stem.time_reference + span.start)
        write_cut(probe(cleaned[first.path]), place, _blocks(stem, span, cleaned), len(span), stamp)

    in_parallel(write, zip(stems, places, strict=True))


def _blocks(stem: Stem, span: range, cleaned: Mapping[Path, Path]) -> Iterator[Doubles]:
    channels = stem.pieces[0].file.channels
    with ExitStack() as stack:
        parts = [
            (shift, piece, stack.enter_context(Reader(probe(cleaned[piece.file.path]))))
            for piece in stem.pieces
            if (shift := stem.samples(piece.origin_s)) + piece.first < span.stop and span.start < shift + piece.stop
        ]
        for start in span[:: (step := max(PIECE_SAMPLES // channels, 2048))]:
            block = np.zeros((channels, min(step, span.stop - start)))
            for shift, piece, reader in parts:
                first, last = max(start, shift + piece.first), min(start + block.shape[1], shift + piece.stop)
                if first < last:
                    reader.read_into(first - shift, block[:, first - start : last - start])
            yield block

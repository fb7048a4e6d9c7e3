"""Audio that one step leaves on disk for the next, so that memory does not grow with the song."""

from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import thread_count
from bleedflow.errors import PassingError

SAMPLE_BYTES = 4

Run = tuple[int, int, Floats]
"""A row, a position, and the samples of that row from there on."""


@dataclass(frozen=True)
class Scratch:
    """A `Recording` kept as one raw file for each row that is not all zeros. Any thread may read it.

    `spans` holds the samples that each of those files covers. With `parts`, it has no files, and is their sum.
    """

    folder: Path
    sample_rate: int
    channels: int
    n_samples: int
    spans: dict[int, range]
    parts: tuple["Scratch", ...] = field(default=(), kw_only=True)

    @staticmethod
    def joined(parts: Sequence["Scratch"]) -> "Scratch":
        """Return the sum of `parts`, which follow one another in time."""
        spans: dict[int, range] = {}
        for part in parts:
            spans |= {row: range(spans.get(row, span).start, span.stop) for row, span in part.spans.items()}
        return replace(parts[0], spans=spans, parts=tuple(parts))

    def is_whole(self) -> bool:
        """Whether each file has the length of its span. Raises an OSError if one is missing."""
        return all(_row_file(self.folder, n).stat().st_size == len(at) * SAMPLE_BYTES for n, at in self.spans.items())

    def read(self, start: int, stop: int) -> Floats:
        return self.read_rows(range(self.channels), start, stop)

    def read_rows(self, rows: Sequence[int], start: int, stop: int) -> Floats:
        """As `read`, for some rows only."""
        block = np.zeros((len(rows), stop - start), np.float32)
        for samples, row in zip(block, rows, strict=True):
            self.read_row_into(samples, row, start)
        return block

    def read_row_into(self, samples: Floats, row: int, start: int) -> None:
        """Fill `samples`, which holds zeros, with a row from the sample `start` on."""
        for part in self.parts or (self,):
            span = part.spans.get(row, range(0))
            first, last = max(start, span.start), min(start + len(samples), span.stop)
            if first >= last:
                continue
            wanted = samples[first - start : last - start]
            if part is not self:
                wanted += part.read_rows([row], first, last)[0]
                continue
            with _row_file(self.folder, row).open("rb") as file:
                file.seek((first - span.start) * SAMPLE_BYTES)
                if file.readinto(wanted.data) != wanted.nbytes:
                    raise PassingError("a work file was cut short", self.folder, "Run bleedflow again.")


def write_scratch(folder: Path, runs: Iterable[Run], sample_rate: int, channels: int, n_samples: int) -> Scratch:
    """Keep `runs` in `folder`. Those of one row must follow one another in time.

    They are written on other threads while the next are made, so their samples must not change afterwards.
    """
    folder.mkdir(parents=True, exist_ok=True)
    spans: dict[int, range] = {}
    writes: deque[Future[None]] = deque()
    with ThreadPoolExecutor(threads := thread_count()) as pool:
        for row, start, samples in runs:
            if not samples.any():
                continue
            if row not in spans:
                _row_file(folder, row).write_bytes(b"")
            spans[row] = range(spans[row].start if row in spans else start, start + len(samples))
            writes.append(pool.submit(_write, _row_file(folder, row), start - spans[row].start, samples))
            if len(writes) > threads:
                writes.popleft().result()
        for write in writes:
            write.result()
    return Scratch(folder, sample_rate, channels, n_samples, spans)


def _write(path: Path, position: int, samples: Floats) -> None:
    with path.open("r+b") as file:
        file.seek(position * SAMPLE_BYTES)  # what is skipped reads as zeros
        file.write(np.ascontiguousarray(samples, np.float32).data)


def _row_file(folder: Path, row: int) -> Path:
    return folder / f"{row}.f32"

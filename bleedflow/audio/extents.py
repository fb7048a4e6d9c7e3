"""Bytes that lie in pieces within a larger file, as the sound in an AAF or an MXF file does."""

import io
import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

Extents = tuple[tuple[int, int], ...]
"""Each piece's offset in the larger file and its size, in bytes."""


def holder_of(path: Path) -> Path:
    """Return the file on disk that holds `path`. Sound that is embedded in an AAF has a path below that AAF's."""
    is_embedded = path.parent.suffix.casefold() == ".aaf" and os.path.isfile(path.parent)  # noqa: PTH113 (never raises)
    return path.parent if is_embedded else path


def joined(pieces: Iterable[tuple[int, int]]) -> Extents:
    """Return `pieces` with those made one that follow each other."""
    extents: list[tuple[int, int]] = []
    for offset, size in pieces:
        if extents and sum(extents[-1]) == offset:
            extents[-1] = extents[-1][0], extents[-1][1] + size
        else:
            extents.append((offset, size))
    return tuple(extents)


class Scattered(io.BufferedIOBase):
    """The `extents` of an open file, as one file that cannot grow. Closing it leaves the other open."""

    def __init__(self, handle: BinaryIO, extents: Extents) -> None:
        self._handle, self._extents, self._position = handle, extents, 0
        self._starts = [0, *accumulate(size for _, size in extents)]

    def fileno(self) -> int:
        return self._handle.fileno()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._starts[-1])[whence]
        return self._position

    def within(self, start: int, size: int) -> Iterator[tuple[int, int]]:
        """Yield the extents of so many bytes from `start` on, as far as there are any."""
        stop, number = min(start + size, self._starts[-1]), bisect_right(self._starts, start) - 1
        while start < stop:
            count = min(stop, self._starts[number + 1]) - start
            yield self._extents[number][0] + start - self._starts[number], count
            start, number = start + count, number + 1

    def read(self, size: int | None = -1) -> bytes:
        parts = []
        for offset, count in self.within(self._position, self._starts[-1] if size is None or size < 0 else size):
            self._handle.seek(offset)
            parts.append(self._handle.read(count))
        self._position += sum(map(len, parts))
        return b"".join(parts)

    def write(self, data: Any) -> int:
        if self._position + len(data) > self._starts[-1]:
            raise ValueError("the bytes do not fit into their extents")
        done = 0
        for offset, count in self.within(self._position, len(data)):
            self._handle.seek(offset)
            done += self._handle.write(data[done : done + count])
        self._position += done
        return done

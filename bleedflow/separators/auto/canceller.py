"""The linear stage: subtract from each channel what the other cleaned channels predict of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.filtering import LEAD, PAST, clean_channel, working_copy


@dataclass(frozen=True, eq=False)
class Tile:
    """The filters of all paths over sixteen bins.

    Attributes
    ----------
    filters : ndarray, shape (paths, most taps, 2, LANES)
    taps : ndarray, shape (paths,)
        How many taps each path uses: 0 where it does not leak.
    rounds : int
        How often every channel is cleaned, each time from cleaner references.
    """

    filters: Floats
    taps: Indices
    rounds: int


@dataclass(frozen=True, eq=False)
class Canceller:
    """Paths, sorted by `target`, by which each `source` channel leaks, for channels scaled by `scale`."""

    window_frames: int
    scale: Floats
    target: Indices
    source: Indices
    tiles: tuple[Tile, ...]

    @cached_property
    def stft(self) -> Stft:
        return Stft(self.window_frames, self.window_frames // 4)

    @cached_property
    def first_path(self) -> Indices:
        """Paths `first_path[m]` up to `first_path[m + 1]` lead into channel m."""
        return np.searchsorted(self.target, np.arange(len(self.scale) + 1))

    @property
    def reach_slices(self) -> int:
        """How far an output slice can lie from an input slice that counts."""
        return max(tile.rounds * max(int(tile.taps.max(initial=0)), LEAD) for tile in self.tiles)

    def clean_tile(self, tile: Tile, recorded: Floats, gains: Floats, rounds: int) -> Floats:
        """Return a working copy of `recorded`, (channels, slices, 2, LANES), after `rounds` rounds of cleaning."""
        cleaned = working_copy(*recorded.shape[:2])
        cleaned[:, PAST:-LEAD] = recorded
        for _ in range(rounds):
            for channel in self.targets():
                self.clean_channel(tile, recorded, cleaned, channel, gains)
        return cleaned

    def clean_channel(self, tile: Tile, recorded: Floats, cleaned: Floats, channel: int, gains: Floats) -> None:
        clean_channel(recorded, cleaned, channel, self.first_path, self.source, tile.filters, tile.taps, gains)

    def targets(self) -> Iterator[int]:
        yield from np.flatnonzero(np.diff(self.first_path)).tolist()

"""The linear stage: subtract from each channel what the other cleaned channels predict of it.

    y[m](f, t) = x[m](f, t) - sum over paths p into m of g[p](t) * sum over k of h[p, k](f) * y[source of p](f, t - k)

A path's gain g is one of the `controls`. It is 1 on a fixed path, unless the audio was edited, and follows the
microphone's position on a path that describes movement.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.filtering import LEAD, PAST, subtract_paths, working_copy

OVERLAP = 4  # at 3, about 2 dB less bleed is cancelled; at 6, no more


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

    def with_paths(self, paths: Indices) -> Self:
        """Return a copy that holds these paths, in this order."""
        filters = aligned_zeros(len(paths), *self.filters.shape[1:])
        filters[:] = self.filters[paths]
        return replace(self, filters=filters, taps=self.taps[paths])


@dataclass(frozen=True, eq=False)
class Canceller:
    """Paths from `source` to `target` channels. They are sorted by target, and those with one `control` lie together.

    Attributes
    ----------
    target, source, control : ndarray, shape (paths,)
    moves : ndarray, shape (paths,)
        Whether the path describes movement.
    """

    sample_rate: int
    window_frames: int
    channels: int
    target: Indices
    source: Indices
    control: Indices
    moves: Flags
    tiles: tuple[Tile, ...]

    @cached_property
    def stft(self) -> Stft:
        return Stft(self.window_frames, self.window_frames // OVERLAP)

    @cached_property
    def tile_hz(self) -> Floats:
        """The frequency in the middle of each tile."""
        return np.asarray((np.arange(len(self.tiles)) + 0.5) * LANES * self.sample_rate / self.window_frames, np.float32)

    @cached_property
    def paths_into(self) -> dict[int, slice]:
        """The paths into each channel that has any."""
        return {int(self.target[paths.start]): paths for paths in _runs(self.target)}

    @cached_property
    def controls(self) -> list[slice]:
        """The runs of paths that share a gain."""
        return _runs(self.control)

    @property
    def longest_filter_slices(self) -> int:
        return max((int(tile.taps.max(initial=0)) for tile in self.tiles), default=0)

    def resting_gains(self, slices: int) -> Floats:
        """Return the gains, (paths, slices), of a recording in which nothing was edited and nothing moves."""
        return np.repeat(1 - self.moves[:, None].astype(np.float32), slices, axis=1)

    def with_paths(self, paths: Indices) -> Self:
        """Return a copy that holds these paths, in this order."""
        return replace(
            self,
            target=self.target[paths],
            source=self.source[paths],
            control=self.control[paths],
            moves=self.moves[paths],
            tiles=tuple(tile.with_paths(paths) for tile in self.tiles),
        )

    def clean_tile(self, index: int, recorded: Floats, gains: Floats, rounds: int | None = None) -> Floats:
        """Return a working copy of one tile, (channels, slices, 2, LANES), after its own or the given `rounds`."""
        cleaned = working_copy(*recorded.shape[:2])
        cleaned[:, PAST:-LEAD] = recorded
        for _ in range(self.tiles[index].rounds if rounds is None else rounds):
            for channel in self.paths_into:
                self.clean_channel(index, recorded, cleaned, channel, gains)
        return cleaned

    def clean_channel(self, index: int, recorded: Floats, cleaned: Floats, channel: int, gains: Floats) -> None:
        """Set `cleaned[channel]` to what was recorded, less what the others, as cleaned so far, leak into it."""
        tile, paths = self.tiles[index], self.paths_into[channel]
        cleaned[channel, PAST:-LEAD] = recorded[channel]
        subtract_paths(cleaned[channel], cleaned, paths.start, paths.stop, self.source, tile.filters, tile.taps, gains)


def _runs(values: Indices) -> list[slice]:
    edges = np.flatnonzero(np.diff(values, prepend=-1, append=-1)).tolist()
    return list(map(slice, edges, edges[1:]))

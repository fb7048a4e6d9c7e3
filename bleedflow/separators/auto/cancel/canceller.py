"""The linear stage: subtract from each channel what the other cleaned channels predict of it.

    y[m](f, t) = x[m](f, t) - sum over paths p into m of g[p](t) * sum over k of h[p, k](f) * y[source of p](f, t - k)

A path's gain g is its control. It is 1 on a fixed path, unless the audio was edited, and follows the
microphone's position on a path that describes movement. The filters are convolutive transfer functions (Talmon, Cohen
and Gannot, 2009).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES, aligned_copy, aligned_zeros, load, store
from bleedflow.separators.auto.cancel.filtering import PAST, TAP_GROUP
from bleedflow.separators.auto.cancel.tiles import centres_hz
from bleedflow.separators.auto.checks import require, require_floats, require_indices

OVERLAP = 4  # at 3, about 2 dB less bleed is cancelled; at 6, no more
WINDOWS_SAMPLES = tuple(2**power for power in range(10, 18))  # for the lowest and the highest sample rate
MOST_ROUNDS = 8  # only a damaged profile asks for more


@dataclass(frozen=True, eq=False)
class Tile:
    """The filters of all paths over sixteen bins.

    Attributes
    ----------
    filters : ndarray, shape (all taps, 2, LANES)
        One path's after another's. Older profiles hold them as `padded` gives them.
    taps : ndarray, shape (paths,)
        How many taps each path uses: 0 where it does not leak.
    rounds : int
        How often every channel is cleaned, each time from cleaner references.
    rough_rounds : int
        So many of them, at first, use only the first taps. They just give the next round better references.
    residual, mean_gates : ndarray, shape (paths,), or None
        How much of each path's target is left in its source, as `apply_gates` takes it, and the share of the source's
        energy that then passes.
    """

    filters: Floats
    taps: Indices
    rounds: int
    rough_rounds: int = 0
    residual: Floats | None = None
    mean_gates: Floats | None = None

    def __post_init__(self) -> None:
        require_indices(self.taps, len(self.taps), PAST + 1, "a filter's length")
        if self.filters.ndim == 4:
            require(
                len(self.filters) == len(self.taps) and bool((self.taps <= self.filters.shape[1]).all()),
                "a tile's filters",
            )
            object.__setattr__(self, "filters", aligned_copy(self.filters[_in_use(self.taps, self.filters.shape[1])]))
        require_floats(self.filters, (self.starts[-1], 2, LANES), "a tile's filters")
        for values in (self.residual, self.mean_gates):
            if values is not None:
                require_floats(values, self.taps.shape, "a tile's gates")
        require(not (self.taps % TAP_GROUP).any() and 0 <= self.rounds <= MOST_ROUNDS, "a filter's length")

    @classmethod
    def blank(cls, taps: Indices, rounds: int, rough_rounds: int, *, gated: bool) -> Self:
        gates = (np.zeros(len(taps), np.float32), np.ones(len(taps), np.float32)) if gated else (None, None)
        return cls(aligned_zeros(int(taps.sum()), 2, LANES), taps, rounds, rough_rounds, *gates)

    @cached_property
    def starts(self) -> Indices:
        """Where each path's filter begins in `filters`, and then where the last one ends."""
        return np.concatenate([[0], self.taps.cumsum()]).astype(np.intp)

    def padded(self, most_taps: int) -> Floats:
        """Return the filters with zeros after them: (paths, `most_taps`, 2, LANES)."""
        padded = np.zeros((len(self.taps), most_taps, 2, LANES), np.float32)
        padded[_in_use(self.taps, most_taps)] = self.filters
        return padded

    def scale(self, gains: Floats) -> None:
        """Multiply each path's filter by its gain, in place."""
        self.filters[:] *= np.repeat(gains, self.taps)[:, None, None]

    def resized(self, taps: Indices) -> Self:
        """Return a copy whose filters are cut short or filled with zeros, to these lengths."""
        filters = aligned_zeros(int(taps.sum()), 2, LANES)
        _copy_taps(self.filters, self.taps, filters, taps)
        return replace(self, filters=filters, taps=taps)

    def plus(self, other: "Tile") -> Self:
        """Return this tile, with the same gates, and the filters of `other` added to its own."""
        taps = np.maximum(self.taps, other.taps)
        summed = self.resized(taps)
        summed.filters[:] += other.resized(taps).filters
        return summed

    def energies(self) -> Floats:
        """Return the energy of each path's filter, as the mean over the bins."""
        of_tap = np.einsum("tpl,tpl->t", self.filters, self.filters) / LANES
        return np.bincount(np.repeat(np.arange(len(self.taps)), self.taps), of_tap, len(self.taps)).astype(np.float32)

    def with_paths(self, paths: Indices) -> Self:
        """Return a copy that holds these paths, in this order."""
        rows = (self.starts[paths, None] + np.arange(PAST))[_in_use(self.taps[paths], PAST)]
        residual, mean_gates = (None if each is None else each[paths] for each in (self.residual, self.mean_gates))
        filters = aligned_copy(self.filters[rows])
        return replace(self, filters=filters, taps=self.taps[paths], residual=residual, mean_gates=mean_gates)

    def with_fixed_gates(self, paths: Flags) -> Self:
        """Return a copy in which the gates of these paths stand still, at their means."""
        if self.residual is None or self.mean_gates is None:
            return self
        fixed = replace(self, filters=aligned_copy(self.filters), residual=self.residual * ~paths, mean_gates=None)
        fixed.scale(np.where(paths, self.mean_gates, 1))
        return fixed


@lean_kernel
def _copy_taps(old: Floats, old_taps: Indices, new: Floats, new_taps: Indices) -> None:
    read = written = 0
    for path in range(len(old_taps)):
        for k in range(min(old_taps[path], new_taps[path])):
            store(new, written + k, load(old, read + k))
        read, written = read + old_taps[path], written + new_taps[path]


def _in_use(taps: Indices, most_taps: int) -> Flags:
    return np.arange(most_taps) < taps[:, None]


@dataclass(frozen=True, eq=False)
class Canceller:
    """Paths from `source` to `target` channels, grouped by target in the order in which they are cleaned.

    Attributes
    ----------
    target, source, label : ndarray, shape (paths,)
        Neighbours with the same label share a control.
    moves : ndarray, shape (paths,)
        Whether the path describes movement.
    rides : ndarray, shape (channels,), or None
        Whether the channel went through a compressor or a moving fader. With None, as in older profiles, overdubs are
        not looked for either.
    older : bool
        Whether it comes from a profile of release 0.2.0 or before. Its gates go by their target's power as recorded.
    guarded : bool
        Whether it has gates, and its results are checked.
    """

    sample_rate: int
    window_samples: int
    channels: int
    target: Indices
    source: Indices
    label: Indices
    moves: Flags
    tiles: tuple[Tile, ...]
    rides: Flags | None = None
    older: bool = False
    guarded: bool = False

    def __post_init__(self) -> None:
        paths = len(self.target)
        require(self.window_samples in WINDOWS_SAMPLES and self.sample_rate > 0, "the window")
        require(0 < len(self.tiles) * LANES < self.stft.bins, "the number of tiles")
        require(self.label.shape == self.moves.shape == (paths,) and bool((self.label >= 0).all()), "the controls")
        require(self.rides is None or self.rides.shape == (self.channels,), "the number of channels")
        for channel in (self.target, self.source):
            require_indices(channel, paths, self.channels, "a path's channel")
        require(all(len(tile.taps) == paths for tile in self.tiles), "the number of a tile's filters")

    @cached_property
    def stft(self) -> LaneStft:
        return LaneStft(self.window_samples, self.window_samples // OVERLAP)

    @cached_property
    def tile_hz(self) -> Floats:
        """The frequency in the middle of each tile."""
        return centres_hz(len(self.tiles), self.sample_rate / self.window_samples)

    @cached_property
    def paths_into(self) -> dict[int, slice]:
        """The paths into each channel that has any."""
        edges = np.flatnonzero(np.diff(self.target, prepend=-1, append=-1)).tolist()
        return {int(self.target[start]): slice(start, stop) for start, stop in pairwise(edges)}

    @cached_property
    def most_paths_into(self) -> int:
        return int(np.bincount(self.target, minlength=1).max())

    @cached_property
    def first_paths(self) -> Indices:
        """The first path of each control."""
        return np.flatnonzero(np.diff(self.label, prepend=-1))

    @cached_property
    def control_of_path(self) -> Indices:
        return np.asarray(np.cumsum(np.diff(self.label, prepend=-1) != 0) - 1)

    @property
    def riding(self) -> Indices:
        return np.flatnonzero(() if self.rides is None else self.rides)

    @property
    def longest_filter_frames(self) -> int:
        return max((int(tile.taps.max(initial=0)) for tile in self.tiles), default=0)

    def resting_gains(self, frames: int) -> Floats:
        """Return the gains, (controls, frames), of a recording in which nothing was edited and nothing moves."""
        return np.repeat(1 - self.moves[self.first_paths, None].astype(np.float32), frames, axis=1)

    def with_paths(self, paths: Indices) -> Self:
        """Return a copy that holds these paths, in this order."""
        return replace(
            self,
            target=self.target[paths],
            source=self.source[paths],
            label=self.label[paths],
            moves=self.moves[paths],
            tiles=tuple(tile.with_paths(paths) for tile in self.tiles),
        )

    def with_tiles(self, tiles: Mapping[int, Tile]) -> Self:
        """Return a copy in which the tiles of these numbers are replaced."""
        return replace(self, tiles=tuple(tiles.get(number, tile) for number, tile in enumerate(self.tiles)))

    def with_fixed_gates(self, channels: Flags) -> Self:
        """Return a copy that is a plain filter for these channels."""
        tiles = tuple(tile.with_fixed_gates(channels[self.target]) for tile in self.tiles)
        return replace(self, tiles=tiles)

"""Clean one tile: each channel in turn, from the others as they are cleaned so far. That is Gauss-Seidel iteration."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import in_parallel, lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_empty, inner, load, store, total
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST, subtract, working_copy
from bleedflow.separators.auto.cancel.gates import DECAY, apply_gate, recent_power
from bleedflow.separators.auto.cancel.tiles import Tiled

ROUGH_TAPS = 4  # which hold the direct sound and the first reflections
PROMINENT = 0.3  # of a channel's mean power: where it counts half
# A channel counts half at so many times its residual's lower edge. One that never rests shows no such edge, so that is
# at most so many times what was removed.
OVER_EDGE, MOST_DOUBT = 40.0, 3.0


class Cleaning:
    """A canceller's `tile` at work on `recorded`, (channels, frames, 2, LANES), with its controls at `gains`.

    Attributes
    ----------
    cleaned : ndarray
        A working copy, as `filtering` describes it.
    powers : ndarray, shape (2, channels, frames)
        Each channel's `recent_power` as a gate's target, and as its source. Both are as cleaned, but in older profiles
        the first is as recorded.
    path_gains : ndarray, shape (most paths into a channel, frames)
        For the channel that was cleaned last, each path's gain times its gate.
    """

    def __init__(
        self, canceller: Canceller, tile: Tile, recorded: Floats, gains: Floats, *, gated: bool = False
    ) -> None:
        self.canceller, self.tile, self.gains = canceller, tile, gains
        self.recorded = np.ascontiguousarray(recorded)
        channels, frames = recorded.shape[:2]
        residual = self.tile.residual
        self.residual = np.zeros(len(self.tile.taps), np.float32) if residual is None else residual
        self.gated = gated or bool(self.residual.any())
        self.cleaned = aligned_empty(channels, PAST + frames + LEAD, 2, LANES)
        self.cleaned[:, :PAST], self.cleaned[:, PAST:-LEAD], self.cleaned[:, -LEAD:] = 0, recorded, 0
        self.powers = np.ones((2, channels, frames), np.float32)
        self.path_gains = np.empty((canceller.most_paths_into, frames), np.float32)
        for channel in range(channels if self.gated else 0):
            recent_power(self.cleaned[channel], self.powers[1, channel])
        self.powers[0] = self.powers[1]

    def run(self, rounds: int | None = None) -> Floats:
        """Clean all the channels for the tile's own or the given `rounds`. Return them, without the padding."""
        tile = self.tile
        for number in range(tile.rounds if rounds is None else rounds):
            self.clean(slice(None), ROUGH_TAPS if number < tile.rough_rounds else PAST)
        return self.cleaned[:, PAST:-LEAD]

    def clean(self, paths: slice, most_taps: int = PAST) -> None:
        """Clean the targets of `paths` once."""
        canceller, tile = self.canceller, self.tile
        clean_targets(
            self.recorded,
            self.cleaned,
            self.powers,
            canceller.older,
            self.gated,
            canceller.target[paths],
            canceller.source[paths],
            tile.filters,
            tile.starts[:-1][paths],
            np.minimum(tile.taps[paths], most_taps),
            self.gains,
            canceller.control_of_path[paths],
            self.residual[paths],
            self.path_gains,
        )

    def measure(self, channel: int) -> None:
        """Bring `powers` up to date for a channel that was changed."""
        if self.gated:
            _measure(self.cleaned, self.powers, self.canceller.older, channel)

    def purity(self, usable: Floats, *, settled: bool) -> Floats:
        """Return how far each channel holds its own sound, and not what is left of its bleed: (channels, frames).

        What is left is a share of what was removed, whose lower edge shows in the `usable` frames. Until the filters
        have `settled`, all that is quiet is in doubt.
        """
        left, removed = powers = np.empty_like(self.powers)
        _recent_powers(self.recorded, self.cleaned, powers)
        if not settled:
            return np.asarray(left / (left + np.float32(PROMINENT) * left.mean(axis=1, keepdims=True)))
        seen = removed * usable
        edge = seen.sum(axis=1) / (np.vecdot(seen, removed / left) + 1e-30)
        pure = left / (left + np.minimum(np.float32(OVER_EDGE) * edge, MOST_DOUBT)[:, None] * removed)
        return np.asarray(pure * (left.sum(axis=1) / np.vecdot(pure, left))[:, None])

    def give_back(self, paths: Indices) -> None:
        """Return to their targets what these paths took out."""
        canceller, tile, gate = self.canceller, self.tile, self.path_gains[0]
        returned = working_copy(canceller.channels, len(gate))
        for path in paths:
            m, n = canceller.target[path], canceller.source[path]
            gain = self.gains[canceller.control_of_path[path]]
            apply_gate(self.powers[0, m], self.powers[1, n], self.residual[path], gain, gate)
            subtract(returned[m], self.cleaned[n], tile.filters[tile.starts[path] :], tile.taps[path], gate)
        self.cleaned -= returned


@lean_kernel
def _recent_powers(recorded: Floats, cleaned: Floats, powers: Floats) -> None:
    """As `recent_power`, for what is left of each channel and for what was removed."""
    for m in range(len(recorded)):
        left = removed = np.float32(0)
        for t in range(recorded.shape[1]):
            now = load(cleaned, (m, PAST + t))
            gone = load(recorded, (m, t)) - now
            left = np.float32(DECAY) * left + (total(inner(now, now)) + np.float32(1e-12))
            removed = np.float32(DECAY) * removed + (total(inner(gone, gone)) + np.float32(1e-12))
            powers[0, m, t], powers[1, m, t] = left, removed


@lean_kernel
def _measure(cleaned: Floats, powers: Floats, older: bool, m: int) -> None:
    recent_power(cleaned[m], powers[1, m])
    for t in range(0 if older else powers.shape[2]):
        powers[0, m, t] = powers[1, m, t]


@lean_kernel
def clean_targets(
    recorded: Floats,
    cleaned: Floats,
    powers: Floats,
    older: bool,
    gated: bool,
    target: Indices,
    source: Indices,
    filters: Floats,
    starts: Indices,
    taps: Indices,
    gains: Floats,
    control: Indices,
    residual: Floats,
    path_gains: Floats,
) -> None:
    """Set each target's row of `cleaned` to `recorded`, less what its paths bring it. Paths are grouped by target."""
    first = 0
    for p in range(len(target)):
        m, n = target[p], source[p]
        if p == 0 or m != target[p - 1]:
            first = p
            for t in range(recorded.shape[1]):
                store(cleaned, (m, PAST + t), load(recorded, (m, t)))
        if taps[p] > 0:
            apply_gate(powers[0, m], powers[1, n], residual[p], gains[control[p]], path_gains[p - first])
            subtract(cleaned[m], cleaned[n], filters[starts[p] :], taps[p], path_gains[p - first])
        if gated and (p + 1 == len(target) or target[p + 1] != m):
            _measure(cleaned, powers, older, m)


def add_bleed(
    canceller: Canceller, tiled: Tiled, gains: Floats, rides: Floats, left_in: Indices, bleed: Floats
) -> None:
    """Add to `bleed`, (channels, samples), that in `tiled`, which is used up. It was multiplied by `rides`.

    What the paths `left_in` bring is not added, though it is taken out of the references.
    """

    def keep_bleed(number: int) -> None:
        spectra = tiled[number]
        work = Cleaning(canceller, canceller.tiles[number], spectra, gains)
        cleaned = work.run()
        if left_in.size:
            work.give_back(left_in)
        spectra -= cleaned
        if canceller.riding.size:
            spectra[canceller.riding] /= rides[canceller.riding, :, None, None]

    in_parallel(keep_bleed, tiled.numbers)
    in_parallel(lambda m: canceller.stft.add_tiles(tiled.spectra, tiled.numbers, m, bleed[m]), canceller.paths_into)

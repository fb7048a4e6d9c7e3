"""Clean one tile: each channel in turn, from the others as they are cleaned so far. That is Gauss-Seidel iteration."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import in_parallel, lean_kernel
from bleedflow.dsp.lanes import load, store
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.filtering import LEAD, PAST, subtract, working_copy
from bleedflow.separators.auto.cancel.gates import apply_gate, recent_power
from bleedflow.separators.auto.cancel.tiles import Tiled, add_tiles

ROUGH_TAPS = 4  # which hold the direct sound and the first reflections


class Cleaning:
    """A canceller's `tile` at work on `recorded`, (channels, frames, 2, LANES), with its controls at `gains`.

    Attributes
    ----------
    cleaned : ndarray
        The working copy that `filtering` describes.
    powers : ndarray, shape (2, channels, frames)
        Each channel's `recent_power`, as recorded and as cleaned. They are kept only if the tile is `gated`.
    path_gains : ndarray, shape (most paths into a channel, frames)
        For the channel that was cleaned last, each path's gain times its gate.
    """

    def __init__(
        self, canceller: Canceller, tile: Tile, recorded: Floats, gains: Floats, *, gated: bool = False
    ) -> None:
        self.canceller, self.tile, self.gains = canceller, tile, gains
        self.recorded = np.ascontiguousarray(recorded)
        channels, frames = recorded.shape[:2]
        leftover = self.tile.leftover
        self.leftover = np.zeros(len(self.tile.taps), np.float32) if leftover is None else leftover
        self.gated = gated or bool(self.leftover.any())
        self.cleaned = working_copy(channels, frames)
        self.cleaned[:, PAST:-LEAD] = recorded
        self.powers = np.ones((2, channels, frames), np.float32)
        self.path_gains = np.empty((canceller.most_paths_into, frames), np.float32)
        if self.gated:
            for channel in range(channels):
                self.measure(channel)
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
            self.gated,
            canceller.target[paths],
            canceller.source[paths],
            tile.filters,
            tile.starts[:-1][paths],
            np.minimum(tile.taps[paths], most_taps),
            self.gains,
            canceller.control_of_path[paths],
            self.leftover[paths],
            self.path_gains,
        )

    def measure(self, channel: int) -> None:
        """Bring `powers` up to date for a channel that was changed."""
        if self.gated:
            recent_power(self.cleaned[channel], self.powers[1, channel])


@lean_kernel
def clean_targets(
    recorded: Floats,
    cleaned: Floats,
    powers: Floats,
    gated: bool,
    target: Indices,
    source: Indices,
    filters: Floats,
    starts: Indices,
    taps: Indices,
    gains: Floats,
    control: Indices,
    leftover: Floats,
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
            apply_gate(powers[0, m], powers[1, n], leftover[p], gains[control[p]], path_gains[p - first])
            subtract(cleaned[m], cleaned[n], filters[starts[p] :], taps[p], path_gains[p - first])
        if gated and (p + 1 == len(target) or target[p + 1] != m):
            recent_power(cleaned[m], powers[1, m])


def add_bleed(canceller: Canceller, tiled: Tiled, gains: Floats, rides: Floats, bleed: Floats) -> None:
    """Add to `bleed`, (channels, samples), that in `tiled`, which is used up. It was multiplied by `rides`."""

    def keep_bleed(number: int) -> None:
        spectra = tiled[number]
        spectra -= Cleaning(canceller, canceller.tiles[number], spectra, gains).run()
        if canceller.riding.size:
            spectra[canceller.riding] /= rides[canceller.riding, :, None, None]

    in_parallel(keep_bleed, tiled.numbers)
    in_parallel(lambda channel: add_tiles(tiled, channel, canceller.stft, bleed[channel]), canceller.paths_into)

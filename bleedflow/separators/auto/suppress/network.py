"""The mask's network, a small U-Net over frames and bands. training/network.py is its twin, and trains it.

Cells are embedded one by one, and merged in patches. There, convolutions over time and bands take turns with ones over
time alone, on all bands pooled. The patches are then split again, and each cell gets two logits: how much to cut of
what the canceller left, and how much to restore of what it removed.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.lanes import LANES, aligned_zeros, larger, load, plus_product, store

WEIGHTS_VERSIONS = (1,)  # a profile names the weights that it was fitted with, so none is ever changed or removed
PATCH_FRAMES, PATCH_BANDS = 2, 4
STAGES = (((1, 2), (1, 2, 4)), ((4, 1), (8, 1)))  # each one's dilations in time: over the bands, then pooled
REACH_FRAMES = PATCH_FRAMES * (1 + sum(sum(local + pooled) for local, pooled in STAGES)) + 1
AT_ONCE = 4  # cells whose sums fit in registers


class Network:
    """`weights` holds each layer's matrix, (outputs, taps * inputs), under its name, and its bias under name_bias."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self.weights = dict(weights)
        self.packed = {name: _packed(matrix) for name, matrix in self.weights.items() if matrix.ndim == 2}

    def logits(self, cells: Floats, song: Floats) -> Floats:
        """Return (2, frames, BANDS) for `cell_features` and `song_features`."""
        frames, bands = cells.shape[1:]
        x = np.empty((frames + -frames % PATCH_FRAMES, bands, len(cells)), np.float32)
        x[:frames] = np.moveaxis(cells, 0, -1)
        x[frames:] = x[frames - 1]
        embedded = self._layer("embed", x, extra=self._layer("song", song.T[None], rectified=False))
        grid = len(x) // PATCH_FRAMES, bands // PATCH_BANDS
        patches = embedded.reshape(grid[0], PATCH_FRAMES, grid[1], -1).swapaxes(1, 2).reshape(*grid, -1)
        x = self._layer("down", patches)
        for stage, (local, pooled) in enumerate(STAGES):
            for number, dilation in enumerate(local):
                x += self._layer(f"local{stage}{number}", x, (3, 3), (dilation, 1))
            wide = self._layer(f"pool{stage}", np.concatenate([x.mean(axis=1), x.max(axis=1)], axis=1)[None])
            for number, dilation in enumerate(pooled):
                wide += self._layer(f"wide{stage}{number}", wide, (1, 3), (1, dilation))
            x += self._layer(f"spread{stage}", wide, rectified=False)[0, :, None]
        split = self._layer("up", x, rectified=False).reshape(*grid, PATCH_FRAMES, -1).swapaxes(1, 2)
        x = self._layer("skip", embedded, extra=split.reshape(len(embedded), bands, -1))
        x += self._layer("fine", x, (3, 3))
        return np.ascontiguousarray(np.moveaxis(self._layer("out", x, rectified=False)[:frames, :, :2], -1, 0))

    def _layer(
        self,
        name: str,
        x: Floats,
        taps: tuple[int, int] = (1, 1),
        dilations: tuple[int, int] = (1, 1),
        *,
        extra: Floats | None = None,
        rectified: bool = True,
    ) -> Floats:
        """Convolve (rows, columns, inputs), with zeros around it, and add the bias and `extra`."""
        packed, (rows, columns, inputs) = self.packed[name], x.shape
        spare = -columns % AT_ONCE
        bias = np.zeros((1, columns + spare, len(packed) * LANES), np.float32)
        bias[..., : len(self.weights[name])] = self.weights[f"{name}_bias"]
        start = bias if extra is None else extra + bias
        above, beside = (count // 2 * step for count, step in zip(taps, dilations, strict=True))
        if above or beside or spare:
            x = np.pad(x, ((above, above), (beside, beside + spare), (0, 0)))
        out = np.empty((rows, columns + spare, len(packed), LANES), np.float32)
        filters, floor = packed.reshape(len(packed), *taps, inputs, LANES), np.float32(0 if rectified else -np.inf)
        convolve(np.ascontiguousarray(x), filters, *dilations, start.reshape(-1, *out.shape[1:]), floor, out)
        return out.reshape(rows, columns + spare, -1)[:, :columns]


@cache
def shipped(version: int) -> Network:
    """Return the network with the weights of this version, which come with the package."""
    with (resources.files(__package__) / "weights" / f"{version}.npz").open("rb") as file, np.load(file) as weights:
        return Network(weights)


def _packed(matrix: Floats) -> Floats:
    """Return a layer's matrix as (groups of outputs, taps * inputs, LANES)."""
    padded = np.pad(matrix, ((0, -len(matrix) % LANES), (0, 0)))
    packed = aligned_zeros(len(padded) // LANES, matrix.shape[1], LANES)
    packed[:] = padded.reshape(len(packed), LANES, -1).swapaxes(1, 2)
    return packed


@kernel
def convolve(
    x: Floats, filters: Floats, row_step: int, column_step: int, start: Floats, floor: np.float32, out: Floats
) -> None:
    """Set `out` to `start`, whose rows repeat, plus `x` through `filters`, but to no less than `floor`.

    `filters` is (groups, row taps, column taps, inputs, LANES). The columns of `out` are a multiple of `AT_ONCE`.
    """
    for r in range(out.shape[0]):
        first = r % len(start)
        for group in range(out.shape[2]):
            for c in range(0, out.shape[1], AT_ONCE):
                a0, a1 = load(start, (first, c, group)), load(start, (first, c + 1, group))
                a2, a3 = load(start, (first, c + 2, group)), load(start, (first, c + 3, group))
                for i in range(filters.shape[1]):
                    for j in range(filters.shape[2]):
                        row, at = np.uintp(r + i * row_step), np.uintp(c + j * column_step)
                        at1, at2, at3 = at + np.uintp(1), at + np.uintp(2), at + np.uintp(3)
                        for k in range(x.shape[2]):
                            weights = load(filters, (group, i, j, k))
                            a0, a1 = plus_product(a0, x[row, at, k], weights), plus_product(a1, x[row, at1, k], weights)
                            a2, a3 = (
                                plus_product(a2, x[row, at2, k], weights),
                                plus_product(a3, x[row, at3, k], weights),
                            )
                store(out, (r, c, group), larger(a0, floor))
                store(out, (r, c + 1, group), larger(a1, floor))
                store(out, (r, c + 2, group), larger(a2, floor))
                store(out, (r, c + 3, group), larger(a3, floor))

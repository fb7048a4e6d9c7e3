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
PIECE_FRAMES = 32  # whose cells fit in the second-level cache
AT_ONCE = 4  # cells whose sums fit in registers


class Network:
    """`weights` holds each layer's matrix, (outputs, taps * inputs), under its name, and its bias under name_bias."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self.weights = dict(weights)
        self.packed = {name: _packed(matrix) for name, matrix in self.weights.items() if matrix.ndim == 2}
        self.biases = {name: _packed(self.weights[f"{name}_bias"][:, None])[:, 0] for name in self.packed}

    def logits(self, cells: Floats, song: Floats) -> Floats:
        """Return (2, frames, BANDS) for `cell_features` and `song_features`."""
        frames, bands = cells.shape[1:]
        even = frames + -frames % PATCH_FRAMES
        # The layers that work on single cells go piece by piece, so that what they pass on stays in the cache.
        pieces = [slice(first, min(first + PIECE_FRAMES, even)) for first in range(0, even, PIECE_FRAMES)]
        of_song = self._layer("song", song.T[None], rectified=False)
        skipped = np.zeros((even + 2, bands + 2, len(self.weights["skip"])), np.float32)  # with zeros around it
        x = np.empty((even // PATCH_FRAMES, bands // PATCH_BANDS, len(self.weights["down"])), np.float32)
        for piece in pieces:
            part = (
                cells[:, piece] if piece.stop <= frames else np.pad(cells[:, piece], ((0, 0), (0, 1), (0, 0)), "edge")
            )
            embedded = self._layer("embed", np.moveaxis(part, 0, -1), extra=of_song)
            skipped[1:-1, 1:-1][piece] = self._layer("skip", embedded, rectified=False)
            patches = embedded.reshape(-1, PATCH_FRAMES, x.shape[1], PATCH_BANDS * embedded.shape[2]).swapaxes(1, 2)
            x[_patches(piece)] = self._layer("down", patches.reshape(*patches.shape[:2], -1))
        self._in_context(x)
        for piece in pieces:
            split = self._layer("up", x[_patches(piece)], rectified=False)
            split = split.reshape(*split.shape[:2], PATCH_FRAMES, -1).swapaxes(1, 2)
            fine = skipped[1:-1, 1:-1][piece]
            np.maximum(fine + split.reshape(fine.shape), 0, out=fine)
        logits = np.empty((2, even, bands), np.float32)
        for piece in pieces:
            around = skipped[piece.start : piece.stop + 2]
            fine = around[1:-1, 1:-1] + self._layer("fine", around, (3, 3), padded=True)
            logits[:, piece] = np.moveaxis(self._layer("out", fine, rectified=False)[..., :2], -1, 0)
        return logits[:, :frames]

    def _in_context(self, x: Floats) -> None:
        """Add to the patches `x` what lies around them in time and in the other bands."""
        for stage, (local, pooled) in enumerate(STAGES):
            for number, dilation in enumerate(local):
                x += self._layer(f"local{stage}{number}", x, (3, 3), (dilation, 1))
            wide = self._layer(f"pool{stage}", np.concatenate([x.mean(axis=1), x.max(axis=1)], axis=1)[None])
            for number, dilation in enumerate(pooled):
                wide += self._layer(f"wide{stage}{number}", wide, (1, 3), (1, dilation))
            x += self._layer(f"spread{stage}", wide, rectified=False)[0, :, None]

    def _layer(
        self,
        name: str,
        x: Floats,
        taps: tuple[int, int] = (1, 1),
        dilations: tuple[int, int] = (1, 1),
        *,
        extra: Floats | None = None,
        rectified: bool = True,
        padded: bool = False,
    ) -> Floats:
        """Convolve (rows, columns, inputs), with zeros around it unless it is `padded`, and add the bias and `extra`."""
        packed, bias = self.packed[name], self.biases[name]
        above, beside = (count // 2 * step for count, step in zip(taps, dilations, strict=True))
        rows, columns = x.shape[0] - 2 * above * padded, x.shape[1] - 2 * beside * padded
        spare = -columns % AT_ONCE
        if not padded and (above or beside or spare):
            x = np.pad(x, ((above, above), (beside, beside + spare), (0, 0)))
        start = np.empty((columns + spare, len(packed), LANES), np.float32)
        start[:] = bias if extra is None else bias + extra.reshape(start.shape)
        out = np.empty((rows, *start.shape), np.float32)
        filters, floor = packed.reshape(len(packed), *taps, -1, LANES), np.float32(0 if rectified else -np.inf)
        convolve(np.ascontiguousarray(x), filters, *dilations, start, floor, out)
        return out.reshape(rows, columns + spare, -1)[:, :columns]


def _patches(frames: slice) -> slice:
    return slice(frames.start // PATCH_FRAMES, frames.stop // PATCH_FRAMES)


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
    """Set `out` to `start`, which is one row, plus `x` through `filters`, but to no less than `floor`.

    `filters` is (groups, row taps, column taps, inputs, LANES). The columns of `out` are a multiple of `AT_ONCE`.
    """
    for r in range(out.shape[0]):
        for group in range(out.shape[2]):
            for c in range(0, out.shape[1], AT_ONCE):
                a0, a1 = load(start, (c, group)), load(start, (c + 1, group))
                a2, a3 = load(start, (c + 2, group)), load(start, (c + 3, group))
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

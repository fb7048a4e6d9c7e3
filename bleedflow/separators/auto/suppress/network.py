"""The mask's network, a small U-Net (Ronneberger et al., 2015) over frames and bands.

training/network.py is the same in PyTorch. Cells are embedded one by one, and merged in patches. There, convolutions
over time and bands take turns with ones over time alone, on all bands pooled. The patches are then split again, and
each cell gets two logits: how much to cut of what the canceller left, and how much to restore of what it removed.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.convolution import AT_ONCE, convolve, packed

WEIGHTS_VERSIONS = (1,)  # a profile names the weights that it was fitted with, so none is ever changed or removed
PATCH_FRAMES, PATCH_BANDS = 2, 4  # the weights depend on these and the stages
STAGES = (((1, 2), (1, 2, 4)), ((4, 1), (8, 1)))  # each one's dilations in time: over the bands, then pooled
REACH_FRAMES = PATCH_FRAMES * (1 + sum(sum(local + pooled) for local, pooled in STAGES)) + 1
PIECE_FRAMES = 64  # whose cells fit in the second-level cache


class Network:
    """`weights` holds each layer's matrix, (outputs, taps * inputs), under its name, and its bias under name_bias."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self.weights = dict(weights)
        self.packed = {name: packed(matrix) for name, matrix in self.weights.items() if matrix.ndim == 2}
        self.biases = {name: packed(self.weights[f"{name}_bias"][:, None])[:, 0] for name in self.packed}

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
            embedded = self._layer("embed", part.transpose(1, 2, 0), extra=of_song)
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
            logits[:, piece] = self._layer("out", fine, rectified=False)[..., :2].transpose(2, 0, 1)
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
        """Convolve (rows, columns, inputs), with zeros around it unless `padded`, and add the bias and `extra`."""
        matrix, bias = self.packed[name], self.biases[name]
        above, beside = (count // 2 * step for count, step in zip(taps, dilations, strict=True))
        rows, columns = x.shape[0] - 2 * above * padded, x.shape[1] - 2 * beside * padded
        spare = -columns % AT_ONCE
        if not padded and (above or beside or spare):
            x = np.pad(x, ((above, above), (beside, beside + spare), (0, 0)))
        start = np.empty((columns + spare, len(matrix), LANES), np.float32)
        start[:] = bias if extra is None else bias + extra.reshape(start.shape)
        out = np.empty((rows, *start.shape), np.float32)
        filters, floor = matrix.reshape(len(matrix), *taps, -1, LANES), np.float32(0 if rectified else -np.inf)
        convolve(np.ascontiguousarray(x), filters, *dilations, start, floor, out)
        return out.reshape(rows, columns + spare, -1)[:, :columns]


def _patches(frames: slice) -> slice:
    return slice(frames.start // PATCH_FRAMES, frames.stop // PATCH_FRAMES)


@cache
def shipped(version: int) -> Network:
    """Return the network with the weights of this version, which come with the package."""
    with (resources.files(__package__) / "weights" / f"{version}.npz").open("rb") as file, np.load(file) as weights:
        return Network(weights)

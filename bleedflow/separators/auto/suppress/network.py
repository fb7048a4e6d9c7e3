"""The mask's network, a small dilated convolutional one. training/network.py is the same in PyTorch.

The bands' cells are embedded one by one, and merged in patches. There, convolutions over time and bands take turns with
ones over time alone, on all bands pooled. That is the context. The fine view's cells are merged in patches too, and
decided in that context. Last, the bands' cells are decided, knowing what the fine view found.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.lanes import LANES
from bleedflow.separators.auto.bands import band_of_bin
from bleedflow.separators.auto.convolution import AT_ONCE, convolve, packed
from bleedflow.separators.auto.suppress.band_powers import FINE_STEP
from bleedflow.separators.auto.suppress.basis import PARTIAL_BINS

WEIGHTS_VERSION = 2  # a profile names the weights that it was fitted with, so none is ever changed or removed
SONG_FEATURES = 42
PATCH_FRAMES, PATCH_BANDS, PATCH_BINS = 2, 4, 8  # the weights depend on these and the stages
STAGES = (((1, 2), (1, 2, 4)), ((4, 1), (8, 1)))  # each one's dilations in time: over the bands, then pooled
REACH_FRAMES = PATCH_FRAMES * (1 + sum(sum(local + pooled) for local, pooled in STAGES)) + 1
FINE_DILATIONS = (1, 2)  # over the patches of bins
FINE_REACH_FRAMES = FINE_STEP * (len(FINE_DILATIONS) + 4)
PIECE_FRAMES = 64  # whose cells fit in the second-level cache


class Context(NamedTuple):
    """The `patches`, the `cells` as they were embedded, with zeros around them, and the number of `frames`."""

    patches: Floats
    cells: Floats
    frames: int


class Network:
    """`weights` holds each layer's matrix, (outputs, taps * inputs), under its name, and its bias under name_bias."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self.weights = dict(weights)
        self.packed = {name: packed(matrix) for name, matrix in self.weights.items() if matrix.ndim == 2}
        self.biases = {name: packed(self.weights[f"{name}_bias"][:, None])[:, 0] for name in self.packed}

    def context(self, cells: Floats, song: Floats) -> Context:
        """Take in (features, frames, BANDS) and (features, BANDS)."""
        frames, bands = cells.shape[1:]
        even = frames + -frames % PATCH_FRAMES
        of_song = self._layer("song", song.T[None], rectified=False)
        skipped = np.zeros((even + 2, bands + 2, len(self.weights["skip"])), np.float32)
        x = np.empty((even // PATCH_FRAMES, bands // PATCH_BANDS, len(self.weights["down"])), np.float32)
        for piece in _pieces(even):
            part = (
                cells[:, piece] if piece.stop <= frames else np.pad(cells[:, piece], ((0, 0), (0, 1), (0, 0)), "edge")
            )
            embedded = self._layer("embed", part.transpose(1, 2, 0), extra=of_song)
            skipped[1:-1, 1:-1][piece] = self._layer("skip", embedded, rectified=False)
            patches = embedded.reshape(-1, PATCH_FRAMES, x.shape[1], PATCH_BANDS * embedded.shape[2]).swapaxes(1, 2)
            x[_patches(piece)] = self._layer("down", patches.reshape(*patches.shape[:2], -1))
        self._in_context(x)
        return Context(x, skipped, frames)

    def fine_logits(self, cells: Floats, context: Context, edges: Indices) -> Floats:
        """Return the logits of the fine cut and restore, (2, fine frames, PARTIAL_BINS), for the partials' features."""
        frames, patches = cells.shape[1], context.patches
        around = np.pad(patches, ((1, 2 * frames - len(patches) - 1), (0, 0), (0, 0)))
        guide = self._layer("guide", np.concatenate([around[::2], around[1::2]], axis=2), rectified=False)
        embedded = self._layer("partial", cells.transpose(1, 2, 0))
        x = self._layer("gather", embedded.reshape(frames, PARTIAL_BINS // PATCH_BINS, -1), rectified=False)
        x = np.maximum(x + guide[:, patches_of_bins(edges)], 0)
        for number, dilation in enumerate(FINE_DILATIONS):
            x += self._layer(f"harmonic{number}", x, (3, 3), (1, dilation))
        logits = np.empty((2, frames, PARTIAL_BINS), np.float32)
        for piece in _pieces(frames):
            split = self._layer("scatter", x[piece], rectified=False).reshape(embedded[piece].shape)
            hidden = self._layer("weigh", np.maximum(embedded[piece] + split, 0))
            logits[:, piece] = self._layer("verdict", hidden, rectified=False)[..., :2].transpose(2, 0, 1)
        return logits

    def decide(self, context: Context, verdicts: Floats | None = None) -> Floats:
        """Return the bands' logits, (outputs, frames, BANDS), given the `verdict_features`. The context is used up."""
        x, skipped, frames = context
        even, outputs = len(skipped) - 2, len(self.weights["out"])
        if verdicts is not None:
            skipped[1 : frames + 1, 1:-1] += self._layer("heed", verdicts.transpose(1, 2, 0), rectified=False)
        for piece in _pieces(even):
            split = self._layer("up", x[_patches(piece)], rectified=False)
            split = split.reshape(*split.shape[:2], PATCH_FRAMES, -1).swapaxes(1, 2)
            cells = skipped[1:-1, 1:-1][piece]
            np.maximum(cells + split.reshape(cells.shape), 0, out=cells)
        logits = np.empty((outputs, even, skipped.shape[1] - 2), np.float32)
        for piece in _pieces(even):
            around = skipped[piece.start : piece.stop + 2]
            cells = around[1:-1, 1:-1] + self._layer("fine", around, (3, 3), padded=True)
            logits[:, piece] = self._layer("out", cells, rectified=False)[..., :outputs].transpose(2, 0, 1)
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
        padding = -columns % AT_ONCE
        if not padded and (above or beside or padding):
            x = np.pad(x, ((above, above), (beside, beside + padding), (0, 0)))
        start = np.empty((columns + padding, len(matrix), LANES), np.float32)
        start[:] = bias if extra is None else bias + extra.reshape(start.shape)
        out = np.empty((rows, *start.shape), np.float32)
        filters, floor = matrix.reshape(len(matrix), *taps, -1, LANES), np.float32(0 if rectified else -np.inf)
        convolve(np.ascontiguousarray(x), filters, *dilations, start, floor, out)
        return out.reshape(rows, columns + padding, -1)[:, :columns]


def patches_of_bins(edges: Indices) -> Indices:
    """Return the patch of bands in which each patch of the fine view's bins lies."""
    middles = np.arange(PATCH_BINS // 2, PARTIAL_BINS, PATCH_BINS) // FINE_STEP
    return np.asarray(band_of_bin(edges)[np.minimum(middles, edges[-1] - 1)] // PATCH_BANDS)


def _pieces(frames: int) -> list[slice]:
    """The layers that work on single cells go piece by piece, so that what they pass on stays in the cache."""
    return [slice(first, min(first + PIECE_FRAMES, frames)) for first in range(0, frames, PIECE_FRAMES)]


def _patches(frames: slice) -> slice:
    return slice(frames.start // PATCH_FRAMES, frames.stop // PATCH_FRAMES)


@cache
def shipped(version: int) -> Network:
    """Return the network with the weights of this version, which come with the package."""
    with (resources.files(__package__) / "weights" / f"{version}.npz").open("rb") as file, np.load(file) as weights:
        return Network(weights)

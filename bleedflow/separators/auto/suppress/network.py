"""The mask's network, a small dilated convolutional one. training/network.py is the same in PyTorch.

The bands' cells are embedded one by one, and merged in patches. There, convolutions over time and bands take turns with
ones over time alone, on all bands pooled. That is the context. The fine view's cells are merged in patches too, and
decided in that context. Last, the bands' cells are decided, knowing what the fine view found.
"""

from collections.abc import Mapping, Sequence
from functools import cache, reduce
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_empty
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
PIECE_CELLS = 8192  # the layers that work on single cells pass on so many at a time, which stay in the cache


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
        even, of_song = frames + -frames % PATCH_FRAMES, self._layer("song", song.T[None])
        skipped = _bordered((even, bands, len(self.weights["skip"])), (1, 1))
        x = aligned_empty(even // PATCH_FRAMES, bands // PATCH_BANDS, len(self.weights["down"]))
        for piece in _pieces(even, bands):
            part = cells[:, piece]
            part = part if piece.stop <= frames else np.pad(part, ((0, 0), (0, 1), (0, 0)), "edge")
            embedded = self._layer("embed", part.transpose(1, 2, 0), rectified=True, before=of_song)
            self._layer("skip", embedded, out=skipped[1:-1, 1:-1][piece])
            # With a patch's frames side by side in one row, they are two taps.
            pairs = embedded.reshape(-1, PATCH_FRAMES * x.shape[1], PATCH_BANDS * embedded.shape[2])
            self._layer("down", pairs, (1, PATCH_FRAMES), (1, x.shape[1]), rectified=True, out=x[_patches(piece)])
        for stage, (local, pooled) in enumerate(STAGES):
            x = self._deepened(f"local{stage}", x, [(dilation, 1) for dilation in local])
            overall = np.concatenate([np.einsum("tbc->tc", x) / x.shape[1], reduce(np.maximum, x.swapaxes(0, 1))], 1)
            overall = np.pad(overall, ((0, -len(x) % AT_ONCE), (0, 0)))[None]
            overall = self._layer(f"pool{stage}", overall, rectified=True)
            for number, dilation in enumerate(pooled):
                around = np.pad(overall[:, : len(x)], ((0, 0), (dilation, dilation + -len(x) % AT_ONCE), (0, 0)))
                self._layer(
                    f"wide{stage}{number}", around, (1, 3), (1, dilation), rectified=True, after=overall, out=overall
                )
            x += self._layer(f"spread{stage}", overall)[0, : len(x), None]
        return Context(x, skipped, frames)

    def fine_logits(self, cells: Floats, context: Context, edges: Indices) -> Floats:
        """Return the logits of the fine cut and restore, (2, fine frames, PARTIAL_BINS), for the partials' features."""
        frames, patches, cells = cells.shape[1], context.patches, cells.transpose(1, 2, 0)
        around = np.pad(patches, ((1, 2 * frames - len(patches) - 1), (0, 0), (0, 0)))
        guide = self._layer("guide", around.reshape(frames, -1, around.shape[2]), (1, 2), (1, around.shape[1]))
        x = np.take(guide, patches_of_bins(edges), axis=1)
        for piece in _pieces(frames, PARTIAL_BINS):
            embedded = self._layer("partial", cells[piece], rectified=True).reshape(*x[piece].shape[:2], -1)
            self._layer("gather", embedded, rectified=True, before=x[piece], out=x[piece])
        x = self._deepened("harmonic", x, [(1, dilation) for dilation in FINE_DILATIONS])
        logits = np.empty((2, frames, PARTIAL_BINS), np.float32)
        for piece in _pieces(frames, PARTIAL_BINS):
            embedded = self._layer("partial", cells[piece], rectified=True)  # sooner made again than fetched
            in_patches = embedded.reshape(*x[piece].shape[:2], -1)
            self._layer("scatter", x[piece], rectified=True, before=in_patches, out=in_patches)
            hidden = self._layer("weigh", embedded, rectified=True)
            logits[:, piece] = self._layer("verdict", hidden, out=embedded)[..., :2].transpose(2, 0, 1)
        return logits

    def decide(self, context: Context, verdicts: Floats | None = None) -> Floats:
        """Return the bands' logits, (outputs, frames, BANDS), given the `verdict_features`. The context is used up."""
        x, skipped, frames = context
        cells, outputs = skipped[1:-1, 1:-1], len(self.weights["out"])
        if verdicts is not None:
            self._layer("heed", verdicts.transpose(1, 2, 0), before=cells[:frames], out=cells[:frames])
        halves = zip(*(np.split(each["up"], PATCH_FRAMES) for each in (self.packed, self.biases)), strict=True)
        for frame, (matrix, bias) in enumerate(halves):
            in_patches = cells[frame::PATCH_FRAMES].reshape(*x.shape[:2], -1)
            convolve(x, matrix[:, None, None], bias, rectified=True, before=in_patches, out=in_patches)
        logits = np.empty((outputs, *cells.shape[:2]), np.float32)
        for piece in _pieces(*cells.shape[:2]):
            around = skipped[piece.start : piece.stop + 2]
            hidden = self._layer("fine", around, (3, 3), rectified=True, after=cells[piece])
            logits[:, piece] = self._layer("out", hidden)[..., :outputs].transpose(2, 0, 1)
        return logits[:, :frames]

    def _deepened(self, name: str, x: Floats, dilations: list[tuple[int, int]]) -> Floats:
        """Return `x` after each of these layers of three taps by three has added to it, with zeros around it."""
        above, beside = border = np.max(dilations, axis=0).tolist()
        old, new = (_bordered(x.shape, border) for _ in range(2))
        inner = np.s_[above:-above, beside:-beside]
        old[inner] = x
        for number, (down, across) in enumerate(dilations):
            seen = old[above - down : above + len(x) + down, beside - across : beside + x.shape[1] + across]
            self._layer(
                f"{name}{number}", seen, (3, 3), (down, across), rectified=True, after=old[inner], out=new[inner]
            )
            old, new = new, old
        return old[inner]

    def _layer(
        self, name: str, x: Floats, taps: tuple[int, int] = (1, 1), dilations: tuple[int, int] = (1, 1), **how: Any
    ) -> Floats:
        matrix = self.packed[name]
        return convolve(x, matrix.reshape(len(matrix), *taps, -1, LANES), self.biases[name], dilations, **how)


def _bordered(shape: Sequence[int], border: Sequence[int]) -> Floats:
    """Return an empty array within so many rows and columns of zeros."""
    (rows, columns, depth), (above, beside) = shape, border
    made = aligned_empty(rows + 2 * above, columns + 2 * beside, depth)
    made[:above] = made[-above:] = made[:, :beside] = made[:, -beside:] = 0
    return made


def sigmoid(logits: Floats) -> Floats:
    """As SciPy's `expit`, in place, and in a fifth of its time."""
    np.tanh(np.multiply(logits, 0.5, out=logits), out=logits)
    return np.multiply(np.add(logits, 1, out=logits), 0.5, out=logits)


def patches_of_bins(edges: Indices) -> Indices:
    """Return the patch of bands in which each patch of the fine view's bins lies."""
    middles = np.arange(PATCH_BINS // 2, PARTIAL_BINS, PATCH_BINS) // FINE_STEP
    return np.asarray(band_of_bin(edges)[np.minimum(middles, edges[-1] - 1)] // PATCH_BANDS)


def _pieces(frames: int, columns: int) -> list[slice]:
    step = PIECE_CELLS // columns
    return [slice(first, min(first + step, frames)) for first in range(0, frames, step)]


def _patches(frames: slice) -> slice:
    return slice(frames.start // PATCH_FRAMES, frames.stop // PATCH_FRAMES)


@cache
def shipped(version: int) -> Network:
    """Return the network with the weights of this version, which come with the package."""
    with (resources.files(__package__) / "weights" / f"{version}.npz").open("rb") as file, np.load(file) as weights:
        return Network(weights)

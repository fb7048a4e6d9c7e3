"""Look at the canceller's work on a short window, in bands. Y is what it left of a channel, and D what it removed."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.compiled import kernel
from bleedflow.dsp.stft import Stft
from bleedflow.separators.auto.bands import BANDS, band_edges

SHORT_WINDOWS = 8  # of the mask in one of the canceller
SHORT_OVERLAP = 2  # the least with which a Hann window gives the sound back
EDIT_DOUBT_BINS = 10.0  # so many bins can oppose the prediction by chance


class Row(IntEnum):
    """The band arrays that describe a channel."""

    LEFT = 0  # the power of Y
    REMOVED = 1  # the power of D
    RELATED = 2  # the real part of Y conj(D)
    LATE = 3  # from -1 to 1: where in the window Y's energy lies, by its group delay
    PEAKY = 4  # the mean square of Y's power over its squared mean: 2 for noise, and more for a note
    ALIKE = 5  # the cosine between the magnitudes of Y and D, which is high if they have the same harmonics


@dataclass(frozen=True)
class Bands:
    """The short window and the bands that go with a canceller's window."""

    sample_rate: int
    canceller_samples: int

    @cached_property
    def stft(self) -> Stft:
        size = self.canceller_samples // SHORT_WINDOWS
        return Stft(size, size // SHORT_OVERLAP)

    @cached_property
    def edges(self) -> Indices:
        return band_edges(self.stft.bins, self.sample_rate)

    @cached_property
    def widths(self) -> Floats:
        """Each band's number of bins."""
        return np.diff(self.edges).astype(np.float32)

    @cached_property
    def band_hz(self) -> Floats:
        return np.asarray((self.edges[:-1] + self.widths / 2) * self.sample_rate / self.stft.size, np.float32)

    def hear(self, levelled: Floats, bleed: Floats, left: Complexes, *, mend_edits: bool = True) -> Floats:
        """Return one channel's rows, (rows, frames, BANDS), and set `left` to the spectra of Y.

        With `mend_edits`, what was predicted but is not in the track is first taken back from `bleed`, in place.
        """
        rows, kept, mended = np.empty((len(Row), len(left), BANDS), np.float32), levelled - bleed, []
        for piece in self.stft.pieces(len(bleed)):
            left[piece], removed = self.stft.analyse(kept, piece), self.stft.analyse(bleed, piece)
            rows[:, piece] = describe(left[piece], removed, self.edges)
            if mend_edits and (absent := self._absent(rows[:, piece])).any():
                back = removed * absent
                left[piece] += back
                rows[:, piece] = describe(left[piece], removed - back, self.edges)
                mended.append((-back, piece))
        for back, piece in mended:
            self.stft.add_piece(back, piece, bleed)
        return rows

    def _absent(self, rows: Floats) -> Floats:
        """Return the share of the predicted bleed that is missing from each frame, as at an edit: (frames, 1).

        Subtracting what is not there leaves its negative, so the residual is then related to the prediction by -1.
        """
        left, removed, related = rows[: Row.LATE]
        weight = self.widths / (left + 0.1 * removed + 1e-20)
        missing = -(weight * related).sum(axis=1) / ((weight * removed).sum(axis=1) + EDIT_DOUBT_BINS)
        return np.asarray(np.clip((missing - 0.5) / 0.35, 0, 1)[:, None])


def describe(left: Complexes, removed: Complexes, edges: Indices) -> Floats:
    """Return the band arrays that `Row` names."""
    rows = np.empty((len(Row), len(left), len(edges) - 1), np.float32)
    _describe(left.view(np.float32), removed.view(np.float32), edges, np.empty((len(Row), edges[-1]), np.float32), rows)
    return rows


@kernel
def _describe(left: Floats, removed: Floats, edges: Indices, cells: Floats, rows: Floats) -> None:
    bins, tiny = edges[-1], np.float32(1e-15)
    for t in range(len(left)):
        y, d = left[t], removed[t]  # real and imaginary parts take turns
        for f in range(bins):
            cells[0, f] = y[2 * f] * y[2 * f] + y[2 * f + 1] * y[2 * f + 1]
            cells[1, f] = d[2 * f] * d[2 * f] + d[2 * f + 1] * d[2 * f + 1]
            cells[2, f] = y[2 * f] * d[2 * f] + y[2 * f + 1] * d[2 * f + 1]
        for f in range(bins - 1):
            cells[3, f] = y[2 * f + 3] * y[2 * f] - y[2 * f + 2] * y[2 * f + 1]
        cells[3, bins - 1] = 0
        for f in range(bins):
            yy = cells[0, f] + tiny
            cells[4, f], cells[5, f] = yy * yy, math.sqrt(yy * (cells[1, f] + tiny))
        for band in range(len(edges) - 1):
            yy = dd = yd = turn = square = both = np.float32(0)
            for f in range(np.uintp(edges[band]), np.uintp(edges[band + 1])):
                yy, dd, yd = yy + cells[0, f], dd + cells[1, f], yd + cells[2, f]
                turn, square, both = turn + cells[3, f], square + cells[4, f], both + cells[5, f]
            share = np.float32(1) / np.float32(edges[band + 1] - edges[band])
            rows[0, t, band], rows[1, t, band], rows[2, t, band] = yy * share, dd * share, yd * share
            yy, dd = yy * share + tiny, dd * share + tiny
            rows[3, t, band] = min(max(turn * share / yy, np.float32(-1)), np.float32(1))
            rows[4, t, band], rows[5, t, band] = square * share / (yy * yy), both * share / math.sqrt(yy * dd)

"""Look at the canceller's work on a short window, in bands. Y is what it kept of a channel, and D what it removed."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel, kernel
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.stft import power
from bleedflow.separators.auto.bands import BANDS, band_edges, blurred, smoothed
from bleedflow.separators.auto.suppress.basis import (
    BASIS_SIZE,
    PARTIAL_BINS,
    PARTIAL_SHAPES,
    partial_basis,
    power_basis,
)

SHORT_WINDOWS = 8  # of the mask in one of the canceller
SHORT_OVERLAP = 2  # the least with which a Hann window gives the sound back
TINY = np.float32(1e-12)
LOUD_PERCENTILE, QUIET_PERCENTILE = 99.5, 1.0  # as the network was trained
# The fine view is made from the lowest bins of the short window, as if the song had a quarter of its sample rate.
LOW_STFT, FINE_STFT = LaneStft(256, 128), LaneStft(1024, 512)
FINE_STEP = FINE_STFT.hop // LOW_STFT.hop  # a fine frame is so many short ones, and a short bin so many fine ones
EDIT_DOUBT_BINS = 10.0  # so many bins can oppose the prediction by chance


class Row(IntEnum):
    """The band arrays that describe a channel."""

    KEPT = 0  # the power of Y
    REMOVED = 1  # the power of D
    RELATED = 2  # the real part of Y conj(D)
    LATE = 3  # from -1 to 1: where in the window Y's energy lies, by its group delay
    PEAKY = 4  # the mean square of Y's power over its squared mean: 2 for noise, and more for a note
    ALIKE = 5  # the cosine between the magnitudes of Y and D, which is high if they have the same harmonics


class Spectra(NamedTuple):
    """One channel's Y and D on the short window: (frames, bins)."""

    kept: Complexes
    removed: Complexes


Mends = list[tuple[slice, Complexes]]
"""Some frames, and the spectra of what was predicted in them but is not in the track."""


@dataclass(frozen=True)
class Bands:
    """The short window and the bands that go with a canceller's window."""

    sample_rate: int
    canceller_samples: int

    @cached_property
    def stft(self) -> LaneStft:
        size = self.canceller_samples // SHORT_WINDOWS
        return LaneStft(size, size // SHORT_OVERLAP)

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

    def measure(self, levelled: Floats, bleed: Floats, *, mend_edits: bool) -> tuple[Floats, Complexes, Mends]:
        """Return one channel's rows, (rows, frames, BANDS), the spectra of Y, and where they were mended.

        With `mend_edits`, what was predicted but is not in the track is first taken back from `bleed`, in place.
        """
        kept, mends = self.stft.analyse(levelled - bleed), []
        rows = np.empty((len(Row), len(kept), BANDS), np.float32)
        for piece in self.stft.pieces(len(bleed)):
            removed = self.stft.analyse(bleed, piece)
            rows[:, piece] = describe(kept[piece], removed, self.edges)
            if mend_edits and (absent := self._absent(rows[:, piece])).any():
                first, last = np.flatnonzero(absent)[[0, -1]].tolist()
                back = removed * absent
                kept[piece] += back
                rows[:, piece] = describe(kept[piece], removed - back, self.edges)
                mends.append((slice(piece.start + first, piece.start + last + 1), back[first : last + 1].copy()))
        for frames, back in mends:
            self.stft.add_piece(-back, frames, bleed)
        return rows, kept, mends

    def _absent(self, rows: Floats) -> Floats:
        """Return the share of the predicted bleed that is missing from each frame, as at an edit: (frames, 1).

        Subtracting what is not there leaves its negative, so the residual is then related to the prediction by -1.
        """
        kept, removed, related = rows[: Row.LATE]
        weight = self.widths / (kept + 0.1 * removed + 1e-20)
        missing = -(weight * related).sum(axis=1) / ((weight * removed).sum(axis=1) + EDIT_DOUBT_BINS)
        return np.asarray(np.clip((missing - 0.5) / 0.35, 0, 1)[:, None])


@dataclass(frozen=True, eq=False)
class BandPowers:
    """What the canceller kept of all channels, and what it removed.

    Attributes
    ----------
    rows : ndarray, shape (channels, rows, frames, BANDS)
    basis : ndarray, shape (channels, BASIS_SIZE + 1, frames, BANDS)
        The `power_basis` of Y, and then its power times its lateness.
    partials : ndarray, shape (channels, PARTIAL_SHAPES, cells, BANDS)
        The `partial_basis` of Y.
    samples, scale, bleed, mends
        What it was measured from. The spectra would take as much memory as all the rest, and are soon made again.
    """

    bands: Bands
    rows: Floats
    basis: Floats
    partials: Floats
    samples: Floats
    scale: Floats
    bleed: Floats
    mends: list[Mends]

    def spectra(self, channel: int) -> Spectra:
        stft, cleaned = self.bands.stft, self.samples[channel] * self.scale[channel]
        cleaned -= self.bleed[channel]
        for frames, back in self.mends[channel]:
            stft.add_piece(-back, frames, cleaned)
        kept = stft.analyse(cleaned)
        for frames, back in self.mends[channel]:
            kept[frames] += back
        return Spectra(kept, stft.analyse(self.bleed[channel]))

    def recorded(self, channel: int) -> Floats:
        """Return the power of a channel as it was recorded."""
        kept, removed, related = self.rows[channel, : Row.LATE]
        return np.asarray(np.maximum(kept + 2 * related + removed, TINY))

    @cached_property
    def recorded_energies(self) -> Floats:
        """Each channel's energy in all bands as it was recorded, smoothed: (channels, frames)."""
        return np.array([smoothed((self.recorded(m) * self.bands.widths).sum(axis=1)) for m in range(len(self.rows))])

    @cached_property
    def near_loudest(self) -> Floats:
        """`recorded_energies`, each against its own loudest moments."""
        energies = self.recorded_energies
        return np.asarray(energies / np.percentile(energies, LOUD_PERCENTILE, axis=1, keepdims=True), np.float32)

    @cached_property
    def roughly_recorded(self) -> Floats:
        """Each channel's energy as it was recorded, `roughly`: (channels, frames, BANDS)."""
        return np.array([roughly(self.recorded(m) * self.bands.widths) for m in range(len(self.rows))])


def roughly(energy: Floats) -> Floats:
    """Return a band array blurred so far that two microphones' comb filters no longer set them apart."""
    return blurred(smoothed(energy), 8) + TINY


def measure_bands(bands: Bands, samples: Floats, scale: Floats, bleed: Floats, mend_edits: Flags) -> BandPowers:
    """Measure `samples` times `scale`, in which the canceller found `bleed`. See `Bands.measure` for `mend_edits`."""
    channels, frames = len(bleed), bands.stft.frames(bleed.shape[1])
    cells = (-(-frames // FINE_STEP) + 1) * PARTIAL_BINS // BANDS
    shapes = (len(Row), frames), (BASIS_SIZE + 1, frames), (PARTIAL_SHAPES, cells)
    rows, basis, partials = (np.empty((channels, *shape, BANDS), np.float32) for shape in shapes)

    def measure(m: int) -> Mends:
        rows[m], kept, mends = bands.measure(samples[m] * scale[m], bleed[m], mend_edits=bool(mend_edits[m]))
        basis[m, :BASIS_SIZE] = power_basis(rows[m, Row.KEPT])
        basis[m, BASIS_SIZE] = rows[m, Row.KEPT] * rows[m, Row.LATE]
        partials[m] = partial_basis(power(to_fine(kept)))
        return mends

    return BandPowers(bands, rows, basis, partials, samples, scale, bleed, in_parallel(measure, range(channels)))


def to_fine(spectra: Complexes) -> Complexes:
    """Return spectra of the short window on one that is `FINE_STEP` times as long: (fine frames, PARTIAL_BINS)."""
    low = LOW_STFT.synthesise(spectra, (len(spectra) + -len(spectra) % FINE_STEP) * LOW_STFT.hop)
    return FINE_STFT.analyse(low, bins=PARTIAL_BINS)


def from_fine(fine: Complexes, frames: int) -> Complexes:
    """Undo `to_fine`, but for the bins that it leaves out: (`frames`, `LOW_STFT.bins`)."""
    return LOW_STFT.analyse(FINE_STFT.synthesise(fine, (len(fine) - 1) * FINE_STFT.hop), slice(0, frames))


def describe(kept: Complexes, removed: Complexes, edges: Indices) -> Floats:
    """Return the band arrays that `Row` names."""
    rows = np.empty((len(Row), len(kept), len(edges) - 1), np.float32)
    _describe(kept.view(np.float32), removed.view(np.float32), edges, np.empty((len(Row), edges[-1]), np.float32), rows)
    return rows


@kernel
def _describe(kept: Floats, removed: Floats, edges: Indices, cells: Floats, rows: Floats) -> None:
    bins, tiny = edges[-1], np.float32(1e-15)
    for t in range(len(kept)):
        y, d = kept[t], removed[t]  # real and imaginary parts take turns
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

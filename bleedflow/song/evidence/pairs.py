"""What each pair of channels has in common, and which of the two hears it first."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.listening import RATE, Excerpts, phases

STFT = Stft(4096, 2048)
REACH = round(0.11 * RATE)  # the longest delay through the air, in samples
CLEAR = 7.0  # a peak this many times the correlation's noise is a path for sound, and no accident
LATER_DB = 2.5  # players who hear each other stay within 2 dB, and a room microphone is 3.5 dB or more behind
_ROOM = round(0.05 * RATE)  # the lags that hold the direct sound and the first reflections
_PARTS = 8  # the bins are worked on in parts, on all cores


@dataclass(frozen=True, eq=False)
class Pairs:
    """Figures for every pair of channels (m, n). A positive lag means that m hears the sound later than n.

    Attributes
    ----------
    cross : ndarray, shape (bins, channels, channels)
        The cross-spectra.
    correlation : ndarray, shape (channels, channels, 2 * REACH + 1)
        The correlation of phases alone, in which each path is a sharp peak. It is 1 for a copy.
    noise : ndarray, shape (channels, channels)
        Its spread by chance.
    lag, height : ndarray, shape (channels, channels)
        The place, in samples at `RATE`, and the size of its highest peak.
    shared : ndarray, shape (channels, channels)
        The share of m's energy that a filter predicts from n, less what it would by chance.
    likeness : ndarray, shape (channels, channels)
        The same for a filter that only shifts phase. Faint bleed can make `shared` high, but not this.
    """

    cross: Complexes
    correlation: Floats
    noise: Floats
    lag: Indices
    height: Floats
    shared: Floats
    likeness: Floats

    @classmethod
    def of(cls, excerpts: Excerpts) -> Self:
        shape = (STFT.bins, excerpts.channels, excerpts.channels)
        cross, votes, chance = np.zeros(shape, np.complex64), np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
        parts = [slice(part[0], part[-1] + 1) for part in np.array_split(np.arange(8, STFT.bins), _PARTS)]  # from 30 Hz
        together = max(1, 64 // excerpts.channels)
        for first in range(0, len(excerpts.samples), together):
            spectra = np.concatenate(in_parallel(STFT.analyse, excerpts.samples[first : first + together]), axis=1)

            def add(part: slice, spectra: Complexes = spectra) -> None:
                cells = np.ascontiguousarray(spectra[..., part].transpose(2, 0, 1))  # (bins, channels, frames)
                units, powers = phases(cells), power(cells)
                cross[part] += cells @ cells.conj().mT
                votes[part] += units @ units.conj().mT
                chance[part] += powers @ powers.mT

            in_parallel(add, parts)
        counts = np.sqrt(np.einsum("fmm->m", votes).real / STFT.bins + 1e-9)
        correlation = np.empty((*shape[1:], 2 * REACH + 1), np.float32)
        for row, count in enumerate(counts):
            circular = fft.irfft(votes[:, row].T / (count * counts[:, None]))
            correlation[row] = np.roll(circular, REACH, axis=1)[:, : 2 * REACH + 1]
        size = np.abs(correlation)
        noise = 1.5 * np.median(size[..., REACH // 2 : -REACH // 2 : 3], axis=2) + 1e-4
        spectrum = np.einsum("fmm->fm", cross).real
        energy = spectrum.sum(axis=0) + 1e-9
        most = spectrum[:, None] * spectrum[..., None] + 1e-12
        beyond_chance = np.maximum(power(cross) - chance, 0) / np.maximum(1 - chance / most, 0.1)
        shared = (beyond_chance / (spectrum[:, None] + 1e-9)).sum(axis=0) / energy[:, None]
        likeness = np.sqrt(beyond_chance).sum(axis=0) ** 2 / energy / energy[:, None]
        return cls(cross, correlation, noise, size.argmax(axis=2) - REACH, size.max(axis=2), shared, likeness)

    @cached_property
    def linked(self) -> Flags:
        """Whether the two have a sound in common."""
        return (self.height > CLEAR * self.noise) & ~np.eye(len(self.lag), dtype=bool)

    @cached_property
    def hearing(self) -> Floats:
        """How clearly m hears a sound that n has heard no later, in units of `noise`."""
        later = np.abs(self.correlation[..., REACH:]).max(axis=2)
        # The skirt of a high peak on the early side is no sound of its own.
        return np.where((later > 0.1 * self.height) & ~np.eye(len(later), dtype=bool), later / self.noise, 0)

    @cached_property
    def _after(self) -> Floats:
        return np.asarray(np.square(self.correlation[..., REACH + 1 : REACH + _ROOM]).sum(axis=2) + 1e-12)

    @cached_property
    def later_db(self) -> Floats:
        """How much more of what the two have in common reaches m after n, than before it."""
        return np.asarray(10 * np.log10(self._after / self._after.T))

    def later_than_all_db(self, rows: list[int], others: Flags) -> float:
        """Return the same for `rows` against all the `others` together."""
        after, before = (energy[rows][:, others].sum() + 1e-12 for energy in (self._after, self._after.T))
        return float(10 * np.log10(after / before))

    def peak_at(self, row: int, lag: int) -> Flags:
        """Return the channels with which `row` has a main peak at `lag`, give or take a sample."""
        size = np.abs(self.correlation[row, :, max(0, REACH + lag - 1) : REACH + lag + 2]).max(axis=1)
        found: Flags = self.linked[row] & (size >= 0.5 * self.height[row])
        return found

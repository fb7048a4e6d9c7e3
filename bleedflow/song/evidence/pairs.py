"""What each pair of channels has in common, and which of the two hears it first.

With X[m] the STFT of channel m, and sums over frames, the cross-spectrum is S[m, n] = sum of X[m] conj(X[n]).

    gcc[m, n]        = inverse FFT of the sum of X[m] conj(X[n]) / |X[m] X[n]|
    coherence[m, n]  = sum over f of |S[m, n]|^2 / S[n, n], divided by the energy of m
    similarity[m, n] = (sum over f of |S[m, n]|)^2, divided by the energies of m and n

The first is GCC-PHAT, weighted frame by frame: Knapp and Carter, "The generalized correlation method for estimation of
time delay", IEEE Trans. ASSP 24(4), 1976. The second is the magnitude-squared coherence, averaged over frequency with
the spectrum of m as weights. In the last two, |S[m, n]|^2 is first lowered by what unrelated sounds would give.
"""

from functools import cached_property

import numpy as np
from scipy import fft

from bleedflow.dsp import precedence
from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.excerpts import FLOOR, HUM_BINS, RATE, Excerpts, for_blocks, phase_transform

STFT = Stft(4096, 2048)  # 256 ms, which is over twice the longest lag
MAX_LAG = round(0.11 * RATE)  # 38 m of air, in samples
CLEAR = 7.0  # standard deviations. Chance gives the highest of a few thousand lags about 4
WIRED_LAG = 2  # in samples: 4 cm of air. A shorter lag is taken for a wire

_MEDIAN_TO_SIGMA = 1.5  # for the magnitude of Gaussian noise, rounded
_LEAST_NOISE = 1e-4  # a copy's GCC-PHAT has none
_NOISE_LAGS = slice(MAX_LAG // 2, -MAX_LAG // 2, 3)  # a third of the inner lags is enough for a median
_SKIRT = 0.1  # a peak's side lobes can reach this share of it
_LEAST_SPREAD = 0.1  # limits the correction for chance to ten times, in bins whose energy lies in one frame


class Pairs:
    """Figures for every pair of channels (m, n). A positive lag means that m hears the sound later than n.

    Attributes
    ----------
    cross : ndarray, shape (bins, channels, channels)
        The cross-spectra.
    gcc : ndarray, shape (channels, channels, 2 * MAX_LAG + 1)
        GCC-PHAT, in which each path of sound is a sharp peak. The peak is 1 for a copy.
    noise : ndarray, shape (channels, channels)
        Its standard deviation by chance.
    lag, peak : ndarray, shape (channels, channels)
        The place, in samples at `RATE`, and the height of its highest peak.
    coherence : ndarray, shape (channels, channels)
        The share of m's energy that a filter predicts from n.
    similarity : ndarray, shape (channels, channels)
        The same for a filter that only shifts phase. Faint bleed can make the coherence high, but not this.
    """

    def __init__(self, excerpts: Excerpts) -> None:
        shape = (STFT.bins, excerpts.channels, excerpts.channels)
        cross, phat, chance = np.zeros(shape, np.complex64), np.zeros(shape, np.complex64), np.zeros(shape, np.float32)

        def add(cells: Complexes, bins: slice, _: slice) -> None:
            phases, powers = phase_transform(cells), power(cells)
            cross[bins] += cells @ cells.conj().mT
            phat[bins] += phases @ phases.conj().mT
            chance[bins] += powers @ powers.mT

        for_blocks(excerpts, STFT, range(HUM_BINS, STFT.bins), add)
        spectrum = np.einsum("fmm->fm", cross).real.copy()
        scale = np.sqrt(np.einsum("fmm->m", phat).real / STFT.bins + FLOOR)
        gcc = np.empty((*shape[1:], 2 * MAX_LAG + 1), np.float32)

        def measure(m: int) -> tuple[Floats, Indices, Floats, Floats, Floats]:
            circular = fft.irfft(phat[:, m].T * (1 / (scale[m] * scale[:, None])))
            gcc[m, :, :MAX_LAG], gcc[m, :, MAX_LAG:] = circular[:, -MAX_LAG:], circular[:, : MAX_LAG + 1]
            size = np.abs(gcc[m])
            noise = _MEDIAN_TO_SIGMA * np.median(size[:, _NOISE_LAGS], axis=1) + _LEAST_NOISE
            return noise, size.argmax(axis=1) - MAX_LAG, size.max(axis=1), *_coherences(cross, chance, spectrum, m)

        self.cross, self.gcc = cross, gcc
        by_figure = zip(*in_parallel(measure, range(excerpts.channels)), strict=True)
        self.noise, self.lag, self.peak, self.coherence, self.similarity = map(np.array, by_figure)

    @cached_property
    def linked(self) -> Flags:
        """Whether the two have a sound in common."""
        return np.asarray(self.peak > CLEAR * self.noise) & ~np.eye(len(self.lag), dtype=bool)

    @cached_property
    def audibility(self) -> Floats:
        """How clearly m hears a sound that n has heard no later, in units of `noise`."""
        later = np.abs(self.gcc[..., MAX_LAG:]).max(axis=2)
        return np.where(later > _SKIRT * self.peak, later / self.noise, 0)

    @cached_property
    def lateness_db(self) -> Floats:
        """How much later m hears than n, by band."""
        return precedence.lateness_db(self.cross, RATE / STFT.size)

    def peak_at(self, row: int, lag: int) -> Flags:
        """Return the channels with which `row` has a main peak at `lag`, give or take a sample."""
        size = np.abs(self.gcc[row, :, max(0, MAX_LAG + lag - 1) : MAX_LAG + lag + 2]).max(axis=1)
        return np.asarray(self.linked[row] & (size >= self.peak[row] / 2))


def _coherences(cross: Complexes, chance: Floats, spectrum: Floats, m: int) -> tuple[Floats, Floats]:
    """Return the coherence and the similarity of channel `m` with each. `chance` is the sum of |X[m] X[n]|^2."""
    energy = spectrum.sum(axis=0) + FLOOR
    spread = 1 - chance[:, m] / (spectrum[:, [m]] * spectrum + FLOOR**2)
    beyond_chance = np.maximum(power(cross[:, m]) - chance[:, m], 0) / np.maximum(spread, _LEAST_SPREAD)
    coherence = (beyond_chance / (spectrum + FLOOR)).sum(axis=0) / energy[m]
    return coherence, np.sqrt(beyond_chance).sum(axis=0) ** 2 / energy / energy[m]

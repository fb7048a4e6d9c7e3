"""Measure the rate at which one recorder's clock drifts against another's, from the phases between microphones.

Between two microphones on one clock, the phase at each frequency is the same all through the song. With two clocks it
turns at a steady rate, in the reflections just as in the direct sound. With P[e] the mean phase-transformed
cross-spectrum in the excerpt at time t[e],

    P[late] conj(P[early]) is proportional to exp(-2 pi i f * drift * (t[late] - t[early]))

So its inverse FFT peaks at the slip between the two excerpts. This is the idea of the coherence drift method:
Markovich-Golan, Gannot and Cohen, "Blind sampling rate offset estimation and compensation in wireless acoustic sensor
networks with application to beamforming", IWAENC 2012. A microphone that sways or is moved changes the phases too, but
no one rate fits all its slips.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Doubles
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.excerpts import FLOOR, HUM_BINS, RATE, Excerpts, phase_transform

PPM = 1e-6
MAX_PPM = 300.0  # three times the usual tolerance of a cheap crystal
LEAST_TIMES = 3  # any two slips lie on a straight line
SWAY_S = 3e-4  # 10 cm of air

# Shares of the agreement that is reached when each two excerpts have their own best slip.
_LOCKED = 0.7  # tracks on one clock reach this with no correction
_STEADY, _SWAYING = 0.9, 0.8  # a drift must reach the first, or the second when sway is allowed for

_STFT = Stft(2048, 1024)  # its frames hold slips of up to 64 ms either way
_SEARCH_BINS = 384  # up to 3 kHz. Above that, the drift within one excerpt blurs the phase
_REFINING_BINS = _STFT.bins * 7 // 8  # up to 7 kHz, once most of the drift has been undone
_STEPS_PER_S = 2 * RATE  # of a slip
_CLEAR_SLIP = 5.5  # standard deviations. Chance gives the highest of a few thousand slips about 4
_GRID_STEPS = 8  # in each of the two ever finer searches

Link = tuple[int, int]
"""Two rows of the excerpts."""


class Phases:
    """The phase-transformed spectra of some `rows` of the excerpts."""

    def __init__(self, excerpts: Excerpts, rows: Collection[int], bins: int = _SEARCH_BINS) -> None:
        def transform(row: int) -> Complexes:
            phases = phase_transform(_STFT.analyse(excerpts.samples[:, row])[..., :bins])
            phases[..., :HUM_BINS] = 0  # hum keeps to the clock of the mains
            return phases

        self.times_s, self.bins = np.array(excerpts.starts_s), bins
        self._of_row = dict(zip(rows, in_parallel(transform, rows), strict=True))

    def between(self, m: int, n: int) -> Complexes:
        """Return the mean phase of m against n in each excerpt: (excerpts, bins). It is small where it is unsteady."""
        return np.asarray((self._of_row[m] * self._of_row[n].conj()).mean(axis=1))


class Agreement:
    """How well the phases of some links agree between every two excerpts, at each slip from the one to the other."""

    def __init__(self, phases: Phases, links: Sequence[Link]) -> None:
        early, late = np.triu_indices(len(phases.times_s), 1)
        change = np.zeros((len(early), phases.bins), np.complex64)
        for link in links:
            between = phases.between(*link)
            change += between[late] * between[early].conj()
        by_slip = fft.irfft(change, _STFT.size * _STEPS_PER_S // RATE)
        best = by_slip.max(axis=1)
        is_clear = best > _CLEAR_SLIP * np.sqrt(np.vecdot(by_slip, by_slip) / by_slip.shape[1]) + FLOOR**2
        self._by_slip, self._apart_s = by_slip[is_clear], (phases.times_s[late] - phases.times_s[early])[is_clear]
        self._best = float(best[is_clear].sum())

    def is_one_clock(self) -> bool:
        return len(self._apart_s) >= LEAST_TIMES and self._is_locked(SWAY_S) and not self.drift_ppm()

    def drift_ppm(self) -> float:
        """Return the one rate that brings the excerpts into agreement, or 0 if none does."""
        if len(self._apart_s) < LEAST_TIMES or self._is_locked(0):
            return 0.0
        rates = np.arange(-MAX_PPM, MAX_PPM, 1 / (PPM * _STEPS_PER_S * self._apart_s.max()))
        exact, loose = self._at(rates, 0), self._at(rates, SWAY_S)
        best = int((exact + loose).argmax())
        is_beyond_sway = loose[best] >= _SWAYING and not self._is_locked(SWAY_S)
        return float(rates[best]) if exact[best] >= _STEADY or is_beyond_sway else 0.0

    def _is_locked(self, sway_s: float) -> bool:
        return bool(self._at(np.zeros(1), sway_s)[0] >= _LOCKED)

    def _at(self, rates_ppm: Doubles, sway_s: float) -> Doubles:
        """Return the agreement at each rate, if each slip may be up to `sway_s` off that rate."""
        slips = np.rint(np.outer(self._apart_s, rates_ppm) * PPM * _STEPS_PER_S).astype(int)
        reach, rows = round(sway_s * _STEPS_PER_S), np.arange(len(slips))[:, None]
        near = [self._by_slip[rows, (slips + step) % self._by_slip.shape[1]] for step in range(-reach, reach + 1)]
        return np.asarray(np.max(near, axis=0).sum(axis=0, dtype=np.float64) / self._best)


def refined_ppm(arrangement: Arrangement, links: Sequence[Link], ppm: float) -> float:
    """Undo the drift that is known, which steadies the treble too, and measure what is left. Do that twice."""
    numbers = sorted({int(arrangement.track_of[row]) for link in links for row in link})
    place = {row: at for at, row in enumerate(arrangement.rows_of(numbers))}
    drifters = {numbers.index(arrangement.track_of[m]) for m, _ in links}
    tracks, powers = tuple(arrangement.tracks[n] for n in numbers), tuple(arrangement.powers[n] for n in numbers)
    few = replace(arrangement, tracks=tracks, powers=powers)
    for _ in range(2):
        excerpts = few.changed({at: few.tracks[at].drifting(ppm) for at in drifters}).table.excerpts
        phases = Phases(excerpts, place.values(), _REFINING_BINS)
        ppm += _residual_ppm(phases, [(place[m], place[n]) for m, n in links])
    return ppm


def _residual_ppm(phases: Phases, links: Sequence[Link]) -> float:
    """Return the drift that is left in `links`, if that is no more than a slip of one sample over the song."""
    between = np.array([phases.between(*link) for link in links])
    turns = 2j * np.pi * PPM * np.outer(phases.times_s, np.arange(phases.bins) * RATE / _STFT.size)
    ppm, one_sample = 0.0, 1 / (PPM * RATE * np.ptp(phases.times_s))
    for reach in (one_sample, one_sample / _GRID_STEPS):
        rates, step = np.linspace(ppm - reach, ppm + reach, _GRID_STEPS + 1, retstep=True)
        fit = [np.sum(np.abs(np.einsum("lef,ef->lf", between, np.exp(rate * turns))) ** 2) for rate in rates]
        top = int(np.clip(np.argmax(fit), 1, len(fit) - 2))
        left, middle, right = fit[top - 1 : top + 2]
        vertex = (right - left) / (2 * (2 * middle - left - right) + FLOOR**2)  # of the parabola through the three
        ppm = float(rates[top] + step * np.clip(vertex, -1, 1))
    return ppm

"""Hide the mains hum that the tracks share from a method, so that it stays on all of them as it was recorded.

A method would take it for bleed, cancel it where a player rests, and bend its filters to that. In each segment

    hum[m](t) = real(sum over k of a[m, k] * exp(2 pi i k * ((mains + offset) * t + glide * t^2 / 2)))

The offset and the glide are the grid's, and so the same in all tracks. They are searched for. The amplitudes are fitted
by iteratively reweighted least squares, in which the moments teach most that hold nothing else at that frequency.
"""

from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, db_to_amplitude, db_to_power
from bleedflow.dsp.recording import Altered, Recording
from bleedflow.dsp.silence import SILENT_RUN_SAMPLES, silent_runs

MAINS_HZ = (50.0, 60.0)
HARMONICS = 40  # up to 2 kHz or more, above which buzz has little energy
HOP_S = 0.1  # under a Hann window of two hops, each harmonic of either mains lies on a zero of the others
SEGMENT_HOPS = 80  # long enough to hold a pause, and so short that the grid's frequency changes at one rate
OFFSETS_HZ = np.arange(-100, 101) * 0.002  # grids keep within 0.2 Hz
GLIDES_HZ_PER_S = np.arange(-8, 9) * 0.001
PROBES = 3  # segments in which hum is looked for: the middle and the two ends, where a song is quietest
STEADY_FRAMES = 10.0  # a second in which a line keeps its phase. Noise gives about 1
LOW_HARMONICS = 3  # hum has one of these, and no note of the usual tuning does
OVER_CHANCE = 8.0  # times the variance of its estimate, under which a harmonic's power is taken to be none
DRONE_DB = -6.0, 10.0  # lines are a track's own sound if they are this much of it, and this far above those of the rest
MOST_RISE_DB = 6.0  # over the quietest moments in which the hum was found. A louder line is a held note
REWEIGHTINGS = 4
PIECE_SAMPLES = 4096  # made at a time, so that the harmonics stay in the cache


def without_hum(recording: Recording) -> Recording:
    """Return `recording` less its hum, or as it is unless most of its channels have the same."""
    length = SEGMENT_HOPS * round(HOP_S * recording.sample_rate)
    if recording.channels < 2 or recording.n_samples < length // 2:
        return recording
    count = min(PROBES, -(-recording.n_samples // length))
    starts = np.linspace(0, max(0, recording.n_samples - length), count, dtype=int).tolist()

    def probe(start: int) -> list[int]:
        samples = recording.read(start, start + length)
        return [_shared_lines(samples, recording.sample_rate, mains_hz) for mains_hz in MAINS_HZ]

    lines = np.array(in_parallel(probe, starts))  # (probes, mains)
    if not lines.any():
        return recording
    clearest, mains = divmod(int(lines.argmax()), len(MAINS_HZ))
    samples = recording.read(starts[clearest], starts[clearest] + length)
    ceilings = db_to_amplitude(MOST_RISE_DB) * _Lines.of(samples, recording.sample_rate, MAINS_HZ[mains]).quietest()
    return _WithoutHum(recording, MAINS_HZ[mains], ceilings)


@dataclass(frozen=True, eq=False)
class _Lines:
    """The harmonics of the mains in one segment, with time counted from its middle.

    Attributes
    ----------
    frames : ndarray, shape (harmonics, channels, frames)
        Each harmonic's complex amplitude, which stands still where there is only hum. It is 0 near digital silence.
    """

    hertz: float
    glide_hz_per_s: float
    frames: Complexes

    @classmethod
    def of(cls, samples: Floats, sample_rate: int, mains_hz: float, harmonics: int = HARMONICS) -> Self:
        hop = samples.shape[1] // SEGMENT_HOPS
        numbers = np.arange(1, min(harmonics + 1, int(sample_rate / 2 / mains_hz)))
        time_s = (np.arange(1, SEGMENT_HOPS) - SEGMENT_HOPS / 2) * hop / sample_rate
        window = np.hanning(2 * hop + 1)[:-1, None] * 2 / hop
        basis = window * _phasors(-np.outer(np.arange(-hop, hop) * mains_hz / sample_rate, numbers))
        halves = basis.astype(np.complex64).view(np.float32).reshape(2, hop, -1)
        hops = samples.reshape(len(samples), SEGMENT_HOPS, hop)
        frames = (hops[:, :-1] @ halves[0] + hops[:, 1:] @ halves[1]).view(np.complex64)
        sounding = hops[..., :SILENT_RUN_SAMPLES].any(axis=2) & hops[..., -SILENT_RUN_SAMPLES:].any(axis=2)
        frames = frames.transpose(2, 0, 1) * (sounding[:, :-1] & sounding[:, 1:])

        evidence = _evidence(frames)

        def turns(hertz: np.ndarray, glide: np.ndarray) -> Complexes:
            cycles = np.outer(time_s, hertz) + np.outer(time_s**2 / 2, glide)
            return _phasors(-numbers[:, None, None] * cycles)  # (harmonics, frames, candidates)

        def best(hertz: np.ndarray, glides: np.ndarray) -> tuple[float, float]:
            tried = np.array(list(product(hertz, glides)))
            steadiness = np.abs(evidence @ turns(*tried.T)) ** 2
            return tuple(tried[np.square(steadiness).sum(axis=(0, 1)).argmax()].tolist())

        hertz, _ = best(mains_hz + OFFSETS_HZ, np.zeros(1))
        hertz, glide = best(hertz + OFFSETS_HZ[95:106], GLIDES_HZ_PER_S)
        hertz, glide = best(hertz + OFFSETS_HZ[95:106] / 10, glide + GLIDES_HZ_PER_S[5:12] / 5)
        return cls(hertz, glide, frames * turns(np.array([hertz]), np.array([glide]))[:, None, :, 0])

    def steady(self) -> Flags:
        """Return which harmonics keep their phase in each channel: (harmonics, channels)."""
        return np.asarray(np.abs(_evidence(self.frames).sum(axis=2)) ** 2 > STEADY_FRAMES)

    def quietest(self) -> Floats:
        """Return each harmonic's size in its quietest frames, (harmonics, channels), which no hum can exceed."""
        weights = _weights(self.frames, 0)
        power = np.vecdot(weights, np.abs(self.frames) ** 2) / (weights.sum(axis=2) + TINY_POWER)
        return np.asarray(np.sqrt(power), np.float32)

    def amplitudes(self) -> Complexes:
        """Return the hum's complex amplitudes, (harmonics, channels). They are 0 where chance explains them."""
        frames = self.frames.astype(np.complex128)
        found = np.zeros_like(frames[..., :1])
        for _ in range(REWEIGHTINGS):
            weights = _weights(frames, found)
            precision = weights.sum(axis=2, keepdims=True) + TINY_POWER
            found = (weights * frames).sum(axis=2, keepdims=True) / precision
        share = 1 - np.square(OVER_CHANCE / np.maximum(np.abs(found) ** 2 * precision, OVER_CHANCE))
        return np.asarray((found * share)[..., 0], np.complex64)


def _weights(frames: np.ndarray, amplitudes: np.ndarray | float) -> np.ndarray:
    """Return 1 over the power that `amplitudes` leave in the five frames around each."""
    errors = np.pad(np.abs(frames - amplitudes) ** 2, ((0, 0), (0, 0), (2, 2)), "reflect")
    power = sum(errors[..., first : first + frames.shape[2]] for first in range(5)) / 5
    return np.asarray((frames != 0) / (power + TINY_POWER))


def _evidence(frames: Complexes) -> Complexes:
    """Return `frames`, weighted so that the power of their sum counts the quietest frames that are in phase."""
    weights = _weights(frames, 0)
    return np.asarray(frames * weights / np.sqrt(weights.sum(axis=2, keepdims=True) + TINY_POWER))


def _shared_lines(samples: Floats, sample_rate: int, mains_hz: float) -> int:
    """Count the steady low harmonics in a segment, if most of the channels that sound have some and none plays them."""
    lines = _Lines.of(samples, sample_rate, mains_hz, LOW_HARMONICS)
    steady = lines.steady()
    if steady.any(axis=0).sum() <= max(1, samples.any(axis=1).sum() / 2):
        return 0
    powers = (np.abs(lines.amplitudes()) ** 2).sum(axis=0) / 2
    *_, next_loudest, loudest = np.argsort(powers)
    share, lead = map(db_to_power, DRONE_DB)
    is_drone = powers[loudest] > max(share * samples[loudest].var(), lead * powers[next_loudest])
    return 0 if is_drone else int(steady.sum())


@dataclass(frozen=True, eq=False)
class _WithoutHum(Altered):
    """Segments overlap by half, at fixed places. Each is fitted when it is first read."""

    mains_hz: float
    ceilings: Floats
    fitted: dict[int, tuple[float, float, Complexes]] = field(default_factory=dict)

    def read(self, start: int, stop: int) -> Floats:
        # A run of digital silence is known by the samples around it.
        block = self.recording.read(start - SILENT_RUN_SAMPLES, stop + SILENT_RUN_SAMPLES)
        hum = np.zeros((self.channels, stop - start), np.float32)
        wanted, half = (
            range(max(start, 0), min(stop, self.n_samples)),
            SEGMENT_HOPS // 2 * round(HOP_S * self.sample_rate),
        )

        def add(middle: int) -> None:
            near = range(max(wanted.start, middle - half), min(wanted.stop, middle + half))
            for piece in (near[at : at + PIECE_SAMPLES] for at in range(0, len(near), PIECE_SAMPLES)):
                hum[:, piece.start - start : piece.stop - start] += self._faded_hum(middle, half, piece)

        middles = range(wanted.start // half * half, wanted.stop + half, half)
        for apart in (middles[::2], middles[1::2]):  # so that no two threads add to the same samples
            in_parallel(add, apart)
        for of_channel, samples in zip(hum, block, strict=True):
            for first, last in np.maximum(silent_runs(samples) - SILENT_RUN_SAMPLES, 0):
                of_channel[first:last] = 0
        return np.asarray(np.subtract(block[:, SILENT_RUN_SAMPLES:-SILENT_RUN_SAMPLES], hum, out=hum))

    def _faded_hum(self, middle: int, half: int, piece: range) -> Floats:
        if middle not in self.fitted:
            lines = _Lines.of(self.recording.read(middle - half, middle + half), self.sample_rate, self.mains_hz)
            found = lines.amplitudes()
            self.fitted[middle] = lines.hertz, lines.glide_hz_per_s, found * (np.abs(found) <= self.ceilings)
        hertz, glide, amplitudes = self.fitted[middle]
        used = np.flatnonzero(amplitudes.any(axis=1))
        offsets = np.arange(piece.start - middle, piece.stop - middle)
        time_s = offsets / self.sample_rate
        fundamental = _phasors(hertz * time_s + glide * time_s**2 / 2)
        harmonics = np.empty((used.max(initial=0) + 1, len(piece)), np.complex64)
        harmonics[0] = fundamental * (1 - np.abs(offsets) / half)
        for lower, higher in pairwise(harmonics):
            np.multiply(lower, fundamental, out=higher)
        return np.asarray((amplitudes[used].T @ harmonics[used]).real)


def _phasors(cycles: np.ndarray) -> Complexes:
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.asarray(np.cos(angles) + np.complex64(1j) * np.sin(angles))

"""Find the feeds: stretches in which one signal reached the tracks by wire, as a line-up tone, a slate or a 2-pop does.

    x[m](t) = gain[m] * s(t) + noise[m](t), in every track m that sounds

Sound that crossed a room comes with a delay and a colour, so a filter explains it better than a gain does. Copies,
mixes and bleed that was simulated without a delay need no filter either, but they lack the delay all through the song.
So a feed must reach two tracks that are apart elsewhere. The rule is bleedflow's own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Self

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.levels import TINY_POWER, db_to_power
from bleedflow.dsp.recording import Altered, Recording
from bleedflow.dsp.silence import runs_of
from bleedflow.progress import Progress, no_progress

STEP_S = 0.05  # a 2-pop lasts one frame of film, or 42 ms
PICKS = 128  # samples of each step: tracks that are in proportion are so in any of their samples
BLOCK_SAMPLES = 1 << 23  # read at a time, over all channels
SAME = 0.9  # the squared correlation of one waveform that lies 13 dB above each track's noise
NOISE_DB = 10.0  # over a track's floor. Up to here, noise may hide what it carries
RESTS_DB = -30.0  # of its loudest, under which a track is taken to be silent
PAUSE_STEPS = 40  # between a slate's words
TAIL_STEPS = 5  # in which a word may fade under the noise
LONG_STEPS = 10  # a moment of a voice may be in proportion by chance, so a shorter feed must be loud amid silence
HEARD_STEPS = 80  # of a feed, in which air is looked for
AIR_DB = -30.0  # what a filter may explain beyond a gain: 2 degrees of phase, by which converters may differ
BAND_HZ, BAND_BINS = 50.0, 32  # the least width of that filter's bands
OVER_CHANCE = 8.0  # times what it would explain of noise
MAIN_BAND = 0.01  # of the feed's energy. Fainter bands may hold only hum
SAMPLED_STEPS = 16  # that are read again to measure a delay or a spectrum

Span = tuple[float, float]
"""A start and a stop, in seconds."""


def within(spans_s: Iterable[Span], start_s: float, stop_s: float, origin_s: float) -> tuple[Span, ...]:
    """Return the parts of `spans_s` between `start_s` and `stop_s`, counted from `origin_s`."""
    parts_s = ((max(first_s, start_s), min(last_s, stop_s)) for first_s, last_s in spans_s)
    return tuple((first_s - origin_s, last_s - origin_s) for first_s, last_s in parts_s if first_s < last_s)


def muted(recording: Recording, spans_s: Sequence[Span]) -> Recording:
    """Return `recording` with digital silence in `spans_s`, which no method learns from or changes."""
    if isinstance(recording, _Muted):
        return _Muted(recording.recording, recording.spans_s | set(spans_s))
    return _Muted(recording, set(spans_s)) if spans_s else recording


@dataclass(frozen=True, eq=False)
class _Muted(Altered):
    spans_s: set[Span]

    def read(self, start: int, stop: int) -> Floats:
        block = self.recording.read(start, stop)
        for span_s in self.spans_s:
            first, last = (max(0, round(time_s * self.sample_rate) - start) for time_s in span_s)
            block[:, first:last] = 0
        return block


def find_feeds(recording: Recording, progress: Progress = no_progress) -> list[Span]:
    """Return the feeds in their order, each with a margin."""
    step = max(1, round(STEP_S * recording.sample_rate))
    if recording.channels < 2 or recording.n_samples < step:
        return []
    steps = _Steps.of(recording, step, progress)

    @cache
    def apart_from(channel: int) -> Flags:
        return _apart(recording, channel, steps.solos(channel), step)

    @cache
    def any_apart(*channels: int) -> bool:
        return any(apart_from(m)[n] and apart_from(n)[m] for m, n in combinations(channels, 2))

    likely = [at for run in steps.runs(np.flatnonzero(steps.carries.any(axis=0))) for at in run]
    fed = [at for at in likely if any_apart(*np.flatnonzero(steps.carries[:, at]))]
    feeds = np.zeros(len(steps.silent), bool)
    for run in steps.runs(np.array(fed, np.intp)):
        loudest = run[steps.powers[:, run].sum(axis=0).argmax()]
        first = max(run[0], min(loudest - HEARD_STEPS // 2, run[-1] + 1 - HEARD_STEPS))
        samples = recording.read(first * step, min(first + HEARD_STEPS, run[-1] + 1) * step)
        if not _crossed_air(samples[steps.carries[:, loudest]], recording.sample_rate):
            feeds[steps.with_tails(run)] = True
    edges = runs_of(feeds)
    return list(map(tuple, (np.minimum(edges * step, recording.n_samples) / recording.sample_rate).tolist()))


@dataclass(frozen=True, eq=False)
class _Steps:
    """What a recording holds in each step.

    Attributes
    ----------
    powers : ndarray, shape (channels, steps)
    carries : ndarray, shape (channels, steps)
        The channels that have one waveform, in steps in which no other channel sounds.
    loud, silent, several : ndarray, shape (steps,)
        Whether such a channel is louder than at rest, whether no channel sounds, and whether different waveforms do.
    """

    powers: Floats
    carries: Flags
    loud: Flags
    silent: Flags
    several: Flags

    @classmethod
    def of(cls, recording: Recording, step: int, progress: Progress) -> Self:
        powers, waveform, shared = _waveforms(recording, step, progress)
        floor = np.array([[np.quantile(row[row > 0], 0.02) if row.any() else 0] for row in powers], np.float32)
        noise = floor * db_to_power(NOISE_DB)
        rest = (powers * ~shared).max(axis=1, keepdims=True) * db_to_power(RESTS_DB)
        at_floor = (shared & (powers <= noise)).any(axis=0)
        stands_out = shared & ((powers > noise) | _floor_stops(recording, step, powers, at_floor)[:, None])
        sounds = stands_out | (powers > np.maximum(noise, rest))
        first = np.where(sounds, waveform, len(powers)).min(axis=0)
        several = (sounds & (waveform != first)).any(axis=0)
        carries = shared & (waveform == first) & stands_out.any(axis=0) & ~several
        return cls(powers, carries, (carries & (powers > rest)).any(axis=0), ~sounds.any(axis=0), several)

    def runs(self, found: Indices) -> list[Indices]:
        """Group the steps that were `found` into stretches, and return those that may be a feed."""
        ends = (np.diff(found) > PAUSE_STEPS) | (np.diff(self.several.cumsum()[found]) > 0)
        silent = np.pad(self.silent, 2, constant_values=True)  # the step next to a sound may hold its edge

        def pops(run: Indices) -> bool:
            return bool(self.loud[run].any() and silent[run[0] :][:2].any() and silent[run[-1] + 3 :][:2].any())

        return [run for run in np.split(found, np.flatnonzero(ends) + 1) if len(run) >= LONG_STEPS or pops(run)]

    def with_tails(self, run: Indices) -> slice:
        """Return the steps of `run`, those that hold its edges, and some of the silence beyond them."""
        start, stop = max(0, run[0] - 1), run[-1] + 2
        before, after = (side[:TAIL_STEPS].cumprod().sum() for side in (self.silent[:start][::-1], self.silent[stop:]))
        return slice(start - before, stop + after)

    def solos(self, channel: int) -> Indices:
        """Return the steps, apart from possible feeds, in which `channel` stands out most."""
        powers = self.powers * ~self.carries.any(axis=0)
        levels = powers / (powers.mean(axis=1, keepdims=True) + TINY_POWER)
        prominence = levels[channel] / (levels.sum(axis=0) - levels[channel] + 1)
        return np.sort(np.argsort(-prominence)[: min(SAMPLED_STEPS, np.count_nonzero(prominence))])


def _waveforms(recording: Recording, step: int, progress: Progress) -> tuple[Floats, Indices, Flags]:
    """Return for each channel and step its power, the first channel with its waveform, and whether another has it."""
    picks = np.sort(np.random.default_rng(0).permutation(step)[:PICKS])  # even ones could miss a tone
    count = -(-recording.n_samples // step)
    block_steps = max(1, BLOCK_SAMPLES // recording.channels // max(step, recording.channels))
    powers, waveform, shared = (np.zeros((recording.channels, count), kind) for kind in (np.float32, np.int16, bool))
    for first in range(0, count, block_steps):
        progress("Reading the tracks", first / count)
        steps = slice(first, min(first + block_steps, count))
        block = recording.read(steps.start * step, steps.stop * step).reshape(recording.channels, -1, step)
        picked = np.ascontiguousarray(block.take(picks, axis=2).transpose(1, 0, 2))  # (steps, channels, picks)
        picked -= picked.mean(axis=2, keepdims=True)
        power = np.vecdot(picked, picked)
        picked /= np.sqrt(power + TINY_POWER)[..., None]
        same = (np.square(picked @ picked.mT) > SAME).astype(np.float32)
        powers[:, steps], shared[:, steps] = power.T / len(picks), same.sum(axis=2).T > 1
        waveform[:, steps] = (same @ same > 0).argmax(axis=2).T  # noisy channels may be alike only through a third
    return powers, waveform, shared


def _floor_stops(recording: Recording, step: int, powers: Floats, at_floor: Flags) -> Flags:
    """Return the channels in which the sound of the steps `at_floor` is missing from the quietest of the others.

    Hum goes on under the song. A soft tone does not, though it is the floor of a track whose player never rests.
    """
    found, others = np.flatnonzero(at_floor), np.flatnonzero(~at_floor & powers.any(axis=0))
    if min(len(found), len(others)) < LONG_STEPS:
        return np.zeros(recording.channels, bool)
    quietest = np.sort(others[np.argsort(powers[:, others].sum(axis=0))[:SAMPLED_STEPS]])
    there, elsewhere = (
        np.quantile([np.abs(_spectra(recording, at, step)) ** 2 for at in chosen.tolist()], 0.25, axis=0)
        for chosen in (found[:: -(-len(found) // SAMPLED_STEPS)], quietest)
    )
    return np.asarray((there * (there > elsewhere * db_to_power(NOISE_DB))).sum(axis=1) > there.sum(axis=1) / 2)


def _spectra(recording: Recording, at: int, step: int) -> np.ndarray:
    samples = recording.read(at * step, (at + 1) * step)
    return np.asarray(fft.rfft((samples - samples.mean(axis=1, keepdims=True)) * np.hanning(step)))


def _apart(recording: Recording, channel: int, solos: Indices, step: int) -> Flags:
    """Return the channels that hear `channel` with a delay or not at all, by GCC-PHAT on the steps `solos`."""
    cross = np.zeros((recording.channels, step // 2 + 1), np.complex64)
    for at in solos.tolist():
        phases = np.sign(_spectra(recording, at, step))
        cross += phases * phases[channel].conj()
    heights = np.abs(fft.irfft(cross, step))
    at_once = np.isin(heights.argmax(axis=1), (0, 1, step - 1))
    return np.asarray((~at_once | ~heights.any(axis=1)) & bool(heights[channel].any()))


def _crossed_air(samples: Floats, sample_rate: int) -> bool:
    """Whether a gain and a phase for each band explain some channel clearly better than one gain does."""
    spectra = fft.rfft(np.float64(samples) - samples.mean(axis=1, keepdims=True))
    width = max(BAND_BINS, round(BAND_HZ * samples.shape[1] / sample_rate))
    spectra = np.pad(spectra, ((0, 0), (0, -spectra.shape[1] % width))).reshape(len(samples), -1, width)
    energies = np.vecdot(spectra, spectra).real  # (channels, bands)
    clearest = np.argmax(energies.sum(axis=1) / (np.median(energies, axis=1) + TINY_POWER))
    main = energies[clearest] >= min(MAIN_BAND * energies[clearest].sum(), energies[clearest].max())
    spectra, feed, energy = spectra[:, main], spectra[clearest, main], energies[clearest, main] + TINY_POWER
    gains = np.vecdot(feed, spectra).real.sum(axis=1) / energy.sum()
    left = spectra - gains[:, None, None] * feed
    explained = (np.abs(np.vecdot(feed, left)) ** 2 / energy).sum(axis=1)
    by_chance = np.vecdot(left, left).real.sum(axis=1) / width
    return bool((explained > np.maximum(OVER_CHANCE * by_chance, db_to_power(AIR_DB) * gains**2 * energy.sum())).any())

"""Shape what is taken out by band, and spare the ring of a track's own sound.

    removed = sum over the bands b of  W_b * share_b * (B_b - ring * (B_b - C))

Each term is a bin of a short-time spectrum. B_b is the bleed that is found at the band's strength, and C the bleed that
is found with the mask off, so B_b - C is what the mask takes. The weights W_b add up to 1.

    ring = (1 - W_high) * min(1, held / M),    held = the highest K^2 / (K + M) within the decay

K and M are the powers that the track keeps and that the mask takes. So the mask gives back what is no louder than the
track's own sound lately was at that frequency, which is where a ring lies. The rule is bleedflow's own.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, db_to_power
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import spare_silence
from bleedflow.dsp.stft import Stft, power, window_samples
from bleedflow.pipeline.separation.scratch import Run, Scratch
from bleedflow.progress import Progress

CROSSOVERS_HZ = (250.0, 4000.0)
SLOPE_OCTAVES = 2.0  # from one band alone to the next alone. A steeper slope would ring
WINDOW_S = 0.04  # its bins are narrow enough for the lower slope, and for a drum's partials
RELEASE_S, RELEASE_DB = 0.1, 60.0  # how the protection ends after the decay, as a gate's release does
BLOCK_SAMPLES = 1 << 19  # the result does not depend on it


@dataclass(frozen=True)
class Shape:
    """The share that is removed and the mask's strength in each band, and how long a ring is spared."""

    shares: tuple[float, ...]
    strengths: tuple[float, ...]
    decay_s: float = 0.0

    @property
    def is_flat(self) -> bool:
        """Whether one share and one strength say it all."""
        return len(set(self.shares)) == len(set(self.strengths)) == 1 and not self.decay_s

    @property
    def needs(self) -> list[float]:
        """The strengths at which the bleed must be found."""
        used = {strength for share, strength in zip(self.shares, self.strengths, strict=True) if share}
        return sorted(used | {0.0} if self.decay_s else used)

    def heard(self, span: range, sample_rate: int, n_samples: int) -> range:
        """Return the samples on which the result in `span` depends."""
        window = _stft(sample_rate).size
        held = math.ceil((self.decay_s + RELEASE_S) * sample_rate) + window if self.decay_s else 0
        return range(max(0, span.start - window - held), min(n_samples, span.stop + window))

    def analysed(self, span: range, sample_rate: int, n_samples: int) -> range:
        """As `heard`, from the start of a frame, so that all stretches of a song are shaped on one grid."""
        heard, hop = self.heard(span, sample_rate, n_samples), _stft(sample_rate).hop
        return range(heard.start // hop * hop, heard.stop)


@dataclass(frozen=True)
class Shaping:
    """A row that is to have `shape` in its `parts`, which are in order. `bleed` holds what is found, by strength."""

    row: int
    shape: Shape
    parts: Sequence[range]
    bleed: Mapping[float, Scratch]


def shaped_runs(shapings: Sequence[Shaping], timeline: Recording, span: range, progress: Progress) -> Iterator[Run]:
    """Yield what each of `shapings` removes within `span`. A run's row is the number of its shaping."""
    rate = timeline.sample_rate
    for start in span[::BLOCK_SAMPLES]:
        progress("Shaping what is removed", (start - span.start) / len(span))
        stop, tasks = min(start + BLOCK_SAMPLES, span.stop), []
        for number, each in enumerate(shapings):
            if parts := [part for part in each.parts if part.start < stop and start < part.stop]:
                wanted = range(max(start, parts[0].start), min(stop, parts[-1].stop))
                tasks.append((number, wanted, each.shape.analysed(wanted, rate, timeline.n_samples)))
        if tasks:
            # All rows are read together, since reading one may cost as much.
            rows = tuple(sorted({shapings[number].row for number, _, _ in tasks}))
            first, last = min(heard.start for *_, heard in tasks), max(heard.stop for *_, heard in tasks)
            recorded = dict(zip(rows, ChannelsOf(timeline, rows).read(first, last), strict=True))
            yield from in_parallel(partial(_run, shapings, recorded, first, rate), tasks)


def _run(
    shapings: Sequence[Shaping], recorded: Mapping[int, Floats], first: int, rate: int, task: tuple[int, range, range]
) -> Run:
    number, wanted, heard = task
    each = shapings[number]
    bleed = {key: found.read_rows([each.row], heard.start, heard.stop)[0] for key, found in each.bleed.items()}
    removed = shaped(each.shape, recorded[each.row][heard.start - first : heard.stop - first], bleed, rate)
    return number, wanted.start, removed[wanted.start - heard.start : wanted.stop - heard.start]


def shaped(shape: Shape, recorded: Floats, bleed: Mapping[float, Floats], sample_rate: int) -> Floats:
    """Return what to subtract from one channel. `bleed` holds what was found in it, at each of `shape.needs`."""
    stft = _stft(sample_rate)
    weights = band_weights(np.arange(stft.bins, dtype=np.float32) * np.float32(sample_rate / stft.size))
    found = {strength: stft.analyse(samples) for strength, samples in bleed.items()}
    if shape.decay_s:
        whole, frames_per_s = stft.analyse(recorded), sample_rate / stft.hop
        for strength in found.keys() - {0.0}:
            masked = found[strength] - found[0.0]
            ring = _ring(whole - found[strength], masked, shape.decay_s, frames_per_s)
            found[strength] -= (1 - weights[-1]) * ring * masked
    spectra = np.zeros((stft.frames(len(recorded)), stft.bins), np.complex64)
    for weight, share, strength in zip(weights, shape.shares, shape.strengths, strict=True):
        if share:
            spectra += np.float32(share) * weight * found[strength]
    removed = stft.synthesise(spectra, len(recorded))
    spare_silence(removed[None], recorded[None])  # a frame spreads into edits, and into the feeds, which are muted
    return removed


def band_weights(frequencies_hz: Floats) -> Floats:
    """Return each band's share of each frequency, (bands, frequencies). Two bands have half each where they meet."""
    octaves = np.log2(np.maximum(frequencies_hz, 1) / np.array(CROSSOVERS_HZ)[:, None])
    above = 0.5 + 0.5 * np.sin(np.pi * np.clip(octaves / SLOPE_OCTAVES, -0.5, 0.5))
    return np.asarray(-np.diff(above, axis=0, prepend=1, append=0), np.float32)


def _stft(sample_rate: int) -> Stft:
    size = window_samples(WINDOW_S, sample_rate)
    return Stft(size, size // 4)


def _ring(kept: Complexes, masked: Complexes, decay_s: float, frames_per_s: float) -> Floats:
    """Return the share of `masked` that may be the ring of what was `kept`. All are (frames, bins)."""
    own, taken = _with_neighbours(power(kept)), _with_neighbours(power(masked)) + np.float32(TINY_POWER)
    own *= own / (own + taken)  # what a mask leaves of loud bleed must not count as a sound of the track's own
    held = _hold(own, round(decay_s * frames_per_s), 1.0)
    held = _hold(held, round(RELEASE_S * frames_per_s), db_to_power(-RELEASE_DB / (RELEASE_S * frames_per_s)))
    return np.asarray(np.minimum(held, taken) / taken, np.float32)


def _with_neighbours(powers: Floats) -> Floats:
    """Add to each bin the two beside it, or the gains of a noisy ring would flicker."""
    summed = powers.copy()
    summed[:, 1:] += powers[:, :-1]
    summed[:, :-1] += powers[:, 1:]
    return summed


def _hold(powers: Floats, frames: int, fall: float) -> Floats:
    """Raise each frame, in place, to the highest of the `frames` before it, each times `fall` for each frame of age."""
    reached = 0
    while reached < frames:  # each round doubles the reach
        step = min(reached + 1, frames - reached)
        np.maximum(powers[step:], powers[:-step] * np.float32(fall**step), out=powers[step:])
        reached += step
    return powers

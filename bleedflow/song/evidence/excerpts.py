"""The excerpts in which a song's roles and timing are measured, and their spectra.

A short song is taken whole. Of a long one, some excerpts are spread evenly, and others are added one at a time where a
track stands out most against what has been chosen so far:

    prominence[m, e] = level[m, e] / (sum of level[n, e] over the other channels n + a floor)

Each level is relative to the channel's own mean. The rule is bleedflow's own.
"""

from collections.abc import Callable

import numpy as np
import soxr

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft
from bleedflow.separators.excerpts import STEP_S

RATE = 16000  # high enough to tell a cymbal from a drum, and to time a sound to 2 cm of air
EXCERPT_S = 4.0  # about two bars
EVEN_EXCERPTS, SOLO_EXCERPTS = 8, 6  # more would miss fewer rare notes, and take longer
FADE_S = 0.03  # a hard cut would be a click that all the tracks have in common
HUM_BINS = 8  # the lowest bins of each transform are left out, as rumble and hum are no sound of a player
FLOOR = 1e-9  # keeps a ratio finite. The excerpts have a power of 1, so any sound is far above it

_PROMINENCE_FLOOR = 0.1  # for each channel, so that nothing stands out of a general pause
_LEAST_PROMINENCE = 1e-9  # that of digital silence, so that ratios stay finite
_WORTH_READING = 1.372  # a ratio of prominence. An excerpt that improves on the chosen ones by less adds nothing new
_SILENT_CELL = np.float32(1e-3)  # a magnitude about 90 dB below a mean cell. Its phase is rounding noise
_BATCH_ROWS = 256  # the channels times excerpts whose spectra are held at once: 140 MB
_BLOCK_CELLS = 1 << 16  # 512 kB, which stays in a core's cache


class Excerpts:
    """Stretches of a recording at `RATE`, with each channel scaled to a power of 1.

    Attributes
    ----------
    samples : ndarray, shape (excerpts, channels, samples)
    level_db : ndarray, shape (channels,)
        The power that each channel had.
    """

    def __init__(self, recording: Recording, powers: Floats) -> None:
        """Read them from `recording`, whose `survey` is `powers`."""
        seconds = recording.n_samples / recording.sample_rate
        count = int(np.ceil(seconds / EXCERPT_S))
        if count <= EVEN_EXCERPTS + SOLO_EXCERPTS:
            length_s, starts_s = seconds / count, [seconds * number / count for number in range(count)]
        else:
            length_s, starts_s = EXCERPT_S, [EXCERPT_S * number for number in _choose(powers, count - 1)]
        n_samples = max(1, int(length_s * recording.sample_rate))
        samples = np.zeros((len(starts_s), recording.channels, max(2, int(length_s * RATE))), np.float32)
        from_edge = np.minimum(np.arange(samples.shape[2]), np.arange(samples.shape[2])[::-1])
        fade = np.sin(np.pi / 2 * np.minimum(from_edge / (FADE_S * RATE), 1)).astype(np.float32) ** 2

        def read(number: int) -> None:
            start = round(starts_s[number] * recording.sample_rate)
            for row, channel in zip(samples[number], recording.read(start, start + n_samples), strict=True):
                part = at_rate(channel, recording.sample_rate, RATE)[: len(row)]
                np.multiply(part, fade[: len(part)], out=row[: len(part)])

        in_parallel(read, range(len(starts_s)))
        level = np.vecdot(samples, samples).mean(axis=0) / samples.shape[2] + TINY_POWER
        samples /= np.sqrt(level)[:, None]
        self.samples, self.level_db = samples, power_to_db(level)
        self.starts_s, self.channels = starts_s, recording.channels


def at_rate(samples: Floats, sample_rate: int, new_rate: int) -> Floats:
    """Return one channel without DC, at `new_rate`. The resampler is a quick one, good enough for measuring."""
    centred: Floats = samples - samples.mean()
    return centred if sample_rate == new_rate else np.asarray(soxr.resample(centred, sample_rate, new_rate, "LQ"))


def phase_transform(spectra: Complexes) -> Complexes:
    """Return X / |X|, the weighting of GCC-PHAT, for a signal with a power of 1. Silent cells stay near 0."""
    return spectra * (1 / (np.abs(spectra) + _SILENT_CELL))


def for_blocks(excerpts: Excerpts, stft: Stft, bins: range, work: Callable[[Complexes, slice, slice], None]) -> None:
    """Call `work(cells, bins, excerpts)` until all of `bins` have been seen in all the excerpts.

    `cells` is (bins, channels, frames), with the frames of those excerpts end to end, so that a sum over frames for
    every pair of channels is a matrix product. Calls that run at the same time have different bins.
    """
    count, frames = len(excerpts.samples), stft.frames(excerpts.samples.shape[2])
    batches = min(count, -(-count * excerpts.channels // _BATCH_ROWS))
    for numbers in np.array_split(np.arange(count), batches):
        batch = slice(numbers[0], numbers[-1] + 1)
        spectra = np.empty((excerpts.channels, len(numbers), frames, stft.bins), np.complex64)

        def analyse(row: int, spectra: Complexes = spectra, batch: slice = batch) -> None:
            spectra[row] = stft.analyse(excerpts.samples[batch, row])

        def visit(block: range, spectra: Complexes = spectra, batch: slice = batch) -> None:
            cells = np.ascontiguousarray(np.moveaxis(spectra[..., block.start : block.stop], -1, 0))
            work(cells.reshape(len(block), excerpts.channels, -1), slice(block.start, block.stop), batch)

        in_parallel(analyse, range(excerpts.channels))
        width = max(1, _BLOCK_CELLS // spectra[..., 0].size)
        in_parallel(visit, [bins[first : first + width] for first in range(0, len(bins), width)])


def _choose(powers: Floats, count: int) -> list[int]:
    """Return which of `count` consecutive excerpts to read."""
    steps = round(EXCERPT_S / STEP_S)
    count = min(count, powers.shape[1] // steps)
    levels = powers[:, : count * steps].reshape(len(powers), count, steps).mean(axis=2, dtype=np.float64)
    levels /= levels.mean(axis=1, keepdims=True) + TINY_POWER
    loudness = np.sqrt(levels).sum(axis=0)
    overlapping = np.flatnonzero(np.count_nonzero(levels, axis=0) > 1)  # two recorders may overlap for only a moment
    candidates = overlapping if len(overlapping) else np.arange(count)
    chosen = []
    for part in np.array_split(candidates, min(EVEN_EXCERPTS, len(candidates))):
        loud = part[loudness[part] >= loudness[part].max() / 2]
        chosen.append(int(loud[len(loud) // 2]))
    prominence = levels / (levels.sum(axis=0) - levels + _PROMINENCE_FLOOR * len(levels)) + _LEAST_PROMINENCE
    for _ in range(SOLO_EXCERPTS):
        missed = np.maximum(prominence / prominence[:, chosen].max(axis=1, keepdims=True), 1)
        if missed.max() > _WORTH_READING:
            chosen.append(int(np.square(np.log(missed)).sum(axis=0).argmax()))
    return sorted(chosen)

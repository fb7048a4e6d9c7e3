"""Apply a fit to a recording of any length, a block at a time."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import SILENT_RUN_SAMPLES, spare_silence
from bleedflow.separators.base import Fit, Model, Stretch

JOIN_S = 0.01  # the crossfade between two stretches
BLOCK_SAMPLES = 18_500_000  # over all channels: what sets the peak memory
LONGEST_BLOCK_S = 45.0


def bleed_blocks(
    fit: Fit, recording: Recording, *, start: int = 0, stop: int | None = None, block_samples: int | None = None
) -> Iterator[Floats]:
    """Yield the bleed in samples `start` to `stop`, as blocks of (channels, samples) that follow one another."""
    stop = recording.n_samples if stop is None else stop
    if block_samples is None:
        affordable = min(BLOCK_SAMPLES // recording.channels, round(LONGEST_BLOCK_S * recording.sample_rate))
        block_samples = max(affordable, 3 * max(stretch.model.margin_samples for stretch in fit))
        blocks = max(1, math.ceil((stop - start) / block_samples))
        block_samples = max(1, math.ceil((stop - start) / blocks))  # all alike, which takes the least memory
    for first in range(start, stop, block_samples):
        yield bleed_between(fit, recording, first, min(first + block_samples, stop))


def bleed_between(fit: Fit, recording: Recording, start: int, stop: int) -> Floats:
    """Return the bleed in samples `start` to `stop`, as (channels, samples)."""
    if len(fit) == 1:
        return _bleed(fit[0].model, recording, start, stop)
    bleed = np.zeros((recording.channels, stop - start), np.float32)
    for stretch, part, share in shares_of(fit, recording.sample_rate, range(start, stop)):
        found = _bleed(stretch.model, recording, part.start, part.stop)
        bleed[:, part.start - start : part.stop - start] += share * found
    return bleed


def shares_of(fit: Fit, sample_rate: int, span: range) -> Iterator[tuple[Stretch, range, Floats]]:
    """Yield each stretch that is heard in `span`, the samples in which it is, and its share of each."""
    edges_s = [-math.inf, *(stretch.start_s for stretch in fit[1:]), math.inf]
    for stretch, (start_s, stop_s) in zip(fit, pairwise(edges_s), strict=True):
        if start_s - JOIN_S < span.stop / sample_rate and span.start / sample_rate < stop_s + JOIN_S:
            share = share_between(start_s, stop_s, sample_rate, span)
            if len(heard := np.flatnonzero(share)):
                first, last = int(heard[0]), int(heard[-1]) + 1
                yield stretch, span[first:last], share[first:last]


def share_between(start_s: float, stop_s: float, sample_rate: int, span: range) -> Floats:
    """Return the gain in `span` of a stretch that fades in at `start_s` and out at `stop_s`. Either may be infinite."""
    time_s = np.arange(span.start, span.stop) / sample_rate
    begun, ended = (np.clip((time_s - edge_s) / JOIN_S + 0.5, 0, 1) for edge_s in (start_s, stop_s))
    return np.asarray(begun - ended, np.float32)


def heard_for(model: Model, n_samples: int, span: range) -> range:
    """Return the samples that `model` must be given to find the bleed in `span`."""
    margin, lookahead = (max(each, SILENT_RUN_SAMPLES) for each in (model.margin_samples, model.lookahead_samples))
    first = max(0, span.start - margin) // model.grid_samples * model.grid_samples
    return range(first, max(span.stop, min(span.stop + lookahead, n_samples)))


def _bleed(model: Model, recording: Recording, start: int, stop: int) -> Floats:
    heard = heard_for(model, recording.n_samples, range(start, stop))
    samples = recording.read(heard.start, heard.stop)
    wanted = range(start - heard.start, stop - heard.start)
    # Between the items of a project, all is silent.
    bleed = model.bleed_within(samples, wanted) if samples.any() else np.zeros_like(samples)
    spare_silence(bleed, samples)
    return bleed[:, wanted.start : wanted.stop]

"""One pass over a song and its bleed, which follows each row's power in steps of 10 ms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bleedflow.analysis.blocks import measure_blocks
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Recording
from bleedflow.progress import Progress, no_progress

STEP_S = 0.01
BLOCK_SAMPLES = 2_000_000  # over all rows: 8 MB, which stays in the processor's last cache


@dataclass(frozen=True, eq=False)
class Envelopes:
    """A song, all the bleed that was found in it, and mean powers over `span`, each as (rows, steps).

    `attack` is the power of the cleaned row's first difference, in which a stick shows above a drum's ring.
    """

    recorded: Recording
    bleed: Recording
    span: range
    step_samples: int
    cleaned: Floats
    removed: Floats
    attack: Floats

    @property
    def step_s(self) -> float:
        return self.step_samples / self.recorded.sample_rate

    @property
    def steps(self) -> int:
        return int(self.cleaned.shape[1])

    def read(self, rows: Sequence[int], start: int, stop: int) -> tuple[Floats, Floats]:
        """Return the recorded and the cleaned samples of some rows."""
        recorded, bleed = (ChannelsOf(whole, tuple(rows)).read(start, stop) for whole in (self.recorded, self.bleed))
        return recorded, recorded - bleed


def follow_envelopes(recorded: Recording, bleed: Recording, span: range, progress: Progress = no_progress) -> Envelopes:
    """Measure the whole steps in `span`, on all cores. Both recordings are read from several threads."""
    step_samples = round(STEP_S * recorded.sample_rate)
    steps = len(span) // step_samples
    powers = np.zeros((3, recorded.channels, steps), np.float32)
    block_steps = max(1, BLOCK_SAMPLES // (max(recorded.channels, 4) * step_samples))

    def follow(first: int) -> None:
        last = min(first + block_steps, steps)
        start, stop = span.start + first * step_samples - 1, span.start + last * step_samples
        for row, (cleaned, removed) in enumerate(zip(recorded.read(start, stop), bleed.read(start, stop), strict=True)):
            cleaned -= removed
            for power, samples in zip(powers, (cleaned[1:], removed[1:], cleaned[1:] - cleaned[:-1]), strict=True):
                in_steps = samples.reshape(-1, step_samples)
                power[row, first:last] = np.vecdot(in_steps, in_steps)

    firsts = range(0, steps if recorded.channels else 0, block_steps)
    measure_blocks(follow, firsts, partial(progress, "Finding who plays when"))
    powers /= step_samples
    return Envelopes(recorded, bleed, span, step_samples, powers[0], powers[1], powers[2])


def windows(values: Floats, before: int, after: int) -> Floats:
    """Return each value with its neighbours, and zeros past the ends, as (values, before + 1 + after)."""
    padded = np.pad(values, (before, after + 1))
    return np.lib.stride_tricks.sliding_window_view(padded, before + 1 + after)[:-1]

"""Follow each row's power in steps of 10 ms.

    cleaned[k] = mean over step k of y(t)^2, where y = recorded - bleed
    removed[k] = mean over step k of bleed(t)^2
    attack[k] = mean over step k of (y(t) - y(t - 1))^2

The difference lifts the treble by 6 dB an octave, so that a stick shows above a drum's ring.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bleedflow.analysis.blocks import Block
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Recording

STEP_S = 0.01  # short enough to part two drum hits, and long enough to hold a period of 100 Hz
BODY_HZ = 1000.0  # drums have most of their power below this, and cymbals above


@dataclass(frozen=True, eq=False)
class Envelopes:
    """A song, all the bleed that was found in it, and mean powers in the whole steps of `span`: (rows, steps).

    `attack` is that of the cleaned sound's first difference, and `body` that of its part below about `BODY_HZ`.
    """

    recorded: Recording
    bleed: Recording
    span: range
    step_samples: int
    cleaned: Floats
    removed: Floats
    attack: Floats
    body: Floats

    @classmethod
    def blank(cls, recorded: Recording, bleed: Recording, span: range) -> Self:
        """Return envelopes of zeros, which `follow` fills."""
        step_samples = round(STEP_S * recorded.sample_rate)
        powers = np.zeros((4, recorded.channels, len(span) // step_samples), np.float32)
        return cls(recorded, bleed, span, step_samples, *powers)

    def follow(self, block: Block) -> None:
        """Fill the steps that begin in `block`. Several threads may each do so for a block of their own."""
        size, origin = self.step_samples, self.span.start
        first, last = (min(-((origin - at) // size), self.steps) for at in (block.span.start, block.span.stop))
        if first == last:
            return
        start, stop = origin + first * size - 1, origin + last * size  # a sample sooner, for the difference
        recorded, bleed = block.read(self.recorded, start, stop), block.read(self.bleed, start, stop)
        edges = np.linspace(0, size, min(size, round(STEP_S * BODY_HZ)) + 1, dtype=np.intp)
        for row, (original, removed) in enumerate(zip(recorded, bleed, strict=True)):
            cleaned = original - removed
            parts = cleaned[1:], removed[1:], cleaned[1:] - cleaned[:-1]
            for powers, samples in zip((self.cleaned, self.removed, self.attack), parts, strict=True):
                in_steps = samples.reshape(-1, size)
                powers[row, first:last] = np.vecdot(in_steps, in_steps) / size
            means = np.add.reduceat(cleaned[1:].reshape(-1, size), edges[:-1], axis=1) / np.diff(edges)
            self.body[row, first:last] = np.mean(means**2, axis=1)

    @property
    def powers(self) -> Floats:
        """All four, as (4, rows, steps)."""
        return np.array([self.cleaned, self.removed, self.attack, self.body])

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


def windows(values: Floats, before: int, after: int) -> Floats:
    """Return each value with its neighbours, and zeros past the ends, as (values, before + 1 + after)."""
    padded = np.pad(values, (before, after + 1))
    return np.lib.stride_tricks.sliding_window_view(padded, before + 1 + after)[:-1]

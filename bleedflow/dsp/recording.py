"""Multichannel audio that is read a stretch at a time, wherever it is kept."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bleedflow.dsp.arrays import Floats


class Recording(Protocol):
    """Channels on one timeline, at one rate."""

    @property
    def sample_rate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> Floats:
        """Return a new array of shape (channels, stop - start), with zeros before 0 and past the end."""
        ...


@dataclass(frozen=True, eq=False)
class ArrayRecording:
    """A recording held in memory, as (channels, samples)."""

    samples: Floats
    sample_rate: int

    @property
    def channels(self) -> int:
        return int(self.samples.shape[0])

    @property
    def n_samples(self) -> int:
        return int(self.samples.shape[1])

    def read(self, start: int, stop: int) -> Floats:
        block = np.zeros((self.channels, stop - start), np.float32)
        first, last = max(start, 0), min(stop, self.n_samples)
        if first < last:
            block[:, first - start : last - start] = self.samples[:, first:last]
        return block


@dataclass(frozen=True, eq=False)
class Altered:
    """The base of a `Recording` that has the shape of another, and reads other samples."""

    recording: Recording

    @property
    def sample_rate(self) -> int:
        return self.recording.sample_rate

    @property
    def channels(self) -> int:
        return self.recording.channels

    @property
    def n_samples(self) -> int:
        return self.recording.n_samples


@dataclass(frozen=True, eq=False)
class Within(Altered):
    """The samples `span` of a recording, as one that starts at 0."""

    span: range

    @property
    def n_samples(self) -> int:
        return len(self.span)

    def read(self, start: int, stop: int) -> Floats:
        block = self.recording.read(self.span.start + start, self.span.start + stop)
        block[:, : max(0, -start)] = block[:, max(0, len(self.span) - start) :] = 0
        return block

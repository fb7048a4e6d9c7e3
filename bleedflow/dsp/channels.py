"""Some of the channels of a recording, as a recording."""

from dataclasses import dataclass
from typing import cast

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.recording import Recording


@dataclass(frozen=True, eq=False)
class ChannelsOf:
    """The `rows` of a `Recording`, in that order. One that has `read_rows(rows, start, stop)` is spared the others."""

    recording: Recording
    rows: tuple[int, ...]

    @property
    def sample_rate(self) -> int:
        return self.recording.sample_rate

    @property
    def channels(self) -> int:
        return len(self.rows)

    @property
    def n_samples(self) -> int:
        return self.recording.n_samples

    def read(self, start: int, stop: int) -> Floats:
        if read_rows := getattr(self.recording, "read_rows", None):
            return cast(Floats, read_rows(self.rows, start, stop))
        block = self.recording.read(start, stop)
        return block if self.rows == tuple(range(len(block))) else block[list(self.rows)]

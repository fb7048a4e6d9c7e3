"""The excerpts that a fit learns from, levelled and laid end to end."""

import math
from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import silent_runs
from bleedflow.dsp.stft import Stft
from bleedflow.separators.excerpts import choose_spans

LONGEST_S = 120.0
SHORTEST_S = 24.0
BUDGET_SAMPLES = 56_000_000  # over all channels. Their spectra take 16 bytes for each
LOUDEST_STEPS = 10  # of a quarter of a second
SETTLING_S = 0.2  # after a cut, the room still rings with what was cut away
UNCERTAIN_S = 0.6  # how far from where it was seen a change may lie


@dataclass(frozen=True, eq=False)
class Sample:
    """`spans` of a recording as (channels, frames), each channel multiplied by `scale` to about 1 where it plays."""

    levelled: Floats
    scale: Floats
    spans: list[range]
    sample_rate: int

    def usable(self, stft: Stft, frames: range) -> Flags:
        """Return the slices, (channels, slices), within `frames` that touch neither a cut nor digital silence."""
        usable = np.zeros((len(self.levelled), stft.slices(self.levelled.shape[1])), bool)
        usable[:, frames.start // stft.hop : frames.stop // stft.hop] = True

        def slices(start: int, stop: int) -> slice:
            return slice(start // stft.hop, (stop + stft.size - 1) // stft.hop)

        start = 0
        for span in self.spans:
            if span.start > 0:
                usable[:, slices(start, start + round(SETTLING_S * self.sample_rate))] = False
            start += len(span)
        for row, samples in zip(usable, self.levelled, strict=True):
            for start, stop in silent_runs(samples, stft.hop).tolist():
                row[slices(start, stop)] = False
        return usable

    def frames_around(self, frame: int) -> range:
        """Return the recording's frames within which something lies that was seen at `frame` of the sample."""
        ends = np.cumsum([len(span) for span in self.spans])
        spread = round(UNCERTAIN_S * self.sample_rate)
        near = np.clip([frame - spread, frame + spread], 0, ends[-1] - 1)
        return range(
            *(
                self.spans[i].stop - int(ends[i] - at)
                for i, at in zip(np.searchsorted(ends, near, "right"), near, strict=True)
            )
        )


def take_sample(recording: Recording, span: range) -> Sample:
    """Return as much of `span` as is worth fitting on, and fits in memory."""
    seconds = float(np.clip(BUDGET_SAMPLES / recording.channels / recording.sample_rate, SHORTEST_S, LONGEST_S))
    spans = choose_spans(recording, seconds, span)
    samples = np.concatenate([recording.read(part.start, part.stop) for part in spans], axis=1)
    level = np.array([_playing_level(channel, recording.sample_rate) for channel in samples])
    scale = (1 / np.where(level > 1e-10, level, 1)).astype(np.float32)
    samples *= scale[:, None]
    return Sample(samples, scale, spans, recording.sample_rate)


def _playing_level(samples: Floats, sample_rate: int) -> float:
    """Return the RMS of a track that plays throughout. One that seldom plays is judged by when it does."""
    step = sample_rate // 4
    whole = float(samples.var())
    powers = np.sort(samples[: len(samples) // step * step].reshape(-1, step).var(axis=1))
    return math.sqrt(max(whole, float(powers[-LOUDEST_STEPS:].sum()) / LOUDEST_STEPS / 3))

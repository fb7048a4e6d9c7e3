"""The excerpts that a fit learns from, levelled and laid end to end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import runs_of, silent_runs
from bleedflow.dsp.stft import Stft
from bleedflow.separators.excerpts import EXCERPT_S, STEP_S, spans_from_survey, survey, variances

READ_SAMPLES = 1 << 18  # at a time, so that the excerpts are not in memory twice
LONGEST_S = 120.0  # about a song's length: every doubling lowers the filters' error by 3 dB
SHORTEST_S = 24.0  # with many tracks, whatever the memory: less cannot decide their taps
BUDGET_SAMPLES = 56_000_000  # over all channels. A fit takes about 16 bytes for each
TIMES_AS_LONG = (1.25, 2.5)  # the long excerpts against the others: the least that is worth it, and the most
CLIPPED_SHARE = 0.05  # of the samples, at the peak
WITNESS_S, UNSEEN_SHARE = (16.0, 36.0), 1 / 3  # the least, and enough to hear each player both play and rest
LOUDEST_STEPS = 10  # of a quarter of a second
RESTING, LONG_REST_S = 1e-3, 1.0  # of a levelled track's power, and longer than the gaps between strokes or words
STEADY = 10.0  # a track whose power never changes by more holds only noise
SETTLING_S = 0.2  # after a cut, the room still rings with what was cut away
UNCERTAIN_S = 0.6  # how far from where it was seen a change may lie


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A recording, and its `survey` from when that is first needed."""

    recording: Recording

    @cached_property
    def powers(self) -> Floats:
        return survey(self.recording)


@dataclass(frozen=True, eq=False)
class Excerpts:
    """`spans` of a recording as (channels, samples), each channel multiplied by `scale` to about 1 where it plays.

    `long_spans` are those for a `LongExcerpts`, if there is much more to learn from.
    """

    levelled: Floats
    scale: Floats
    spans: list[range]
    sample_rate: int
    long_spans: list[range]

    def usable(self, stft: Stft, n_samples: range | None = None) -> Flags:
        """Return the frames, (channels, frames), within `n_samples` that touch no cut, digital silence or long rest."""
        usable = sounding(self.levelled, stft) & self._played(stft)
        n_samples = range(self.levelled.shape[1]) if n_samples is None else n_samples
        usable[:, : max(0, n_samples.start) // stft.hop] = usable[:, n_samples.stop // stft.hop :] = False
        start = 0
        for span in self.spans:
            if span.start > 0:
                usable[:, _frames(stft, start, start + round(SETTLING_S * self.sample_rate))] = False
            start += len(span)
        return usable

    def _played(self, stft: Stft) -> Flags:
        """Return the frames, (frames,), that lie in no long rest of all the players, as before a song and after it.

        There, every track is quiet when the others are. So one that never rests by itself would pass for their bleed.
        """
        step, found = round(STEP_S * self.sample_rate), np.ones(stft.frames(self.levelled.shape[1]), bool)
        if steps := self.levelled.shape[1] // step:
            powers = np.array([variances(each[: steps * step].reshape(-1, step)) for each in self.levelled])
            changing = powers.max(axis=1) > STEADY * powers.min(axis=1)
            resting = (powers[changing] < RESTING).all(axis=0) & (changing.sum() > 1)
            for start, stop in runs_of(resting).tolist():
                if (stop - start) * STEP_S >= LONG_REST_S:
                    found[_frames(stft, start * step, stop * step)] = False
        return found

    def is_clipped(self, channel: int) -> bool:
        size = abs(self.levelled[channel])
        return bool(np.mean(size >= 0.999 * size.max()) > CLIPPED_SHARE)

    def samples_around(self, position: int) -> range:
        """Return the recording's samples within which something lies that was seen at `position` of the excerpts."""
        ends = np.cumsum([len(span) for span in self.spans])
        spread = round(UNCERTAIN_S * self.sample_rate)
        near = np.clip([position - spread, position + spread], 0, ends[-1] - 1)
        return range(
            *(
                self.spans[i].stop - int(ends[i] - at)
                for i, at in zip(np.searchsorted(ends, near, "right"), near, strict=True)
            )
        )


def take_excerpts(song: Surveyed, span: range) -> Excerpts:
    """Return as much of `span` as is worth fitting on, and fits in memory."""
    recording, (spans, long_spans) = song.recording, _choose(song, span)
    samples = _read(recording, spans)
    level = np.array(in_parallel(lambda channel: _playing_level(channel, recording.sample_rate), samples))
    scale = (1 / np.where(level > 1e-10, level, 1)).astype(np.float32)
    samples *= scale[:, None]
    return Excerpts(samples, scale, spans, recording.sample_rate, long_spans)


def take_witnesses(song: Surveyed, span: range, scale: Floats) -> Excerpts:
    """Return the excerpts on which the masks are fitted and the result is checked.

    Most are those that the canceller would choose first, in which a rare player is heard. But it leaves less of the
    audio that it learnt from, so the others are taken from the rest of `span`, if there is any.
    """
    recording, rate, spans = song.recording, song.recording.sample_rate, [span]
    # A sample takes the masks twice the memory that it takes the canceller.
    seconds = float(np.clip(BUDGET_SAMPLES / recording.channels / rate / 2, *WITNESS_S))
    length = round(EXCERPT_S * rate)
    if len(span) > seconds * rate:
        seen = [each for some in _choose(song, span) for each in some]
        starts = range(span.start, span.stop - length + 1, length)
        unseen = [at for at in starts if not any(at < each.stop and each.start < at + length for each in seen)]
        count = min(len(unseen), round(UNSEEN_SHARE * seconds / EXCERPT_S))
        places = [(2 * n + 1) * len(unseen) // (2 * count) for n in range(count)]  # not its ends, where nobody plays
        spans = spans_from_survey(song.powers, rate, seconds - len(places) * EXCERPT_S, span)
        spans += [range(unseen[place], unseen[place] + length) for place in places]
    samples = _read(recording, spans)
    samples *= scale[:, None]
    return Excerpts(samples, scale, spans, rate, [])


def sounding(samples: Floats, stft: Stft) -> Flags:
    """Return the frames, (channels, frames), that touch no digital silence."""
    found = np.ones((len(samples), stft.frames(samples.shape[1])), bool)
    for row, channel in zip(found, samples, strict=True):
        for start, stop in silent_runs(channel, stft.hop).tolist():
            row[_frames(stft, start, stop)] = False
    return found


def _frames(stft: Stft, start: int, stop: int) -> slice:
    return slice(start // stft.hop, (stop + stft.size - 1) // stft.hop)


def _read(recording: Recording, spans: list[range]) -> Floats:
    samples, done = np.empty((recording.channels, sum(map(len, spans))), np.float32), 0
    for part in (each[first : first + READ_SAMPLES] for each in spans for first in range(0, len(each), READ_SAMPLES)):
        samples[:, done : done + len(part)] = recording.read(part.start, part.stop)
        done += len(part)
    return samples


def _affordable_s(recording: Recording) -> float:
    return float(np.clip(BUDGET_SAMPLES / recording.channels / recording.sample_rate, SHORTEST_S, LONGEST_S))


def _choose(song: Surveyed, span: range) -> tuple[list[range], list[range]]:
    """Return the spans of the excerpts, and of the long excerpts."""
    rate, seconds = song.recording.sample_rate, _affordable_s(song.recording)
    if len(span) <= seconds * rate:
        return [span], []
    powers, long_s = song.powers, min(TIMES_AS_LONG[1] * seconds, LONGEST_S, len(span) / rate)
    spans = spans_from_survey(powers, rate, seconds, span)
    return spans, spans_from_survey(powers, rate, long_s, span) if long_s > TIMES_AS_LONG[0] * seconds else []


def _playing_level(samples: Floats, sample_rate: int) -> float:
    """Return the RMS of a track that plays throughout. One that seldom plays is judged by when it does."""
    step = sample_rate // 4
    whole = float(samples.var())
    powers = np.sort(variances(samples[: len(samples) // step * step].reshape(-1, step)))
    return math.sqrt(max(whole, float(powers[-LOUDEST_STEPS:].sum()) / LOUDEST_STEPS / 3))

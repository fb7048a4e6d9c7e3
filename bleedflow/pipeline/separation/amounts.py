"""How much of the bleed that was found is taken out, row by row and passage by passage."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude
from bleedflow.pipeline.separation.scratch import Scratch
from bleedflow.pipeline.separation.shaping import Shape
from bleedflow.settings import Depth, Passage, TrackSettings
from bleedflow.settings.bands import in_order

CROSSFADE_S = 0.02  # a period of 50 Hz, so that a change of amount does not click even in the bass
RESAMPLER_REACH_S = 0.01  # a fade keeps this far from a join, so that a file of another rate is exact there too


@dataclass(frozen=True)
class Amount:
    """A row loses `share` of the bleed that is found with the suppress stage at `strength`.

    It fades in over the samples `rise` and out over `fall`, where its neighbours do the opposite. With a `shape`,
    the row loses what that makes of the bleed.
    """

    share: float
    strength: float
    rise: range
    fall: range
    shape: Shape | None = None

    @property
    def span(self) -> range:
        return range(self.rise.start, self.fall.stop)

    def gains(self, start: int, stop: int) -> Floats | np.float32:
        """Return its gain from `start` to `stop`, which lie within its `span`. Outside the fades it is one number."""
        if self.rise.stop <= start and stop <= self.fall.start:
            return np.float32(self.share)
        return np.asarray(self.share * (_ramp(self.rise, start, stop) - _ramp(self.fall, start, stop)), np.float32)


def share_removed(max_reduction_db: float | None) -> float:
    """Return the share of the bleed's amplitude whose removal lowers it by `max_reduction_db`."""
    return 1.0 if max_reduction_db is None else 1 - db_to_amplitude(-max_reduction_db)


def amounts_of(wish: TrackSettings, sample_rate: int, n_samples: int) -> tuple[Amount, ...]:
    """Return a row's amounts in the order of time. Where nothing is to be removed, there is none.

    Each crossfade lies on the side that removes more, so that a gentle passage holds from its first sample to its last.
    """
    parts = list(_parts(wish, sample_rate, n_samples))
    fades_s = {
        edge: passage.fade_ms / 1000
        for passage in wish.passages
        if passage.fade_ms is not None
        for span in [_span(passage, sample_rate, n_samples)]
        for edge in (span.start, span.stop)
    }
    fades = [range(0)]
    for (before, earlier), (after, later) in pairwise(parts):
        falls = _severity(earlier) > _severity(later)
        room = len(before if falls else after) // 2
        length = min(round(fades_s.get(after.start, CROSSFADE_S) * sample_rate), room)
        gap = min(round(RESAMPLER_REACH_S * sample_rate), room - length)
        first = after.start - gap - length if falls else after.start + gap
        fades.append(range(first, first + length))
    fades.append(range(n_samples, n_samples))
    return tuple(
        Amount(shape.shares[0] if shape.is_flat else 1.0, max(shape.strengths), *ends, None if shape.is_flat else shape)
        for (_, shape), ends in zip(parts, pairwise(fades), strict=True)
        if any(shape.shares)
    )


def takes_all(amounts: Sequence[Amount], n_samples: int) -> bool:
    """Whether a row with these `amounts` loses all its bleed, from its first sample to its last."""
    return [(each.share, each.shape, each.rise.stop, each.fall.start) for each in amounts] == [(1, None, 0, n_samples)]


def differing(old: Sequence[Amount], new: Sequence[Amount]) -> list[range]:
    """Return the stretches in which a row comes out differently with the `new` amounts."""

    def in_force(amounts: Sequence[Amount], at: int) -> list[object]:
        return [
            (each.share, each.strength, each.shape, at in each.rise and each.rise, at in each.fall and each.fall)
            for each in amounts
            if at in each.span
        ]

    edges = {edge for each in (*old, *new) for fade in (each.rise, each.fall) for edge in (fade.start, fade.stop)}
    return joined(
        (range(*ends) for ends in pairwise(sorted(edges)) if in_force(old, ends[0]) != in_force(new, ends[0])), 0
    )


def _span(passage: Passage, sample_rate: int, n_samples: int) -> range:
    stop = round(passage.stop_s * sample_rate) if passage.stop_s else n_samples
    return range(round(passage.start_s * sample_rate), stop)


def _parts(wish: TrackSettings, sample_rate: int, n_samples: int) -> Iterator[tuple[range, Shape]]:
    """Yield the span and the shape of each stretch in which the shape stays the same."""
    spans = [_span(passage, sample_rate, n_samples) for passage in wish.passages]
    changes: dict[int, Shape] = {}
    for edge in sorted({0, *(edge for span in spans for edge in (span.start, span.stop) if edge < n_samples)}):
        shape = _shape(wish.depth(passage for passage, span in zip(wish.passages, spans, strict=True) if edge in span))
        if shape != next(reversed(changes.values()), None):
            changes[edge] = shape
    for (start, stop), shape in zip(pairwise([*changes, n_samples]), changes.values(), strict=True):
        yield range(start, stop), shape


def _shape(depth: Depth) -> Shape:
    """Leave out what cannot be heard, so that it costs no time."""
    shares = tuple(share_removed(limit_db) if depth.clean else 0.0 for limit_db in in_order(depth.max_reduction_db))
    strengths = tuple(each if share else 0.0 for share, each in zip(shares, in_order(depth.suppress), strict=True))
    return Shape(shares, strengths, depth.decay_ms / 1000 if any(strengths) else 0.0)


def _severity(shape: Shape) -> tuple[float, float, float]:
    return sum(shape.shares), sum(shape.strengths), -shape.decay_s


def _ramp(fade: range, start: int, stop: int) -> Floats:
    return np.asarray(np.clip((np.arange(start, stop) - fade.start + 1) / (len(fade) + 1), 0, 1), np.float32)


def other_strengths(
    amounts: Sequence[Sequence[Amount]], wishes: Sequence[TrackSettings], span: range, sample_rate: int, n_samples: int
) -> dict[float, dict[int, list[range]]]:
    """Return, by strength and row, where the result in `span` needs the bleed at another strength than its track's."""
    wanted: dict[float, dict[int, list[range]]] = {}
    for row, amount, part in _within(amounts, span):
        for strength in amount.shape.needs if amount.shape else [amount.strength]:
            if strength != wishes[row].suppress:
                heard = amount.shape.heard(part, sample_rate, n_samples) if amount.shape else part
                wanted.setdefault(strength, {}).setdefault(row, []).append(heard)
    return wanted


def shaped_parts(amounts: Sequence[Sequence[Amount]], span: range) -> dict[tuple[int, Shape], list[range]]:
    """Return, by row and shape, the parts of `span` that have a shape."""
    parts: dict[tuple[int, Shape], list[range]] = {}
    for row, amount, part in _within(amounts, span):
        if amount.shape:
            parts.setdefault((row, amount.shape), []).append(part)
    return parts


def _within(amounts: Sequence[Sequence[Amount]], span: range) -> Iterator[tuple[int, Amount, range]]:
    for row, own in enumerate(amounts):
        for amount in own:
            if part := range(max(amount.span.start, span.start), min(amount.span.stop, span.stop)):
                yield row, amount, part


def joined(spans: Iterable[range], gap_samples: int) -> list[range]:
    """Return `spans` in order. Those that overlap, or lie less than `gap_samples` apart, are joined."""
    merged: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if merged and span.start <= merged[-1].stop + gap_samples:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


@dataclass(frozen=True)
class Removed(Scratch):
    """What is taken out of each row: the bleed that was found, at the row's `amounts`.

    The folder holds the bleed at each row's own strength. `others` has it at the row's other strengths and in its
    shapes, each as a scratch and the row of that.
    """

    amounts: Sequence[Sequence[Amount]]
    others: Mapping[tuple[int, float | Shape], tuple[Scratch, int]]

    def read_row_into(self, samples: Floats, row: int, start: int) -> None:
        for amount in self.amounts[row]:
            first, last = max(start, amount.span.start), min(start + len(samples), amount.span.stop)
            if first >= last:
                continue
            source, at = self.others.get((row, amount.shape or amount.strength), (self, row))
            wanted, gains = samples[first - start : last - start], amount.gains(first, last)
            # Outside the crossfades no other amount is added, so the bleed can be read into its place.
            found = np.zeros_like(wanted) if gains.ndim else wanted
            Scratch.read_row_into(source, found, at, first)
            if gains.ndim:
                wanted += found * gains
            elif gains != 1:
                wanted *= gains

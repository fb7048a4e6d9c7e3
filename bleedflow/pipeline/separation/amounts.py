"""How much of the bleed that was found is taken out, row by row and passage by passage."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import db_to_amplitude
from bleedflow.pipeline.separation.scratch import Scratch
from bleedflow.settings import TrackSettings

CROSSFADE_S = 0.02  # a period of 50 Hz, so that a change of amount does not click even in the bass
RESAMPLER_REACH_S = 0.01  # a fade keeps this far from a join, so that a file of another rate is exact there too


@dataclass(frozen=True)
class Amount:
    """A row loses `share` of the bleed that is found with the suppress stage at `strength`.

    It fades in over the samples `rise` and out over `fall`, where its neighbours do the opposite.
    """

    share: float
    strength: float
    rise: range
    fall: range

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
    fades = [range(0)]
    for (before, *earlier), (after, *later) in pairwise(parts):
        room = len(before if earlier > later else after) // 2
        length = min(round(CROSSFADE_S * sample_rate), room)
        gap = min(round(RESAMPLER_REACH_S * sample_rate), room - length)
        first = after.start - gap - length if earlier > later else after.start + gap
        fades.append(range(first, first + length))
    fades.append(range(n_samples, n_samples))
    return tuple(
        Amount(share, strength, rise, fall)
        for (_, share, strength), (rise, fall) in zip(parts, pairwise(fades), strict=True)
        if share
    )


def takes_all(amounts: Sequence[Amount], n_samples: int) -> bool:
    """Whether a row with these `amounts` loses all its bleed, from its first sample to its last."""
    return [(amount.share, amount.rise.stop, amount.fall.start) for amount in amounts] == [(1, 0, n_samples)]


def _parts(wish: TrackSettings, sample_rate: int, n_samples: int) -> Iterator[tuple[range, float, float]]:
    """Yield the span, the share and the strength of each stretch in which the last two stay the same."""
    spans = [
        range(
            round(passage.start_s * sample_rate), round(passage.stop_s * sample_rate) if passage.stop_s else n_samples
        )
        for passage in wish.passages
    ]
    changes: dict[int, tuple[float, float]] = {}
    for edge in sorted({0, *(edge for span in spans for edge in (span.start, span.stop) if edge < n_samples)}):
        values: dict[str, Any] = {"clean": True, "suppress": wish.suppress, "max_reduction_db": wish.max_reduction_db}
        for passage, span in zip(wish.passages, spans, strict=True):  # the later wins, key by key
            values |= passage.model_dump(include=set(values), exclude_none=True) if edge in span else {}
        share = share_removed(values["max_reduction_db"]) if values["clean"] else 0.0
        amount = share, values["suppress"] if share else 0.0
        if amount != next(reversed(changes.values()), None):
            changes[edge] = amount
    for (start, stop), amount in zip(pairwise([*changes, n_samples]), changes.values(), strict=True):
        yield range(start, stop), *amount


def _ramp(fade: range, start: int, stop: int) -> Floats:
    return np.asarray(np.clip((np.arange(start, stop) - fade.start + 1) / (len(fade) + 1), 0, 1), np.float32)


def other_strengths(
    amounts: Sequence[Sequence[Amount]], wishes: Sequence[TrackSettings], span: range
) -> dict[float, dict[int, list[range]]]:
    """Return, by strength and row, the parts of `span` in which passages ask for another strength than their track."""
    wanted: dict[float, dict[int, list[range]]] = {}
    for row, (own, wish) in enumerate(zip(amounts, wishes, strict=True)):
        for amount in own:
            part = range(max(amount.span.start, span.start), min(amount.span.stop, span.stop))
            if part and amount.strength != wish.suppress:
                wanted.setdefault(amount.strength, {}).setdefault(row, []).append(part)
    return wanted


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

    The folder holds the bleed at each row's own strength. `others` has it at the strengths of the row's passages.
    """

    amounts: Sequence[Sequence[Amount]]
    others: Mapping[tuple[int, float], Scratch]

    def read_row_into(self, samples: Floats, row: int, start: int) -> None:
        for amount in self.amounts[row]:
            first, last = max(start, amount.span.start), min(start + len(samples), amount.span.stop)
            if first >= last:
                continue
            source, gains = self.others.get((row, amount.strength), self), amount.gains(first, last)
            wanted = samples[first - start : last - start]
            # Outside the crossfades no other amount is added, so the bleed can be read into its place.
            found = np.zeros_like(wanted) if gains.ndim else wanted
            Scratch.read_row_into(source, found, row, first)
            if gains.ndim:
                wanted += found * gains
            elif gains != 1:
                wanted *= gains

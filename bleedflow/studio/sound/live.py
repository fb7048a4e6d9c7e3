"""Apply a kept fit to a few seconds at a time, so that a new amount is heard at once.

Most of the work on a block does not depend on the amount. `Live.warm` does that before the user turns anything.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Generic, TypeVar

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.channels import ChannelsOf
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.silence import spare_silence
from bleedflow.pipeline.separation.amounts import Amount
from bleedflow.pipeline.separation.passes import Pass, with_leaks
from bleedflow.pipeline.separation.shaping import shaped
from bleedflow.separators.base import Block, Model
from bleedflow.separators.blocks import heard_for, shares_of

BLOCK_S = 8.0  # about the margins that a model reads around it. A shorter one would save little, and waste more
OPEN_BYTES, FOUND_BYTES = 700_000_000, 100_000_000  # for the blocks that are open, and for the bleed that was found
_BYTES_PER_SAMPLE = 30  # of an open block, as measured: its samples, two cancelled copies and what the mask sees

Value = TypeVar("Value")


@dataclass(frozen=True)
class Wish:
    """What is to be taken out of a row: the bleed of the rows that `leaks` has set, at these `amounts`."""

    row: int
    leaks: tuple[bool, ...]
    amounts: tuple[Amount, ...]


class Live:
    """The `passes` that were fitted on `shown` for these `paths`. Any thread may use it."""

    def __init__(self, passes: Sequence[Pass], shown: Recording, paths: Flags) -> None:
        self._passes, self._shown, self._paths = passes, shown, paths
        self.block_samples = round(BLOCK_S * shown.sample_rate)
        models = [stretch.model for each in passes for stretch in each.fit]
        read = self.block_samples + max((each.margin_samples + each.lookahead_samples for each in models), default=0)
        room = OPEN_BYTES // (_BYTES_PER_SAMPLE * max(1, shown.channels) * read)
        self._open, self._narrowed = _Recent[_Opened](max(1, room)), _Recent[tuple[Pass, ...]](2)
        # With some twenty tracks only one block fits. Then they take turns, and a new amount may need seconds.
        self._is_tight = room < 2
        self._turn = threading.Lock() if self._is_tight else nullcontext()
        self._found = _Recent[Floats](max(8, FOUND_BYTES // (4 * self.block_samples)))

    def removed(self, wish: Wish, span: range) -> Floats:
        """Return what a run would take out of the row in `span`, but for rounding."""
        rate, removed = self._shown.sample_rate, np.zeros(len(span), np.float32)
        for amount, part, needed, strengths in self._parts(wish, span):
            bleed = {strength: self._bleed(wish, strength, needed) for strength in strengths}
            if amount.shape is None:
                found = bleed[amount.strength]
            else:
                recorded = ChannelsOf(self._shown, (wish.row,)).read(needed.start, needed.stop)[0]
                found = shaped(amount.shape, recorded, bleed, rate)[part.start - needed.start :][: len(part)]
            removed[part.start - span.start :][: len(part)] += found * amount.gains(part.start, part.stop)
        return removed

    def knows(self, wish: Wish, span: range) -> bool:
        """Whether `removed` could answer without running the model."""
        return all(
            (wish.row, wish.leaks, strength, block) in self._found
            for _, _, needed, strengths in self._parts(wish, span)
            for strength in strengths
            for block in self._blocks(needed)
        )

    def warm(self, wish: Wish, places: Sequence[int]) -> None:
        """Open the blocks around these samples, the most urgent first, and do their shared work."""
        if not any(wish.leaks):
            return
        for strength, at in product((1.0, 0.0), places[: 1 if self._is_tight else None]):
            self._bleed(wish, strength, span := range(at, at + 1))
            if not self._is_tight:  # its bleed may have been known, and the block closed since
                for opened, _, _ in self._opened(wish, *self._blocks(span)):
                    opened.prepare(wish.row, strength)

    def _parts(self, wish: Wish, span: range) -> Iterator[tuple[Amount, range, range, Sequence[float]]]:
        """Yield each amount in `span`, its part of that, and where and at which strengths it needs the bleed."""
        for amount in wish.amounts if any(wish.leaks) else ():
            if part := overlap(amount.span, span):
                if (shape := amount.shape) is None:
                    yield amount, part, part, [amount.strength]
                else:
                    yield (
                        amount,
                        part,
                        shape.analysed(part, self._shown.sample_rate, self._shown.n_samples),
                        shape.needs,
                    )

    def _blocks(self, span: range) -> list[range]:
        size = self.block_samples
        starts = range(span.start // size * size, span.stop, size)
        return [range(start, min(start + size, self._shown.n_samples)) for start in starts]

    def _bleed(self, wish: Wish, strength: float, span: range) -> Floats:
        parts = []
        for block in self._blocks(span):
            key = wish.row, wish.leaks, strength, block
            found = self._found.get(key, partial(self._find, wish, strength, block))
            parts.append(found[max(0, span.start - block.start) : span.stop - block.start])
        return np.concatenate(parts)

    def _find(self, wish: Wish, strength: float, block: range) -> Floats:
        bleed = np.zeros(len(block), np.float32)
        with self._turn:
            for opened, part, share in self._opened(wish, block):
                bleed[part.start - block.start :][: len(part)] += share * opened.bleed(wish.row, strength, part)
        return bleed

    def _opened(self, wish: Wish, block: range) -> Iterator[tuple["_Opened", range, Floats]]:
        """Yield the block as each stretch of the fit has opened it, with that stretch's part and its share."""
        # All other rows stay as they were fitted, so that most tracks can share their blocks.
        leaks = np.ones_like(self._paths)
        leaks[wish.row] = wish.leaks | ~self._paths[wish.row]
        passes = self._narrowed.get(leaks.tobytes(), partial(with_leaks, self._passes, leaks))
        for number, each in enumerate(passes):
            if wish.row in each.targets:  # a kept fit has the rows of the timeline as its channels
                for stretch, part, share in shares_of(each.fit, self._shown.sample_rate, block):
                    key = number, stretch.start_s, leaks.tobytes(), block
                    yield self._open.get(key, partial(_Opened.of, stretch.model, self._shown, part)), part, share


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


@dataclass(frozen=True)
class _Opened:
    """A model's block, with its `samples`, which begin at the sample `first`."""

    block: Block
    samples: Floats
    first: int
    # What is shared is worked out at first use: apart for the mask off and on, so neither need wait for the other.
    locks: tuple[threading.Lock, ...] = field(default_factory=lambda: (threading.Lock(), threading.Lock()))
    prepared: set[bool] = field(default_factory=set)

    @classmethod
    def of(cls, model: Model, recording: Recording, span: range) -> "_Opened":
        heard = heard_for(model, recording.n_samples, span)
        samples = recording.read(heard.start, heard.stop)
        return cls(model.open_block(samples), samples, heard.start)

    def prepare(self, row: int, strength: float) -> None:
        if (strength > 0) not in self.prepared:
            self.bleed(row, strength, range(0))

    def bleed(self, row: int, strength: float, span: range) -> Floats:
        with self.locks[strength > 0]:
            bleed = self.block.bleed(row, strength)
            self.prepared.add(strength > 0)
        spare_silence(bleed[None], self.samples[[row]])
        return np.nan_to_num(bleed[span.start - self.first : span.stop - self.first], posinf=0, neginf=0)


class _Recent(Generic[Value]):
    """Keeps the values that were used last. Threads that ask for the same one wait for the first."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._values: OrderedDict[Hashable, Future[Value]] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return (future := self._values.get(key)) is not None and future.done()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        own: Future[Value] = Future()
        with self._lock:
            future = self._values.setdefault(key, own)
            self._values.move_to_end(key)
            if len(self._values) > self._most:
                self._values.popitem(last=False)
        if future is own:
            try:
                own.set_result(make())
            except BaseException as error:
                with self._lock:
                    self._values.pop(key, None)
                own.set_exception(error)
        return future.result()

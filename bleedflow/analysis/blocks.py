"""Measure a song block by block on all cores. All that measure a block share one reading of it."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import thread_count
from bleedflow.dsp.recording import Recording

Result = TypeVar("Result")

MARGIN_S = 0.02  # more than a step of the envelopes, whose steps do not end where blocks do


class Block:
    """The samples `span` of any recording, each of which is read when it is first asked for."""

    def __init__(self, span: range) -> None:
        self.span = span
        self._held: dict[int, Floats] = {}

    def read(self, recording: Recording, start: int, stop: int) -> Floats:
        """Return samples that lie within `MARGIN_S` of the block. They are shared, and so cannot be written."""
        margin = round(MARGIN_S * recording.sample_rate)
        first = self.span.start - margin
        if (key := id(recording)) not in self._held:
            self._held[key] = recording.read(first, self.span.stop + margin)
            self._held[key].flags.writeable = False
        return self._held[key][:, start - first : stop - first]


def measure_blocks(
    measure: Callable[[Block], Result], span: range, block_samples: int, show_share: Callable[[float], None]
) -> Generator[Result, None, None]:
    """Yield `measure(block)` for each block of `span`, in order. Progress is told from the caller's thread."""
    spans = [span[at : at + block_samples] for at in range(0, len(span), block_samples)]
    show_share(0)
    pool = ThreadPoolExecutor(thread_count())
    try:
        for done, result in enumerate(pool.map(lambda part: measure(Block(part)), spans), 1):
            show_share(done / len(spans))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the queue

"""Measure a song block by block on all cores, while the caller's thread tells the progress."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bleedflow.dsp.compiled import thread_count

Result = TypeVar("Result")


def measure_blocks(
    measure: Callable[[int], Result], firsts: Sequence[int], show_share: Callable[[float], None]
) -> list[Result]:
    """Return `measure(first)` for the start of each block, in order."""
    show_share(0)
    pool, results = ThreadPoolExecutor(thread_count()), []
    try:
        for result in pool.map(measure, firsts):
            results.append(result)
            show_share(len(results) / len(firsts))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the queue
    return results

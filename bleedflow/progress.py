"""How long steps tell their caller where they are."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

Progress = Callable[[str, float], None]
"""Called with a few words on the work in hand, and the share of it that is done, from 0 to 1."""


def no_progress(work: str, share: float) -> None:
    """Tell nobody."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Return a `Progress` whose 0 to 1 is `start` to `stop` of `progress`."""
    return lambda work, share: progress(work, start + share * (stop - start))


def shared_out(progress: Progress, times: Sequence[float]) -> list[Progress]:
    """Return a `Progress` for each of several parts that follow one another, and take these `times` in any unit."""
    total = sum(times)
    return [part_of(progress, start / total, stop / total) for start, stop in pairwise(accumulate(times, initial=0.0))]

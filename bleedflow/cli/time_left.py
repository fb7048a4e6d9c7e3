"""Estimate the time that is left from the share that is done, and say it no more exactly than it is known.

    time left = time taken * share to come / share done

The steps of a song do not keep one pace, so that figure wanders. What is shown counts down between reports, stands
still while the figure is a little higher, and rises only when it has proved well too low.
"""

import math
from collections.abc import Callable, Iterable

Clock = Callable[[], float]

# These are judgements. Lower values tell sooner, and are wrong more often.
LEAST_SHARE = 0.2  # a song's first tenth is reading, which says little about the pace of the fit
LEAST_S = 3.0  # a shorter time is mostly chance
RISE_FACTOR, RISE_S = 1.5, 5.0  # how far the estimate must exceed what is shown, for that to rise
OVERDUE_S = 5.0  # after this long past its end, an estimate is withdrawn


class TimeLeft:
    """The time left for one piece of work. It is known once `least_share` of the work has been timed."""

    def __init__(self, clock: Clock, least_share: float = LEAST_SHARE) -> None:
        self._clock, self._least_share = clock, least_share
        self.restart(0.0)

    def restart(self, share: float) -> None:
        """Forget the pace so far, and time the work from `share` on."""
        self._began_s, self._first_share, self.share = self._clock(), share, share
        self._end_s: float | None = None
        self._shown_s = math.inf

    def update(self, share: float) -> None:
        if share <= self.share / 2:  # it waits to begin, or begins again. Small steps back come from racing threads
            self.restart(share)
        elif share > self.share:
            self.share, now_s = share, self._clock()
            taken_s, done = now_s - self._began_s, share - self._first_share
            if done >= self._least_share and taken_s >= LEAST_S:
                self._end_s = now_s + taken_s * (1 - share) / done

    def seconds(self) -> float | None:
        """Return what to show now, or None if nothing can be said."""
        if self._end_s is None or (left_s := self._end_s - self._clock()) < -OVERDUE_S:
            return None
        if not self._shown_s <= left_s <= self._shown_s * RISE_FACTOR + RISE_S:
            self._shown_s = max(left_s, 0.0)
        return self._shown_s


class Batch:
    """How far several songs are. They count as equal, so there is an estimate only when one of them is done."""

    def __init__(self, songs: Iterable[str], clock: Clock) -> None:
        self.open = dict.fromkeys(songs, 0.0)
        self.count = len(self.open)
        self._cleaned, self._knows_pace = 0, False
        self._time_left = TimeLeft(clock, least_share=0.0)

    @property
    def share(self) -> float:
        """Of the songs that take time. Those that were skipped or failed do not count."""
        return (self._cleaned + sum(self.open.values())) / max(1, self._cleaned + len(self.open))

    def update(self, song: str, share: float) -> None:
        if song in self.open:
            self.open[song] = share
            self._time_left.update(self.share)

    def end(self, song: str, *, cleaned: bool, typical: bool = True) -> None:
        """Note that a song has ended. If its time was not `typical`, the batch is timed afresh."""
        if self.open.pop(song, None) is None:
            return
        self._cleaned += cleaned
        self._knows_pace = typical and (self._knows_pace or cleaned)
        if typical:
            self._time_left.update(self.share)
        else:
            self._time_left.restart(self.share)

    def seconds(self) -> float | None:
        return self._time_left.seconds() if self._knows_pace else None


def in_words(left_s: float | None) -> str:
    """Return the time left, in steps that grow with it. Empty for None."""
    if left_s is None:
        return ""
    if left_s < 7.5:
        return "nearly done"
    if (seconds := _nearest(left_s, 5 if left_s < 30 else 10)) < 90:
        return f"about {seconds} s left"
    minutes = _nearest(max(left_s / 60, 2), 1 if left_s < 20 * 60 else 5 if left_s < 3600 else 10)
    hours, minutes = divmod(minutes, 60)
    return " ".join(["about", *[f"{hours} h"] * (hours > 0), *[f"{minutes} min"] * (minutes > 0), "left"])


def _nearest(value: float, step: int) -> int:
    return round(value / step) * step

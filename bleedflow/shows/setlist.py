"""Decide a show's songs from the set list, or else the recorder's markers, or else the music that was heard."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bleedflow.file_names import safe_name
from bleedflow.settings import Listed
from bleedflow.settings.model import UNTITLED
from bleedflow.shows.markers import Marker
from bleedflow.shows.music import Span
from bleedflow.times import minutes_and_seconds

LATE_S = 15.0  # a marker is set by hand, often once the song has begun
SHORTEST_S = 0.1
LONGEST_TITLE_BYTES = 100


@dataclass(frozen=True)
class Number:
    """One song of a show. `place` counts from 1."""

    title: str
    start_s: float
    stop_s: float
    place: int = 0

    @property
    def folder(self) -> str:
        return safe_name(
            f"{self.place:02} {self.title.encode(errors='replace')[:LONGEST_TITLE_BYTES].decode(errors='ignore')}"
        )


def find_numbers(
    setlist: Sequence[Listed], markers: Sequence[Marker], music: Sequence[Span], length_s: float
) -> tuple[list[Number], list[str]]:
    """Return the songs in the order of time, and what the user should know of them."""
    ends = f"the show's end at {minutes_and_seconds(length_s)}"
    notes = [
        f"The marker {f'{marker.title!r} ' * bool(marker.title)}at {minutes_and_seconds(marker.start_s)} lies past "
        f"{ends}, and was passed over."
        for marker in markers
        if marker.start_s > length_s
    ]
    late = [entry for entry in setlist if (entry.start_s or 0) > length_s - SHORTEST_S]
    notes += [f"The set list's {entry.title!r} starts after {ends}, and was passed over." for entry in late]
    found = _marked([each for each in markers if each.start_s < length_s - SHORTEST_S], music, length_s)
    if setlist := [entry for entry in setlist if entry not in late]:
        found = _listed(setlist, found, length_s, notes)
    found = sorted((each for each in found if each.stop_s - each.start_s >= SHORTEST_S), key=lambda each: each.start_s)
    if not found:
        notes.append("No song was found in this show, so it was cleaned as a whole. Give their times in a setlist.")
    return [replace(each, title=each.title or UNTITLED, place=n) for n, each in enumerate(found, 1)], notes


def _marked(markers: Sequence[Marker], music: Sequence[Span], length_s: float) -> list[Number]:
    """A region is a song as it is. A marker begins the music up to the next, or all that time if a show has none."""
    if regions := [Number(each.title, each.start_s, min(each.stop_s, length_s)) for each in markers if each.stop_s]:
        return regions
    if not markers:
        return [Number("", *span) for span in music]
    edges_s = [
        next((start for start, _ in music if 0 < each.start_s - start < LATE_S), each.start_s) for each in markers
    ]
    found = [Number("", start_s, stop_s) for start_s, stop_s in music if stop_s <= edges_s[0] + LATE_S]
    for marker, first_s, last_s in zip(markers, edges_s, [*edges_s[1:], length_s], strict=True):
        # A marker in a song's last bars begins the next one.
        heard = [(max(start, first_s), min(stop, last_s)) for start, stop in music if stop > first_s + LATE_S]
        if heard := [span for span in heard if span[0] < span[1]] if music else [(first_s, last_s)]:
            ringing_s = next((stop for start, stop in music if start < last_s < stop <= last_s + LATE_S), 0.0)
            found.append(Number(marker.title, heard[0][0], max(heard[-1][1], ringing_s)))
    return found


def _listed(setlist: Sequence[Listed], found: Sequence[Number], length_s: float, notes: list[str]) -> list[Number]:
    """Titles with a time keep it. The others go, in order, to the songs that were found between those."""
    numbers: list[Number] = []
    waiting: list[Listed] = []
    is_exact, done_s = all(entry.start_s is not None for entry in setlist), 0.0
    for place, entry in enumerate([*setlist, None]):
        if entry is not None and entry.start_s is None:
            waiting.append(entry)
            continue
        start_s = math.inf if entry is None or entry.start_s is None else entry.start_s
        free = [
            replace(each, stop_s=min(each.stop_s, start_s))
            for each in found
            if done_s <= each.start_s + LATE_S and each.start_s + LATE_S < start_s and not is_exact
        ]
        numbers += _named(waiting, free, length_s, notes)
        if entry is not None:
            later_s = (each.start_s for each in setlist[place + 1 :] if each.start_s and each.start_s > start_s)
            heard_s = (each.stop_s for each in found if each.stop_s > start_s + LATE_S)
            done_s = min(entry.stop_s or min(next(later_s, length_s), next(heard_s, length_s)), length_s)
            numbers.append(Number(entry.title, start_s, done_s))
        waiting = []
    return numbers


def _named(entries: Sequence[Listed], found: Sequence[Number], length_s: float, notes: list[str]) -> list[Number]:
    fix = "Check which song has which title, and give the times in the setlist."
    if spare := [repr(entry.title) for entry in entries[len(found) :]]:
        notes.append(
            f"The set list has more titles than songs were found, so there is no folder for {', '.join(spare)}. "
            f"Songs that run into each other count as one. {fix}"
        )
    if untitled := [minutes_and_seconds(each.start_s) for each in found[len(entries) :]]:
        notes.append(f"The set list has no title for what is played from {', '.join(untitled)}. {fix}")
    named = [
        replace(each, title=entry.title, stop_s=min(entry.stop_s or each.stop_s, length_s))
        for entry, each in zip(entries, found, strict=False)
    ]
    return [*named, *found[len(named) :]]

"""The places to listen to, as markers on a DAW's timeline."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bleedflow.daw.items import Item
from bleedflow.daw.rpp import quote_name
from bleedflow.report import Place, Report


@dataclass(frozen=True)
class Marker:
    """A place on the timeline. In a job or a project, it lies on the item `item_id`. A region is a song."""

    position_s: float
    stop_s: float
    name: str
    item_id: str = ""
    is_region: bool = False


def song_markers(report: Report) -> list[Marker]:
    """Return the markers of a project that has the song's own timeline."""
    places = [Marker(place.time_s, place.stop_s, _name(rank, place)) for rank, place in enumerate(report.listen, 1)]
    return places + [Marker(song.start_s, song.stop_s, song.title, is_region=True) for song in report.songs]


def item_markers(songs: Iterable[Sequence[Place]], items: Sequence[Item], cleaned: Mapping[str, Path]) -> list[Marker]:
    """Return a marker where each place is first heard on an edited timeline. A place that no item plays has none.

    `cleaned` leads from an item's id to its cleaned file.
    """
    markers = []
    for rank, place in (ranked for places in songs for ranked in enumerate(places, 1)):
        start_s, stop_s = place.output_time_s, place.output_time_s + place.stop_s - place.time_s
        heard = [
            Marker(max(item.origin_s + start_s, item.position_s), item.origin_s + stop_s, _name(rank, place), item.id)
            for item in items
            if item.id in cleaned and cleaned[item.id].name == place.output
            if item.offset_s < stop_s and start_s < item.offset_s + item.length_s
        ]
        markers += sorted(heard, key=lambda marker: marker.position_s)[:1]
    return markers


def reaper_lines(markers: Sequence[Marker], first_number: int = 1) -> Iterator[str]:
    """Yield the markers' lines of a REAPER project, with no indent or line end."""
    for number, marker in enumerate(markers, first_number):
        yield f"MARKER {number} {marker.position_s:.6f} {quote_name(marker.name)} {marker.is_region:d}"
        if marker.is_region:
            yield f'MARKER {number} {marker.stop_s:.6f} "" 1'


def _name(rank: int, place: Place) -> str:
    return f"Listen {rank}, {place.track}: {place.reason}"

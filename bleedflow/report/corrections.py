"""The corrections that a song has, and those that could still help at a place."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import groupby
from typing import Any

from bleedflow.report.doubt import Kind
from bleedflow.report.model import Report
from bleedflow.report.wording import clock
from bleedflow.settings import Depth, Passage, Settings, TrackSettings
from bleedflow.settings.bands import BANDS, by_band, in_order, over
from bleedflow.settings.model import DEFAULT_METHOD
from bleedflow.settings.template import quoted, spelt
from bleedflow.settings.values import MAX_SUPPRESS, NO_LIMIT

GENTLE_LIMIT_DB = 6.0  # halves the bleed, and so halves any damage too


def remedies(wish: TrackSettings, start_s: float, stop_s: float) -> dict[Kind, dict[str, Any]]:
    """Return the keys of a passage that would help with each kind of fault, beyond all that holds in this stretch.

    A kind has no keys if the stretch is already as far that way as it can go.
    """
    edges_s = {start_s, *(edge_s for each in wish.passages for edge_s in (each.start_s, each.stop_s or start_s))}
    depths = [
        wish.depth(passage for passage in wish.passages if passage.covers(edge_s))
        for edge_s in edges_s
        if start_s <= edge_s < stop_s
    ]
    cleaned = [depth for depth in depths if depth.clean and any(in_order(depth.max_reduction_db))]
    has_mask = wish.method == DEFAULT_METHOD
    harder: dict[str, Any] = {} if all(depth.clean for depth in depths) else {"clean": True}
    if has_mask and any(min(in_order(depth.suppress)) < MAX_SUPPRESS for depth in depths):
        harder["suppress"] = MAX_SUPPRESS
    if any(min(in_order(depth.max_reduction_db)) < math.inf for depth in depths):
        harder["max_reduction_db"] = NO_LIMIT
    if has_mask and any(depth.decay_ms for depth in depths):
        harder["decay_ms"] = 0
    if not cleaned:
        return {"own_sound": {}, "bleed_left": harder, "added_sound": {}}
    return {"own_sound": _gentler(cleaned, has_mask), "bleed_left": harder, "added_sound": {"clean": False}}


def _gentler(depths: list[Depth], has_mask: bool) -> dict[str, Any]:
    """Switch the mask off, and after that halve the limit."""
    if has_mask and any(any(in_order(depth.suppress)) for depth in depths):
        return {"suppress": 0}
    lowest_db = {band: min(by_band(depth.max_reduction_db)[band] for depth in depths) for band in BANDS}
    return {"max_reduction_db": over(0.0, {band: min(GENTLE_LIMIT_DB, db / 2) for band, db in lowest_db.items()})}


def offers(report: Report, settings: Settings) -> Iterator[dict[str, Any]]:
    """Yield, for each place, the pieces of YAML from which the page makes its lines to paste."""
    for place in report.listen:
        wish = settings.for_track(place.track)
        passages = (spelt(passage.model_dump(by_alias=True, exclude_none=True)) for passage in wish.passages)
        helpful = remedies(wish, place.passage["from"], place.passage["to"])
        yield {
            "name": quoted(place.track),
            "passages": [passage for passage, _ in groupby(passages)],
            "remedies": {kind: _keys(keys) for kind, keys in helpful.items()},
        }


def applied(report: Report, settings: Settings) -> dict[tuple[str, str], list[str]]:
    """Return each amount that was set, as where it holds and its keys, with the names of the tracks that have it.

    One that was set for the whole song names no tracks.
    """
    for_all, found = settings.for_track(None).depth(), dict[tuple[str, str], list[str]]()
    if keys := _differences(for_all, Settings(preset=settings.preset).for_track(None).depth()):
        found["throughout", keys] = []
    for track in (track for track in report.tracks if track.method):
        wish = settings.for_track(track.name)
        own = [("throughout", keys)] if (keys := _differences(wish.depth(), for_all)) else []
        own += [
            (_when(passage), _keys(passage.model_dump(exclude={"start_s", "stop_s"}, exclude_none=True)))
            for passage in wish.passages
            if passage.start_s < report.stop_s and report.start_s < (passage.stop_s or math.inf)
        ]
        for correction in dict.fromkeys(own):
            found.setdefault(correction, []).append(track.name)
    return found


def _differences(depth: Depth, usual: Depth) -> str:
    return _keys({key: value for key, value in asdict(depth).items() if value != getattr(usual, key)})


def _when(passage: Passage) -> str:
    return f"from {clock(passage.start_s)} to {'the end' if passage.stop_s is None else clock(passage.stop_s)}"


def _keys(values: Mapping[str, Any]) -> str:
    return spelt(values)[1:-1]

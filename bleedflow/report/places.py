"""Rank the moments in which the result is least sure."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.levels import TINY_POWER, db_to_power, power_to_db
from bleedflow.report.corrections import remedies
from bleedflow.report.doubt import KINDS, Kind
from bleedflow.report.meter import Readings
from bleedflow.report.model import Place, Report
from bleedflow.settings import Settings, TrackSettings
from bleedflow.song import Song, Track

MOST_PLACES, LONGEST_PLACE_S = 10, 3  # about half a minute of listening for a song
SAME_PLACE = 0.1  # a neighbouring second belongs to a place if it has this share of its doubt
WEIGHTS = {"own_sound": 2.0, "bleed_left": 1.0, "added_sound": 1.0}  # lost sound is worse than bleed that is left
FAINTEST_DB = -65.0  # against the track's mean level. A fainter doubt is not worth a listen
REASONS: dict[Kind, str] = {
    "own_sound": "Some of its own sound may have gone with the bleed",
    "bleed_left": "Bleed was hard to tell apart here, and some may be left",
    "added_sound": "Cleaning may have added a sound that was not there",
}


def find_places(
    song: Song, readings: Readings, settings: Settings, output_names: Mapping[Path, str]
) -> tuple[Place, ...]:
    """Return the places to listen to, the worst first, and those that were corrected last.

    Each lasts whole seconds, and none overlaps on its track.
    """
    span, rate = readings.span, song.sample_rate
    written = {file.path for file in song.files}  # the others are originals, which are only listened to
    tracks = [
        replace(track, pieces=pieces)
        for track in song.tracks
        if readings.doubt[:, list(track.channels)].any()
        and (pieces := tuple(piece for piece in track.pieces if piece.file.path in written))
    ]
    centres = np.minimum(span.start + (np.arange(readings.doubt.shape[2]) + 0.5) * readings.cell_samples, span.stop - 1)
    first_s = span.start // rate
    seconds = (centres // rate).astype(np.intp) - first_s
    by_kind = np.array([_shares(track, readings, seconds, rate) for track in tracks])  # (tracks, kinds, seconds)
    for shares, track in zip(by_kind, tracks, strict=True):
        starts_s = first_s + np.arange(shares.shape[1])
        shares *= np.any([(piece.start_s < starts_s + 1) & (starts_s < piece.stop_s) for piece in track.pieces], axis=0)
    wishes = [settings.for_track(track.name) for track in tracks]
    passages = np.array([_passage_numbers(wish, first_s, by_kind.shape[-1]) for wish in wishes])
    places = []
    for number, held, doubt in _worst(by_kind.sum(axis=1), passages) if tracks else ():
        track, kind = tracks[number], KINDS[int(by_kind[number, :, held].sum(axis=1).argmax())]
        start_s, stop_s = max(first_s + held.start, span.start / rate), min(first_s + held.stop, span.stop / rate)
        cells = (seconds >= held.start) & (seconds < held.stop)
        channel = int(readings.doubt[:, list(track.channels)][..., cells].sum(axis=(0, 2)).argmax())
        piece = min(
            (piece for piece in track.pieces if channel in piece.lanes),
            key=lambda piece: max(piece.start_s - start_s, start_s + 0.5 - piece.stop_s),
        )
        if start_s < piece.start_s < stop_s:  # the track comes in during this place
            start_s = piece.start_s
        from_s, to_s = math.floor(start_s), math.ceil(stop_s)
        helpful = remedies(wishes[number], from_s, to_s)
        as_it_is = {"clean": "clean" not in helpful["bleed_left"]}  # a passage must set something
        places.append(
            Place(
                track=track.name,
                time_s=start_s,
                stop_s=stop_s,
                kind=kind,
                reason=REASONS[kind],
                doubt_db=round(power_to_db(doubt), 1),
                channel=channel,
                output=output_names.get(piece.file.path, piece.file.output_name),
                output_time_s=round(max(0, start_s - piece.origin_s) * (1 + track.drift_ppm * 1e-6), 6),
                passage={"from": from_s, "to": to_s} | (helpful[kind] or as_it_is),
                corrected=bool(passages[number, held.start]),
            )
        )
    return tuple(sorted(places, key=lambda place: place.corrected))


def worst_of(reports: Iterable[Report | None]) -> list[tuple[int, int, Place]]:
    """Return a batch's worst places, each with the number of its report and its own number there, both from 0."""
    places = [
        (song, rank, place)
        for song, report in enumerate(reports)
        for rank, place in enumerate(report.listen if report else ())
    ]
    return sorted(places, key=lambda found: (found[2].corrected, -found[2].doubt_db))[: 2 * MOST_PLACES]


def _shares(track: Track, readings: Readings, seconds: NDArray[np.intp], rate: int) -> NDArray[np.float64]:
    """Return each kind's doubt in each second, against the track's mean second, so that its gain does not count."""
    rows = list(track.channels)
    mean_second = readings.over_time[0, rows].sum() * rate / len(readings.span) + TINY_POWER
    doubts = zip(KINDS, readings.doubt[:, rows].sum(axis=1), strict=True)
    return np.array([WEIGHTS[kind] * np.bincount(seconds, doubt) / mean_second for kind, doubt in doubts])


def _passage_numbers(wish: TrackSettings, first_s: int, n_seconds: int) -> NDArray[np.intp]:
    """Return, for each second from `first_s` on, the number of the last passage that touches it, or 0."""
    numbers, starts_s = np.zeros(n_seconds, np.intp), first_s + np.arange(n_seconds)
    for number, passage in enumerate(wish.passages, 1):
        numbers[(passage.start_s < starts_s + 1) & (starts_s < (passage.stop_s or math.inf))] = number
    return numbers


def _worst(doubt: NDArray[np.float64], passages: NDArray[np.intp]) -> Iterator[tuple[int, slice, float]]:
    """Yield a track's number, some seconds, and the highest doubt among them. Both arrays are (tracks, seconds).

    The seconds of a place lie in one passage or in none, so it was corrected either wholly or not at all.
    """
    left, passages = np.pad(doubt, ((0, 0), (1, 1))), np.pad(passages, ((0, 0), (1, 1)))
    left[left < db_to_power(FAINTEST_DB)] = 0
    for _ in range(MOST_PLACES):
        number, first = (int(index) for index in np.unravel_index(left.argmax(), left.shape))
        row = left[number] * (passages[number] == passages[number, first])
        last, highest = first, float(row[first])
        if not highest:
            return
        while last - first + 1 < LONGEST_PLACE_S and max(row[first - 1], row[last + 1]) >= SAME_PLACE * highest:
            first, last = (first - 1, last) if row[first - 1] > row[last + 1] else (first, last + 1)
        left[number, first : last + 1] = 0
        yield number, slice(first - 1, last), highest

"""Turn the meter's readings into the report's figures, and choose what is worth hearing."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bleedflow import __version__
from bleedflow.analysis import Analysis
from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import TINY_POWER, db_to_power, power_to_db
from bleedflow.exports import note_numbers
from bleedflow.report.meter import Readings
from bleedflow.report.model import AlignmentReport, DrumReport, Excerpt, Levels, Report, TrackReport
from bleedflow.report.notes import findings
from bleedflow.report.own_sound import is_divided, is_unclaimed
from bleedflow.report.places import find_places
from bleedflow.settings import Settings
from bleedflow.song import Song, Track

TIME_POINTS = 400  # in a curve, which is about what a chart can show
SILENCE_DB = -140.0  # about the rounding noise of 24 bits
GAP_PERCENTILE = 90  # the drop that a tenth of the cells reach stands for the track's pauses
NO_GAPS_DB, NO_GAPS_SHARE = 6.0, 0.85  # a smaller drop, in a track that plays for more of the time, says little
# Excerpts get shorter as tracks get more, which keeps the page to about one size.
ALL_EXCERPTS_S, SHORTEST_EXCERPT_S, LONGEST_EXCERPT_S = 144.0, 1.5, 5.0

Energies = NDArray[np.float64]


def measure(
    song: Song,
    readings: Readings,
    leak_db: Floats,
    *,
    settings: Settings,
    notes: Sequence[str] = (),
    output_names: Mapping[Path, str] | None = None,
    analysis: Analysis | None = None,
    at_risk: Collection[str] = (),
) -> Report:
    """Return the report of what was removed from a song.

    Parameters
    ----------
    readings : Readings
        Of the timeline and of what was taken out of it, in the samples that were cleaned.
    leak_db : ndarray, shape (channels, channels)
        As in `Model.leak_db`.
    notes : sequence of str
        What needs a look, besides the song's own notes and problems and what is found here.
    output_names : mapping, optional
        The names of the outputs that are not called as their originals are.
    analysis : Analysis, optional
        Who plays when, the drums and the delays.
    at_risk : collection of str
        The tracks in which the method found that it takes some of their own sound.
    """
    span = readings.span
    changed = [track for track in song.tracks if readings.over_time[2, list(track.channels)].any()]
    excerpt_s = float(np.clip(ALL_EXCERPTS_S / max(1, 2 * len(changed)), SHORTEST_EXCERPT_S, LONGEST_EXCERPT_S))
    cells_per_point = max(1, -(-readings.over_time.shape[2] // TIME_POINTS))

    tracks = []
    for track in song.tracks:
        values = _description(song, track, settings)
        values["outputs"] = [(output_names or {}).get(file.path, file.output_name) for file in track.files]
        values["leak_db"] = _leaks(song, track, readings, leak_db)
        values |= {} if analysis is None else _performance(song, track, analysis, settings)
        rows = {row for row, _ in track.safety_of}
        values["safety_copy_of"] = [other.name for other in changed if not rows.isdisjoint(other.channels)]
        if track in changed:
            values |= _figures(track, readings, cells_per_point)
            values["removed_from"] = tuple(values["leak_db"])
            played_s = sum(stop_s - start_s for start_s, stop_s in values.get("activity") or ())
            busy = played_s > NO_GAPS_SHARE * len(span) / song.sample_rate
            values["never_rests"] = busy and 0 <= values["gap_drop_db"] < NO_GAPS_DB
            values["own_sound_at_risk"] = (
                track.name in at_risk or is_unclaimed(song, track, readings) or is_divided(track, readings)
            )
            values["excerpts"] = _excerpts(track, readings, song.sample_rate, excerpt_s)
        tracks.append(TrackReport(**values))
    found = findings(song, tracks, readings, settings)
    return Report(
        bleedflow_version=__version__,
        song=song.name,
        sample_rate=song.sample_rate,
        start_s=span.start / song.sample_rate,
        stop_s=span.stop / song.sample_rate,
        notes=tuple(dict.fromkeys([*map(str, song.problems), *notes, *song.notes, *found])),
        settings=settings.as_dict(),
        time_step_s=cells_per_point * readings.cell_samples / song.sample_rate,
        bands_hz=readings.bands_hz,
        tracks=tuple(tracks),
        listen=find_places(song, readings, settings, output_names or {}),
    )


def _description(song: Song, track: Track, settings: Settings) -> dict[str, Any]:
    partners = [other for other in song.tracks if other is not track and other.channels and track.channels]
    return {
        "name": track.name,
        "files": [file.path.name for file in track.files],
        "channels": track.width,
        "role": track.role,
        "reason": track.reason,
        "doubtful": track.doubtful,
        "same_source": [other.name for other in partners if other.source == track.source],
        "offset_s": round(track.offset_s, 6),
        "offset_reason": track.offset_reason,
        "drift_ppm": round(track.drift_ppm, 2),
        "method": settings.for_track(track.name).method if song.routing.may_leak[list(track.channels)].any() else None,
    }


def _performance(song: Song, track: Track, analysis: Analysis, settings: Settings) -> dict[str, Any]:
    values: dict[str, Any] = {"activity": analysis.activity.get(track.name)}
    for each in analysis.alignments:
        if each.delay is not None and track in each.tracks:
            values["alignment"] = AlignmentReport(
                reference=each.reference.name,
                delay_s=round(each.delay.lag_samples / song.sample_rate, 8),
                delay_samples=round(each.delay.lag_samples * track.files[0].sample_rate / song.sample_rate, 2),
                inverted=each.delay.inverted,
                applied=settings.align,
            )
    for drum, note in zip(analysis.drums, note_numbers(analysis.drums), strict=True):
        if drum.track is track:
            values["drum"] = DrumReport(kind=drum.kind, note=note, hits=len(drum.hits))
    return values


def _leaks(song: Song, track: Track, readings: Readings, leak_db: Floats) -> dict[str, float]:
    """Return the level of each other track's sound in `track`, the loudest first."""
    rows = list(track.channels)
    energies = readings.over_time[0, rows].sum(axis=1)
    if not energies.any():
        return {}
    shares = np.average(db_to_power(leak_db[rows].astype(np.float64)), axis=0, weights=energies)  # (channels,)
    leaks = {other.name: shares[list(other.channels)].sum() for other in song.tracks if other is not track}
    return {name: _db(share) for name, share in sorted(leaks.items(), key=lambda leak: -leak[1]) if share > 0}


def _db(ratio: float) -> float:
    return round(min(max(power_to_db(ratio), SILENCE_DB), -SILENCE_DB), 1) + 0.0  # adding 0 turns -0 into 0


def _figures(track: Track, readings: Readings, cells_per_point: int) -> dict[str, Any]:
    over_time = readings.over_time[:, list(track.channels)].mean(axis=1)  # (3, cells)
    original, cleaned, removed = np.maximum(over_time.sum(axis=1), TINY_POWER)
    sounding = over_time[:, over_time[0] > 0]
    drops = sounding[0] / np.maximum(sounding[1], TINY_POWER) if sounding.size else np.ones(1)
    firsts = np.arange(0, over_time.shape[1], cells_per_point)
    point_samples = np.diff(firsts * readings.cell_samples, append=len(readings.span))
    return {
        "removed_db": _db(removed / original),
        "level_drop_db": _db(original / cleaned),
        "gap_drop_db": _db(float(np.percentile(drops, GAP_PERCENTILE, method="lower"))),
        "over_time": _levels(np.add.reduceat(over_time, firsts, axis=1) / point_samples),
        "by_frequency": _levels(readings.by_frequency[:, list(track.channels)].mean(axis=1) / len(readings.span)),
    }


def _levels(powers: Energies) -> Levels:
    levels_db = np.round(power_to_db(powers), 1).tolist()
    original, cleaned, removed = (tuple(db if db > SILENCE_DB else None for db in curve) for curve in levels_db)
    return Levels(original_db=original, cleaned_db=cleaned, removed_db=removed)


def _excerpts(track: Track, readings: Readings, sample_rate: int, excerpt_s: float) -> tuple[Excerpt, ...]:
    """Choose where most of the sound was bleed, and where bleed lay most on top of the track's own sound."""
    channel = int(readings.over_time[2, list(track.channels)].sum(axis=1).argmax())
    row = track.channels[channel]
    _, cleaned, removed = readings.over_time[:, row]
    cells = int(np.clip(round(excerpt_s * sample_rate / readings.cell_samples), 1, len(removed)))

    def in_each_window(values: Energies) -> Energies:
        return np.convolve(values, np.ones(cells), "valid")

    removed_share = removed / np.maximum(removed + cleaned, TINY_POWER)
    worst = int(in_each_window(removed * removed_share).argmax())
    risk = in_each_window(readings.overlap[row] * (1 - removed_share))
    apart = np.abs(np.arange(len(risk)) - worst) >= cells
    if (risk * apart).any():  # the same stretch twice would tell less
        risk *= apart

    def excerpt(kind: Any, first: int) -> Excerpt:
        start = readings.span.start + first * readings.cell_samples
        stop = min(start + round(excerpt_s * sample_rate), readings.span.stop)
        return Excerpt(kind=kind, start_s=start / sample_rate, stop_s=stop / sample_rate, channel=channel)

    return excerpt("worst_bleed", worst), excerpt("most_at_risk", int(risk.argmax()))

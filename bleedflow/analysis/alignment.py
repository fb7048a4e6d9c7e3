"""Which microphones belong in line with which, and by how much each is off."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bleedflow.analysis.activity import has_own_source
from bleedflow.analysis.delays import Delay, find_delay
from bleedflow.analysis.envelopes import Envelopes
from bleedflow.dsp.stft import window_samples
from bleedflow.roles import Role
from bleedflow.song import Song, Track
from bleedflow.track_names import is_far_side, words

EXCERPT_S = 0.18  # several times the longest delay
MOST_EXCERPTS = 64  # more would steady the coherence a little, and cost time
QUIETEST = 0.01  # of the loudest excerpt's power. In a quieter one, the delay might be that of leftover bleed

Unit = tuple[Track, ...]
"""Tracks that move as one: a track alone, or the sides of a stereo pair."""


@dataclass(frozen=True)
class Alignment:
    """The `delay` of `tracks` behind `reference`, which stays where it is. None if no one delay holds."""

    tracks: Unit
    reference: Track
    delay: Delay | None


def find_alignments(song: Song, envelopes: Envelopes, snare: Track | None) -> list[Alignment]:
    """Line up each source's microphones with its DI or its nearest one, and the overheads with the snare.

    Room microphones are left out, since they are late on purpose.
    """
    close = list(filter(has_own_source, song.tracks))
    found: list[Alignment] = []
    for _, tracks in groupby(sorted(close, key=lambda track: track.source), lambda track: track.source):
        found += _within_source(_units(list(tracks)), envelopes)
    overheads = tuple(track for track in song.tracks if track.channels and track.role is Role.OVERHEAD)
    if snare is not None and overheads:
        snare = next((each.reference for each in found if snare in each.tracks), snare)
        found.append(Alignment(overheads, snare, _delay((snare,), overheads, envelopes)))
    return found


def _units(tracks: Sequence[Track]) -> list[Unit]:
    """Join the sides of a pair: names that differ only in left and right, or the two channels of a lone stereo file."""
    if len(tracks) == 2 and all(track.whole and track.files[0].channels == 2 for track in tracks):
        return [tuple(tracks)]
    units: dict[str, list[Track]] = {}
    for track in tracks:
        name, sides = re.subn(r"\b(?:l|r|left|right|lt|rt|lh|rh)\b", "", words(track.name))
        units.setdefault(" ".join(re.sub(r"^\d+", "", name).split()) if sides else f"/{track.name}", []).append(track)
    return [tuple(unit) for unit in units.values()]


def _within_source(units: list[Unit], envelopes: Envelopes) -> Iterator[Alignment]:
    def rank(unit: Unit) -> tuple[bool, bool]:
        return unit[0].role is not Role.DI, is_far_side(unit[0].name)

    first, *others = sorted(units, key=rank)
    delays = {unit: _delay(first, unit, envelopes) for unit in others}
    leads = {unit: delay.lag_samples for unit, delay in delays.items() if delay and rank(unit) == rank(first)}
    if leads and min(leads.values()) < 0:  # where no name says which is nearest, the sound does
        first = min(leads, key=leads.__getitem__)
        delays = {unit: _delay(first, unit, envelopes) for unit in units if unit != first}
    return (Alignment(unit, first[0], delay) for unit, delay in delays.items())


def _delay(reference: Unit, unit: Unit, envelopes: Envelopes) -> Delay | None:
    """Return the delay of `unit`, measured around the reference's loudest moments."""
    rows, other_rows = ([row for track in each for row in track.channels] for each in (reference, unit))
    rate, steps = envelopes.recorded.sample_rate, round(EXCERPT_S / envelopes.step_s)
    level = envelopes.cleaned[rows].sum(axis=0)
    blocks = level[: len(level) // steps * steps].reshape(-1, steps)
    peaks = blocks.max(axis=1)
    loudest = np.argsort(-peaks, kind="stable")[:MOST_EXCERPTS]
    loudest = np.sort(loudest[peaks[loudest] > QUIETEST * peaks.max(initial=0)])
    size = window_samples(EXCERPT_S, rate)
    starts = envelopes.span.start + (loudest * steps + blocks[loudest].argmax(axis=1)) * envelopes.step_samples
    excerpts = np.zeros((len(starts), len(rows) + len(other_rows), size), np.float32)
    for excerpt, start in zip(excerpts, (starts - size // 2).tolist(), strict=True):
        excerpt[:] = envelopes.read([*rows, *other_rows], start, start + size)[1]
    return find_delay(excerpts[:, : len(rows)], excerpts[:, len(rows) :], rate)

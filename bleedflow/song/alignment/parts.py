"""Join stereo files that hold the same two microphones at different times, as the parts of an interview do.

The GCC-PHAT between two microphones shows the paths between them, and so is the fingerprint of a set-up. Two files have
one set-up if the cosine between their fingerprints is high.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from bleedflow.settings import Settings
from bleedflow.song.alignment.lags import Searcher
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.excerpts import FLOOR
from bleedflow.song.evidence.pairs import MAX_LAG
from bleedflow.song.evidence.stereo import Sides, classify_sides
from bleedflow.song.groups import Groups

SAME_ROOM = 0.25  # the cosine is 0.6 or more in one set-up, and 0.15 at most between two
_MIDDLE_LAGS = 8  # half a millisecond. Every stereo mix has these lags in common with every other


def join_parts(arrangement: Arrangement, settings: Settings) -> Arrangement:
    """Return the arrangement with one track, if all its tracks are such parts.

    The parts follow each other in the order of their names, so that a short one is cleaned with what the others teach.
    """
    tracks = arrangement.tracks
    if len(tracks) < 2 or any(track.width != 2 or track.offset_s for track in tracks):
        return arrangement
    if any(settings.for_track(track.name) != settings.for_track(tracks[0].name) for track in tracks):
        return arrangement
    pairs, set_ups = arrangement.table.pairs, Groups(len(tracks))
    linked = {(m, n) for m, n in arrangement.track_of[np.argwhere(pairs.linked)].tolist() if m < n}
    if any(Searcher(arrangement).holds(m, n, 0) for m, n in linked):
        return arrangement
    paths = np.array([pairs.gcc[rows] for rows in arrangement.rows])
    paths[:, MAX_LAG - _MIDDLE_LAGS : MAX_LAG + _MIDDLE_LAGS + 1] = 0
    paths /= np.linalg.norm(paths, axis=1, keepdims=True) + FLOOR
    for one, other in combinations(range(len(tracks)), 2):
        if paths[one] @ paths[other] >= SAME_ROOM:
            set_ups.join(one, other)
    sides = (classify_sides(arrangement.table, rows) for rows in arrangement.rows)
    if len(set_ups.all()) > 1 or Sides.APART not in sides:
        return arrangement
    starts_s = np.cumsum([0, *(track.stop_s for track in tracks[:-1])]).tolist()
    pieces = [piece for track, start_s in zip(tracks, starts_s, strict=True) for piece in track.moved(start_s).pieces]
    whole = replace(tracks[0], pieces=tuple(pieces))
    return replace(arrangement, tracks=(whole,), powers=(np.concatenate(arrangement.powers, axis=1),))

"""Find the tracks whose recorder had another clock, and set their drift.

The tracks are first grouped by clock. Each group is then measured against the largest: by a straight line through its
lags if it slips too far for phases to be compared, and then by `clock_rate`.
"""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from bleedflow.song.alignment.clock_rate import (
    LEAST_TIMES,
    MAX_PPM,
    PPM,
    REFINING_BINS,
    Agreement,
    Link,
    Phases,
    residual_ppm,
)
from bleedflow.song.alignment.lags import Searcher
from bleedflow.song.alignment.offsets import STAGE_S, Move, make_moves
from bleedflow.song.alignment.stamps import is_placed_by_sound
from bleedflow.song.evidence.arrangement import Arrangement, by_file
from bleedflow.song.model import Track

# These bound the time that a song of many unrelated tracks takes.
_LINKS_PER_GROUP, _TRIES_PER_CHANNEL, _MOST_RECORDERS = 6, 3, 8


def follow_drift(arrangement: Arrangement, references: Sequence[int], left_alone: Collection[int] = ()) -> Arrangement:
    """Return the arrangement with a drift set for each of the `references` that is not on the clock of most.

    Those that are not `left_alone` are also moved to where they start, if their drift had hidden that.
    """
    if len(arrangement.excerpts.starts_s) < LEAST_TIMES:
        return arrangement
    others = _other_clocks(arrangement, references)
    movable = [(group, links) for group, links in others if links and group[0] not in left_alone]
    arrangement = arrangement.changed(_long_drifts(arrangement, movable[:_MOST_RECORDERS]))
    phases = Phases(arrangement.excerpts, {row for _, links in others for link in links for row in link})
    changes: dict[int, Track] = {}
    for group, links in others:
        if (ppm := Agreement(phases, links).drift_ppm()) or arrangement.tracks[group[0]].drift_ppm:
            ppm = _refined_ppm(arrangement, links, ppm)
            changes |= {number: arrangement.tracks[number].drifting(ppm) for number in group}
    moves = []
    for group, links in movable:
        anchors = list(dict.fromkeys(int(arrangement.track_of[n]) for _, n in links))
        is_guess = any(is_placed_by_sound(arrangement.tracks[n]) for n in (group[0], anchors[0]))
        if is_guess and group[0] in changes:  # its offset was measured some way into it
            moves.append(Move(group, anchors, 0.0, is_guess=True))
    return make_moves(arrangement.changed(changes), moves)


def _other_clocks(arrangement: Arrangement, references: Sequence[int]) -> list[tuple[list[int], list[Link]]]:
    """Return each group of tracks that may not have the clock of most, with its strongest links to those."""
    rows = arrangement.rows_of(references)
    phases, strength = Phases(arrangement.excerpts, rows), np.vecdot(arrangement.pairs.gcc, arrangement.pairs.gcc)
    links = sorted(combinations(rows, 2), key=lambda link: -strength[link])
    clocks, tries = by_file(arrangement.tracks), _TRIES_PER_CHANNEL * len(rows)
    for m, n in links:
        if tries and not clocks.together(arrangement.track_of[m], arrangement.track_of[n]):
            tries -= 1
            if Agreement(phases, [(m, n)]).is_one_clock():
                clocks.join(arrangement.track_of[m], arrangement.track_of[n])
    groups = [group for group in clocks.all() if set(group) & set(references)]
    others = []
    for group in groups[1:]:
        ours, theirs = set(arrangement.rows_of(group)), set(arrangement.rows_of(groups[0]))
        across = [(m, n) for link in links for m, n in (link, link[::-1]) if m in ours and n in theirs]
        others.append((group, across[:_LINKS_PER_GROUP]))
    return others


def _long_drifts(arrangement: Arrangement, others: Sequence[tuple[list[int], list[Link]]]) -> dict[int, Track]:
    """Return the tracks that slip too far for phases to be compared, corrected by a line through their lags."""
    searcher, changes = Searcher(arrangement), dict[int, Track]()
    for group, links in others:
        number, anchor = (int(arrangement.track_of[row]) for row in links[0])
        track, other = arrangement.tracks[number], arrangement.tracks[anchor]
        if (min(track.stop_s, other.stop_s) - max(track.offset_s, other.offset_s)) * MAX_PPM * PPM < 2 * STAGE_S:
            continue
        times_s, by_s = searcher.slips(number, anchor)
        if len(times_s) < LEAST_TIMES:
            continue
        slope, start_s = np.polyfit(times_s, by_s, 1).tolist()
        is_straight = np.abs(by_s - start_s - slope * times_s).max() < STAGE_S / 2
        if is_straight and abs(slope) * np.ptp(times_s) > STAGE_S:
            is_guess = is_placed_by_sound(track) or is_placed_by_sound(other)
            shift_s = start_s if is_guess or abs(start_s) > STAGE_S else 0.0
            reason = f"Placed by the sound that it shares with {other.name}." if shift_s and not is_guess else ""
            changes |= {n: arrangement.tracks[n].drifting(-slope / PPM).moved(shift_s, reason) for n in group}
    return changes


def _refined_ppm(arrangement: Arrangement, links: Sequence[Link], ppm: float) -> float:
    """Undo the drift that is known, which steadies the treble too, and measure what is left. Do that twice."""
    numbers = sorted({int(arrangement.track_of[row]) for link in links for row in link})
    place = {row: at for at, row in enumerate(arrangement.rows_of(numbers))}
    drifters = {numbers.index(arrangement.track_of[m]) for m, _ in links}
    few = arrangement.only(numbers)
    for _ in range(2):
        excerpts = few.changed({at: few.tracks[at].drifting(ppm) for at in drifters}).excerpts
        phases = Phases(excerpts, place.values(), REFINING_BINS)
        ppm += residual_ppm(phases, [(place[m], place[n]) for m, n in links])
    return ppm

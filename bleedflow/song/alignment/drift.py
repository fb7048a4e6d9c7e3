"""Find the tracks whose recorder had another clock, and set their drift.

The tracks are first grouped by clock. Each group is then measured against the largest: for the `steps` that it slips
by, by a straight line through its lags if it drifts too far for phases to be compared, and then by `clock_rate`.
"""

from collections.abc import Collection, Sequence
from itertools import combinations, islice

import numpy as np

from bleedflow.song.alignment.clock_rate import LEAST_TIMES, MAX_PPM, PPM, Agreement, Link, Phases, refined_ppm
from bleedflow.song.alignment.lags import STAGE_S, Searcher, span_s
from bleedflow.song.alignment.offsets import Move, make_moves
from bleedflow.song.alignment.steps import find_steps, in_steps
from bleedflow.song.evidence.arrangement import Arrangement, by_file
from bleedflow.song.model import Track

# These bound the time that a song of many unrelated tracks takes.
_LINKS_PER_GROUP, _TRIES_PER_CHANNEL, _MOST_RECORDERS = 6, 3, 8

_Linked = tuple[list[int], list[Link]]


def follow_drift(arrangement: Arrangement, references: Sequence[int], left_alone: Collection[int] = ()) -> Arrangement:
    """Return the arrangement with a drift set for each of the `references` that is not on the clock of most.

    Those that are not `left_alone` are also moved to where they start, if their drift had hidden that.
    """
    table = arrangement.table
    if len(table.excerpts.starts_s) < LEAST_TIMES:
        return arrangement
    rows, strength = arrangement.rows_of(references), np.vecdot(table.pairs.gcc, table.pairs.gcc)
    strongest = sorted(combinations(rows, 2), key=lambda link: -strength[link])
    clocks = _clocks(arrangement, rows, strongest)
    # The excerpts can miss a step, so tracks that start or end apart are followed even if they seem to have one clock.
    spans = [span_s(track) for track in arrangement.tracks]
    recorders = [
        [n for n in group if spans[n] == span] for group in clocks for span in sorted({spans[n] for n in group})
    ]
    for group, links in _against_most(arrangement, recorders, strongest)[:_MOST_RECORDERS]:
        if group[0] not in left_alone:
            arrangement = _follow_steps(arrangement, recorders, links[0])
    others = _against_most(arrangement, clocks, strongest)
    movable = [(group, links) for group, links in others if group[0] not in left_alone]
    arrangement = arrangement.changed(_long_drifts(arrangement, movable[:_MOST_RECORDERS]))
    phases = Phases(arrangement.table.excerpts, {row for _, links in others for link in links for row in link})
    changes, moves = dict[int, Track](), []
    for group, links in others:
        if (ppm := Agreement(phases, links).drift_ppm()) or arrangement.tracks[group[0]].drift_ppm:
            ppm = refined_ppm(arrangement, links, ppm)
            changes |= {number: arrangement.tracks[number].drifting(ppm) for number in group}
            anchors = list(dict.fromkeys(int(arrangement.track_of[n]) for _, n in links))
            is_guess = any(arrangement.tracks[n].is_placed_by_sound for n in (group[0], anchors[0]))
            if is_guess and group[0] not in left_alone:  # its offset was measured some way into it
                moves.append(Move(group, anchors, 0.0, is_guess=True))
    return make_moves(arrangement.changed(changes), moves)


def _clocks(arrangement: Arrangement, rows: Sequence[int], links: Sequence[Link]) -> list[list[int]]:
    """Return the groups of tracks that are known to have one clock."""
    phases, clocks = Phases(arrangement.table.excerpts, rows), by_file(arrangement.tracks)
    untried = (link for link in links if not clocks.together(*arrangement.track_of[list(link)]))
    for link in islice(untried, _TRIES_PER_CHANNEL * len(rows)):
        if Agreement(phases, [link]).is_one_clock():
            clocks.join(*arrangement.track_of[list(link)])
    return clocks.all()


def _against_most(arrangement: Arrangement, groups: list[list[int]], links: list[Link]) -> list[_Linked]:
    """Return each group that has `links` but the largest, with the first few of those that lead to the largest."""
    heard = {row for link in links for row in link}
    groups = sorted((group for group in groups if heard & set(arrangement.rows_of(group))), key=len, reverse=True)
    others = []
    for group in groups[1:]:
        ours, theirs = set(arrangement.rows_of(group)), set(arrangement.rows_of(groups[0]))
        across = [(m, n) for link in links for m, n in (link, link[::-1]) if m in ours and n in theirs]
        others.append((group, across[:_LINKS_PER_GROUP]))
    return others


def _follow_steps(arrangement: Arrangement, recorders: list[list[int]], link: Link) -> Arrangement:
    """Return the arrangement with each stretch in its place, if one of two linked recorders slips in steps."""
    tracks, (number, anchor) = arrangement.tracks, arrangement.track_of[list(link)].tolist()
    is_overdub = span_s(tracks[number]) == span_s(tracks[anchor]) and not arrangement.table.pairs.linked[link]
    if is_overdub or not (found := find_steps(Searcher(arrangement), number, anchor)):
        return arrangement
    steps_s, by_s = found
    group, rest = (next(each for each in recorders if n in each) for n in (number, anchor))
    if len(rest) <= len(group) and by_s[-1] < by_s[0]:  # either may be at fault, and buffers are more often dropped
        group, anchor, steps_s, by_s = rest, number, steps_s + by_s[:-1], -by_s
    stepped = arrangement.changed({n: in_steps(tracks[n], steps_s, by_s) for n in group})
    return make_moves(stepped, [Move(group, [anchor], 0.0, is_guess=True)])


def _long_drifts(arrangement: Arrangement, others: Sequence[_Linked]) -> dict[int, Track]:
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
            is_guess = track.is_placed_by_sound or other.is_placed_by_sound
            shift_s = start_s if is_guess or abs(start_s) > STAGE_S else 0.0
            reason = f"Placed by the sound that it shares with {other.name}." if shift_s and not is_guess else ""
            changes |= {n: arrangement.tracks[n].drifting(-slope / PPM).moved(shift_s, reason) for n in group}
    return changes

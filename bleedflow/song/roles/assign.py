"""Give every track its role and its source.

The tracks that a machine made are set aside first. Each of the rest is compared with those on other sources, to see
what kind of microphone it is, and they are then grouped. Last, the clicks, mixes and returns are checked for leaks.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.roles import Role
from bleedflow.song.estimate import Estimate
from bleedflow.song.evidence.table import Table
from bleedflow.song.groups import Groups
from bleedflow.song.names import listed
from bleedflow.song.roles.decision import COST, Candidate, Decision
from bleedflow.song.roles.microphones import Microphones
from bleedflow.song.roles.playback import with_playback
from bleedflow.song.roles.same_source import LEANS, Odds, find_sources, source_odds
from bleedflow.song.roles.wired import possible_references, wired_roles

UNUSED_SIDE_DB = 60.0  # a channel so far below the rest of its track holds only an open input's noise
_NOTHING_DB = -200.0  # the excerpts of a track that is digitally silent in all of them
_SHADOWS = 0.85  # a track that is so far in step with another may be a second, distant microphone on its player

_UNHEARD = Decision(Role.CLOSE, "Too little of it was heard to say more.")
_KNOWN = Estimate(math.inf, 0)


def assign_roles(
    table: Table, candidates: Sequence[Candidate], same: Sequence[Sequence[int]], different: Sequence[Collection[int]]
) -> list[Decision]:
    """Return a decision for each candidate. The groups, by number, are known to have the same or different sources."""
    tracks = [replace(track, rows=_rows_in_use(table.excerpts.level_db, track.rows)) for track in candidates]
    decided = wired_roles(table, tracks)
    playing = [number for number in possible_references(tracks, decided) if not decided.get(number, _UNHEARD).idle]
    odds = source_odds(table, tracks, playing)
    for groups, known in ((different, Estimate(-math.inf, 0)), (same, _KNOWN)):
        odds |= {pair: known for group in groups for pair in combinations(sorted(group), 2) if pair in odds}

    track_of = np.repeat(np.arange(len(tracks)), [len(track.rows) for track in candidates])
    others = np.zeros((len(track_of),) * 2, bool)
    for first, second in (pair for pair in odds if odds[pair].low < COST):
        others[np.ix_(tracks[first].rows, tracks[second].rows)] = True
    microphones = Microphones(table, tracks, track_of, others | others.T)
    decided |= {number: microphones.decide(tracks[number]) for number in playing}
    decisions = [decided.get(number, _UNHEARD) for number in range(len(tracks))]

    odds = {pair: _given_roles(each, table, *((tracks[n], decisions[n]) for n in pair)) for pair, each in odds.items()}
    sources = find_sources(odds, len(tracks), same, different)
    decisions = [_with_source(number, decisions, tracks, sources, odds) for number in range(len(tracks))]
    return with_playback(table.pairs, [track.rows for track in candidates], decisions)


def _rows_in_use(level_db: Floats, rows: tuple[int, ...]) -> tuple[int, ...]:
    floor_db = max([_NOTHING_DB, *(level_db[list(rows)] - UNUSED_SIDE_DB)])
    return tuple(row for row in rows if level_db[row] > floor_db)


def _given_roles(odds: Estimate, table: Table, *pair: tuple[Candidate, Decision]) -> Estimate:
    """A track with no sound of its own has no source to share, unless it only shadows one player."""
    (one, first), (other, second) = pair
    in_step = table.in_step[0][np.ix_(one.rows, other.rows)].max()
    are_players = all(each.role.is_cleaned and not each.drum for each in (first, second))
    if are_players and first.idle != second.idle and in_step > _SHADOWS and odds.value > -math.inf:
        return Estimate(max(odds.value, 0), odds.error)
    if all(each.idle or each.role.is_ambient for each in (first, second)):
        return replace(odds, value=odds.value - 2 * LEANS)
    return replace(odds, value=odds.value - LEANS * (first.role.is_ambient or second.role.is_ambient))


def _with_source(
    n: int, decisions: list[Decision], tracks: Sequence[Candidate], sources: Groups, odds: Odds
) -> Decision:
    """Return track n's decision with its source, and with the tracks that share it named in the reason."""
    decision, group = decisions[n], [other for other in sources.of(n) if decisions[other].role.is_reference]
    if not decision.role.is_reference or len(group) == 1:
        return replace(decision, source=n)
    partners = [other for other in group if other != n]
    links = [odds.get((min(n, other), max(n, other)), _KNOWN) for other in partners]
    is_sure = max(link.low for link in links) > COST
    reason = f"It {'hears' if is_sure else 'may hear'} the same source as {listed([tracks[m].name for m in partners])}."
    doubtful = decision.doubtful or not is_sure
    return replace(decision, reason=f"{decision.reason} {reason}", source=group[0], doubtful=doubtful)

"""Find the microphones that hear the same source. Taking one out of the other would take the player's own sound.

The log odds of one source are those of the names, plus the higher of two from the table of evidence:

    by levels   = -5.1 - 2.35 ln(1.01 - in step) + 2.15 ln(coherence + 0.01) - 0.72 delay in ms
    by waveform = -13.6 + similarity * (20 + 1.5 lateness in dB) - 2 delay in ms

A snare's two heads show the first: they make different waveforms at the same moments. An amplifier and its DI show the
second, and their sound goes only one way, where two players hear each other. The second is not asked of drums, since
an idle tom holds the snare's waveform. The weights are rounded from a logistic regression on the benchmark's sessions.
"""

import math
from collections.abc import Collection, Sequence
from itertools import combinations, product

import numpy as np

from bleedflow.roles import Role
from bleedflow.song.estimate import Estimate
from bleedflow.song.evidence.table import Table
from bleedflow.song.groups import Groups
from bleedflow.song.roles.decision import COST, Candidate

Odds = dict[tuple[int, int], Estimate]
"""The log odds of one source, for pairs of tracks by their numbers, the lower first."""

SURELY, LEANS = 20.0, 2.5  # log odds: no evidence in the audio outweighs the first
_MOST_DELAY_MS, _MOST_LATENESS_DB = (10, 5), 10  # beyond these the two formulas learn no more
_DISTANT = -6.0  # an overhead holds much of the snare, and is still not its microphone
_LIKE_A_DRUM = 0.85  # as `struck` gives it
_TOP_AND_BOTTOM = {"top", "up", "bottom", "bot", "btm", "bttm", "under", "down", "dn"}


def source_odds(table: Table, tracks: Sequence[Candidate], numbers: Sequence[int]) -> Odds:
    """Return the odds for each pair of the tracks with these `numbers`."""
    pairs, (levels_ms, waveform_ms) = table.pairs, (np.minimum(table.apart_ms, most) for most in _MOST_DELAY_MS)
    coherence = np.minimum(pairs.coherence, pairs.coherence.T)
    by_levels = (
        -5.1
        - 2.35 * np.log(np.maximum(1.01 - table.in_step, 0.02))
        + 2.15 * np.log(coherence + 0.01)
        - 0.72 * levels_ms
    )
    one_way_db = np.minimum(abs(pairs.lateness_db.mean(axis=0)), _MOST_LATENESS_DB)
    by_waveform = -13.6 + pairs.similarity * (20 + 1.5 * one_way_db) - 2 * waveform_ms
    are_drums = np.maximum.outer(table.struck, table.struck) > _LIKE_A_DRUM
    by_sound = np.where(are_drums, by_levels, np.maximum(by_levels, by_waveform))

    def odds(one: Candidate, other: Candidate) -> Estimate:
        m, n = max(product(one.rows, other.rows), key=by_sound[0].__getitem__)
        named, is_linked = named_odds(one, other), table.shares_sound[np.ix_(one.rows, other.rows)].any()
        return Estimate.of(by_sound[:, m, n] + (named if is_linked else min(named, 0)))

    return {(first, second): odds(tracks[first], tracks[second]) for first, second in combinations(sorted(numbers), 2)}


def named_odds(one: Candidate, other: Candidate) -> float:
    """Return the log odds of one source that two tracks' names give."""
    a, b = one.says, other.says
    if a.instrument and b.instrument and a.instrument != b.instrument:
        return -math.inf
    if a.instrument == b.instrument == "tom" and not (a.player == b.player and {*a.place, *b.place} & _TOP_AND_BOTTOM):
        return -math.inf
    is_one_player = (a.instrument, a.player) == (b.instrument, b.player)
    if is_one_player and a.side == b.side and a.place != b.place and (a.instrument or any(map(str.isalpha, a.player))):
        return SURELY
    if is_one_player and a.side != b.side and a.place == b.place:
        return SURELY if a.is_stereo or a.is_one_of_its_kind else LEANS
    if any(track.hint and track.hint.is_ambient for track in (one, other)):
        return _DISTANT
    if Role.DI in (one.hint, other.hint) or (a.instrument == b.instrument and a.is_one_of_its_kind):
        return 2 * LEANS
    return -LEANS if a.role and b.role else 0.0


def find_sources(odds: Odds, count: int, same: Sequence[Sequence[int]], different: Sequence[Collection[int]]) -> Groups:
    """Group `count` tracks: first those known to be the `same`, then the likeliest pairs that part no `different`."""
    sources = Groups(count)
    for group in filter(None, same):
        sources.join(*group)
    apart = [*different, *(pair for pair, each in odds.items() if each.value == -math.inf)]
    for pair in sorted((pair for pair in odds if odds[pair].high > -COST), key=lambda pair: -odds[pair].value):
        ours, theirs = (set(sources.of(number)) for number in pair)
        if not any(ours & {*group} and theirs & {*group} for group in apart):
            sources.join(*pair)
    return sources

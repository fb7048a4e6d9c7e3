"""Check the tracks' places against the audio, and find the offsets that are missing.

Tracks that hear each other within the time that sound takes across a stage are in their places. Only for the others is
the audio searched: first near their places, and then at every offset.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bleedflow.song.alignment.lags import Match, Searcher
from bleedflow.song.alignment.stamps import BY_STAMP
from bleedflow.song.evidence.listening import RATE
from bleedflow.song.evidence.pairs import CLEAR, REACH
from bleedflow.song.evidence.session import Session, by_file
from bleedflow.song.model import Track
from bleedflow.song.names import listed

STAGE_S = 0.04  # 14 m
NEAR_PAIRS, FAR_PAIRS = 150, 8  # that are searched in all, so that a session of 64 overdubs is not slow
EXPORTED_TOGETHER = 4  # so many unconnected tracks with one start and end are overdubs, and no recorders

_AHEAD_S = 0.003  # how long before its bleed a source is put, when nothing says how long

Island = list[int]
"""Tracks that are in their places among themselves."""


@dataclass(frozen=True)
class Move:
    """Tracks that belong about `by_s` later, by the sound of the `anchors`.

    With `is_guess`, their present place came from the audio too, so even a small move is made.
    """

    tracks: list[int]
    anchors: list[int]
    by_s: float
    is_guess: bool = False


def align(session: Session, left_alone: Collection[int] = ()) -> Session:
    """Return the session with the tracks that the audio shows to be out of place moved, except those `left_alone`."""
    return make_moves(session, _search(session, left_alone))


def make_moves(session: Session, moves: Sequence[Move]) -> Session:
    """Return the session after `moves`, each made as exact as the paths between the microphones allow."""
    if not moves:
        return session
    rough = session.changed({n: session.tracks[n].moved(move.by_s) for move in moves for n in move.tracks})
    stamped = [track.offset_reason == BY_STAMP for track in session.tracks]
    changes: dict[int, Track] = {}
    settled_s = dict.fromkeys(range(len(session.tracks)), 0.0)
    for move in moves:
        by_s = _settle(rough, move, settled_s)
        settled_s |= dict.fromkeys(move.tracks, by_s - move.by_s)
        reason = f"Placed by the sound that it shares with {listed([session.tracks[n].name for n in move.anchors])}"
        reason += ", against the time references." if any(stamped[n] for n in move.tracks + move.anchors) else "."
        # Files that were exported from one point start together to the sample, whatever their stamps say.
        together_s = session.tracks[move.anchors[0]].offset_s - session.tracks[move.tracks[0]].offset_s
        if abs(together_s) > STAGE_S > abs(by_s - together_s):
            by_s = together_s
        changes |= {n: session.tracks[n].moved(by_s, "" if move.is_guess else reason) for n in move.tracks if by_s}
    return session.changed(changes)


def _search(session: Session, left_alone: Collection[int]) -> list[Move]:
    islands = [group for group in _islands(session) if not all(number in left_alone for number in group)]
    if len(islands) < 2:
        return []
    search, moves = _Search(session, islands), []
    placed = dict.fromkeys(islands[0], 0.0)  # how far each has been moved
    waiting = islands[1:]
    while waiting:
        # One recorder may overlap only with another that has yet to be placed.
        tried = ((island, search.matches(island, list(placed))) for island in waiting)
        island, found = next((each for each in tried if each[1]), (waiting[0], {}))
        by_s = 0.0
        if found:
            best = max(found, key=found.__getitem__)
            by_s = found[best].by_s + placed[best]
            anchors = [n for n, match in found.items() if abs(match.by_s + placed[n] - by_s) < 2 * STAGE_S]
            moves.append(Move(island, sorted(anchors), by_s))
        placed |= dict.fromkeys(island, by_s)
        waiting.remove(island)
    return moves


def _islands(session: Session) -> list[Island]:
    pairs, groups = session.pairs, by_file(session.tracks)
    for m, n in np.argwhere(pairs.linked & (np.abs(pairs.lag) <= STAGE_S * RATE)):
        if not groups.together(session.owner[m], session.owner[n]):
            groups.join(session.owner[m], session.owner[n])
    return groups.all()


class _Search:
    """Tries each pair of tracks once, and gives each island its share of the pairs."""

    def __init__(self, session: Session, islands: Sequence[Island]) -> None:
        self._searcher = Searcher(session)
        self._near_share, self._far_share = (
            max(least, pairs // (len(islands) - 1)) for least, pairs in ((2, NEAR_PAIRS), (1, FAR_PAIRS))
        )
        self._thorough = len(islands) - 1 <= FAR_PAIRS
        self._tried: dict[int, list[tuple[int, int]]] = {island[0]: [] for island in islands}
        self._far_tries: Counter[int] = Counter()
        spans = {
            n[0]: (round(session.tracks[n[0]].offset_s, 3), round(session.tracks[n[0]].stop_s, 3)) for n in islands
        }
        counts = Counter(spans.values())
        self._exported = {first for first, span in spans.items() if counts[span] >= EXPORTED_TOGETHER}

    def matches(self, island: Island, anchors: Sequence[int]) -> dict[int, Match]:
        """Return the best match with each of the `anchors` that has one, near the island's place or else anywhere."""
        first, ours = island[0], island[: max(1, min(3, self._near_share // 4))]
        tries = [pair[::-1] for pair in product(anchors, ours) if pair[::-1] not in self._tried[first]]
        tries = tries[: self._near_share - len(self._tried[first])]
        self._tried[first] += tries
        found = sorted((match, anchor) for number, anchor in tries if (match := self._searcher.near(number, anchor)))
        if found or first in self._exported:
            return {anchor: match for match, anchor in found}
        likeliest = sorted(tries, key=lambda pair: -self._searcher.envelope_likeness(*pair))
        for number, anchor in likeliest[: min(2, max(0, self._far_share - self._far_tries[first]))]:
            self._far_tries[first] += 1
            if match := self._searcher.far(number, anchor, self._thorough):
                return {anchor: match}
        return {}


def _settle(rough: Session, move: Move, settled_s: dict[int, float]) -> float:
    """Return the move that puts every source before its bleed, or 0 if the air alone can account for the delay."""
    ours, theirs = rough.rows_of(move.tracks), rough.rows_of(move.anchors)
    pairs, paths, sides = rough.pairs, [], np.zeros(2)
    for m, n in product(ours, theirs):
        if pairs.linked[m, n]:
            clarity = np.abs(pairs.correlation[m, n]) / pairs.noise[m, n]
            after_s = (np.arange(len(clarity)) - REACH - pairs.lag[m, n]) / RATE
            rest = np.where((np.abs(after_s) > 0.001) & (np.abs(after_s) < STAGE_S), clarity, 0)
            # A room's reflections follow the direct sound, so they show which way it went.
            diffuse = np.minimum(rest, 3) ** 2  # without the peaks of other sources
            sides += [diffuse[after_s < 0].sum(), diffuse[after_s > 0].sum()]
            for peak in (clarity.argmax(), rest.argmax()):
                paths.append((clarity[peak], (peak - REACH) / RATE - settled_s[rough.owner[n]]))
    if not paths:
        return move.by_s if abs(move.by_s) > REACH / RATE else 0.0
    least = max(CLEAR, 0.4 * max(paths)[0])
    lags_s = [float(lag_s) for clarity, lag_s in paths if clarity >= least]
    listens, sounds = sides[1] > 1.3 * sides[0], sides[0] > 1.3 * sides[1]
    low, high = min(lags_s), max(lags_s)
    middle = (low + high) / 2  # right if the sound goes both ways
    aim = low - _AHEAD_S if listens else high + _AHEAD_S if sounds else middle
    by_s = move.by_s - float(np.clip(aim, middle - 2 * _AHEAD_S, middle + 2 * _AHEAD_S))
    if move.is_guess:
        return by_s
    # A microphone may stand far from the band, and either of two may be the far one.
    one_way = listens if by_s < 0 else sounds and len(move.anchors) == 1
    one_path = not listens and not sounds and high - low < _AHEAD_S
    return 0.0 if abs(by_s) <= (REACH / RATE if one_way or one_path else STAGE_S / 2) else by_s

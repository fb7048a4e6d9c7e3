"""Check the tracks' places against the audio, and find the offsets that are missing.

Tracks whose GCC-PHAT has a clear peak within the time that sound takes across a stage are in their places, and form a
cluster. The other clusters are placed against the largest, by the searches in `lags`: first near their places, and then
at every offset. A lag that is found so is the offset plus the delay through the air. That delay adds to the lag `a` of
the anchor's sound in the track, and takes as much from the lag `b` of the track's own sound, so

    offset = (a + b) / 2

If the sound goes only one way, the source is put a little ahead of its bleed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bleedflow.roles import Role
from bleedflow.song.alignment.lags import DIFFUSE, STAGE_S, Match, Searcher, span_s
from bleedflow.song.evidence.arrangement import Arrangement, by_file
from bleedflow.song.evidence.excerpts import FLOOR, RATE
from bleedflow.song.evidence.pairs import CLEAR, MAX_LAG
from bleedflow.song.model import BY_STAMP, Track
from bleedflow.song.names import listed
from bleedflow.track_names import read_names

NEAR_PAIRS, FAR_PAIRS = 150, 8  # how many are searched in all, so that a song of 64 overdubs is not slow
EXPORTED_TOGETHER = 4  # so many unconnected tracks with one start and end are overdubs, and no recorders

_TRACKS_TRIED, _ANCHORS_TRIED = 3, 4  # at most so many tracks of a cluster, each against at least so many anchors
_AHEAD_S = 0.003  # a metre of air, which is how long before its bleed a source is put when nothing says how long
_PEAK_WIDTH_S = 0.001  # a GCC-PHAT peak with its side lobes
_MAIN_PATH = 0.4  # of the clearest peak. Lower ones are reflections
_ONE_WAY = 1.3  # how much more diffuse energy on one side of the peak shows which way the sound went
_NEAR_ROLES = {Role.CLOSE, Role.DI, Role.OVERHEAD}

Cluster = list[int]


@dataclass(frozen=True)
class Move:
    """Tracks that belong about `by_s` later, by the sound of the `anchors`.

    With `is_guess`, their present place came from the audio too, so even a small move is made.
    """

    tracks: list[int]
    anchors: list[int]
    by_s: float
    is_guess: bool = False


def align(arrangement: Arrangement, left_alone: Collection[int] = ()) -> Arrangement:
    """Return the arrangement with each track that is out of place moved, except those `left_alone`."""
    clusters = [group for group in _clusters(arrangement) if not all(number in left_alone for number in group)]
    return make_moves(arrangement, _search(arrangement, clusters))


def sharing_sound(arrangement: Arrangement) -> list[list[int]]:
    """Group the tracks that hear one another, at whatever offset."""
    groups = by_file(arrangement.tracks)
    for move in _search(arrangement, groups.all()):
        groups.join(*move.tracks, *move.anchors)
    return groups.all()


def make_moves(arrangement: Arrangement, moves: Sequence[Move]) -> Arrangement:
    """Return the arrangement after `moves`, each made as exact as the paths between the microphones allow."""
    rough = arrangement.changed({n: arrangement.tracks[n].moved(move.by_s) for move in moves for n in move.tracks})
    stamped = [track.offset_reason == BY_STAMP for track in arrangement.tracks]
    changes: dict[int, Track] = {}
    settled_s = dict.fromkeys(range(len(arrangement.tracks)), 0.0)
    for move in moves:
        by_s = _settle(rough, move, settled_s)
        settled_s |= dict.fromkeys(move.tracks, by_s - move.by_s)
        reason = f"Placed by the sound that it shares with {listed([arrangement.tracks[n].name for n in move.anchors])}"
        reason += ", against the time references." if any(stamped[n] for n in move.tracks + move.anchors) else "."
        # Files that were exported from one point start together to the sample, whatever their stamps say.
        together_s = arrangement.tracks[move.anchors[0]].offset_s - arrangement.tracks[move.tracks[0]].offset_s
        if abs(together_s) > STAGE_S > abs(by_s - together_s):
            by_s = together_s
        changes |= {n: arrangement.tracks[n].moved(by_s, "" if move.is_guess else reason) for n in move.tracks if by_s}
    return arrangement.changed(changes)


def _search(arrangement: Arrangement, clusters: list[Cluster]) -> list[Move]:
    if len(clusters) < 2:
        return []
    search, moves = _Search(arrangement, clusters), []
    placed = dict.fromkeys(clusters[0], 0.0)  # how far each has been moved
    waiting = clusters[1:]
    while waiting:
        # One recorder may overlap only with another that has yet to be placed.
        tried = ((cluster, search.matches(cluster, list(placed))) for cluster in waiting)
        cluster, found = next((each for each in tried if each[1]), (waiting[0], {}))
        by_s = 0.0
        if found:
            best = max(found, key=found.__getitem__)
            by_s = found[best].by_s + placed[best]
            anchors = [n for n, match in found.items() if abs(match.by_s + placed[n] - by_s) < 2 * STAGE_S]
            moves.append(Move(cluster, sorted(anchors), by_s))
        placed |= dict.fromkeys(cluster, by_s)
        waiting.remove(cluster)
    return moves


def _clusters(arrangement: Arrangement) -> list[Cluster]:
    """Group the tracks that hear each other across a stage, unless clearer links put them further apart."""
    pairs, groups, related = arrangement.table.pairs, by_file(arrangement.tracks), by_file(arrangement.tracks)
    late_s = np.zeros(len(arrangement.tracks))  # against the tracks that each is related to
    links = np.argwhere(np.triu(pairs.linked))
    for m, n in links[np.argsort(-(pairs.peak / pairs.noise)[*links.T])]:
        one, other, lag_s = arrangement.track_of[m], arrangement.track_of[n], pairs.lag[m, n] / RATE
        if not related.together(one, other):
            late_s[related.of(one)] += late_s[other] - late_s[one] + lag_s * (abs(lag_s) > STAGE_S)
            related.join(one, other)
        if max(abs(lag_s), abs(late_s[one] - late_s[other])) <= STAGE_S:
            groups.join(one, other)
    return groups.all()


class _Search:
    """Tries each pair of tracks once, and gives each cluster its share of the pairs."""

    def __init__(self, arrangement: Arrangement, clusters: Sequence[Cluster]) -> None:
        self._searcher = Searcher(arrangement)
        self._near_share = max(2, NEAR_PAIRS // (len(clusters) - 1))
        self._thorough = len(clusters) - 1 <= FAR_PAIRS
        self._far_left = {cluster[0]: max(1, FAR_PAIRS // (len(clusters) - 1)) for cluster in clusters}
        self._tried: dict[int, list[tuple[int, int]]] = {cluster[0]: [] for cluster in clusters}
        spans = [span_s(arrangement.tracks[cluster[0]]) for cluster in clusters]
        self._exported = {each[0] for at, each in enumerate(clusters) if spans.count(spans[at]) >= EXPORTED_TOGETHER}

    def matches(self, cluster: Cluster, anchors: Sequence[int]) -> dict[int, Match]:
        """Return the best match with each of the `anchors` that has one, near the cluster's place or else anywhere."""
        first, ours = cluster[0], cluster[: max(1, min(_TRACKS_TRIED, self._near_share // _ANCHORS_TRIED))]
        tries = [pair[::-1] for pair in product(anchors, ours) if pair[::-1] not in self._tried[first]]
        tries = tries[: self._near_share - len(self._tried[first])]
        self._tried[first] += tries
        found = sorted((match, anchor) for number, anchor in tries if (match := self._searcher.near(number, anchor)))
        if found or first in self._exported:
            return {anchor: match for match, anchor in found}
        likeliest = sorted(tries, key=lambda pair: -self._searcher.envelope_fit(*pair).max())
        for number, anchor in likeliest[: min(2, self._far_left[first])]:
            self._far_left[first] -= 1
            if match := self._searcher.far(number, anchor, self._thorough):
                return {anchor: match}
        return {}


def _settle(rough: Arrangement, move: Move, settled_s: dict[int, float]) -> float:
    """Return the move that puts every source before its bleed, or 0 if the air alone can account for the delay."""
    lags_s, tails = _paths(rough, move, settled_s)
    if not lags_s:
        return move.by_s if abs(move.by_s) > MAX_LAG / RATE else 0.0
    # A room's reflections follow the direct sound, so they show which way it went. With each anchor it may go another.
    hears = np.median(tails) > _ONE_WAY and min(tails) > 1 / _ONE_WAY
    is_heard = np.median(tails) < 1 / _ONE_WAY and max(tails) < _ONE_WAY
    low, high = min(lags_s), max(lags_s)
    middle = (low + high) / 2
    aim = low - _AHEAD_S if hears else high + _AHEAD_S if is_heard else middle
    by_s = move.by_s - float(np.clip(aim, middle - 2 * _AHEAD_S, middle + 2 * _AHEAD_S))
    if move.is_guess:
        return by_s
    # A microphone may stand far from the band, and either of two may be the far one. Its name may say whether it does.
    late, one_way = (move.tracks, hears) if by_s < 0 else (move.anchors, is_heard and len(move.anchors) == 1)
    named = {name.role for name in read_names([rough.tracks[n].name for n in late])}
    one_path = max(*tails, 1 / min(tails)) < _ONE_WAY and high - low < _AHEAD_S
    may_be_far = named == {Role.ROOM} or (not named & _NEAR_ROLES and (one_way or one_path))
    return 0.0 if abs(by_s) <= (MAX_LAG / RATE if may_be_far else STAGE_S / 2) else by_s


def _paths(rough: Arrangement, move: Move, settled_s: dict[int, float]) -> tuple[list[float], list[float]]:
    """Return the lags of the main paths to the anchors, and each link's diffuse energy after its peak, over before.

    `settled_s` is how much further each track has been moved than it is in `rough`.
    """
    pairs, peaks, tails = rough.table.pairs, [], []
    for m, n in product(rough.rows_of(move.tracks), rough.rows_of(move.anchors)):
        if pairs.linked[m, n]:
            height = np.abs(pairs.gcc[m, n]) / pairs.noise[m, n]
            after_s = (np.arange(len(height)) - MAX_LAG - pairs.lag[m, n]) / RATE
            rest = np.where((np.abs(after_s) > _PEAK_WIDTH_S) & (np.abs(after_s) < STAGE_S), height, 0)
            diffuse = np.minimum(rest, DIFFUSE) ** 2
            tails.append(float(diffuse[after_s > 0].sum() / (diffuse[after_s < 0].sum() + FLOOR)))
            for at in (height.argmax(), rest.argmax()):
                peaks.append((height[at], float((at - MAX_LAG) / RATE - settled_s[rough.track_of[n]])))
    least = max([CLEAR, *(_MAIN_PATH * height for height, _ in peaks)])
    return [lag_s for height, lag_s in peaks if height >= least], tails

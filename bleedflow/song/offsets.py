"""Check the tracks' places against the audio, and find the offsets that are missing.

Tracks that hear each other within the time that sound takes across a stage are in their places. Only for the others is
the audio searched, and one is moved only if a single offset fits far better than any other: music repeats itself, but
its waveform does not.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.stft import Stft
from bleedflow.separators.excerpts import STEP_S
from bleedflow.song.listening import RATE, at_rate, phases
from bleedflow.song.model import Track
from bleedflow.song.names import listed
from bleedflow.song.pairs import CLEAR, REACH
from bleedflow.song.session import Session, by_file
from bleedflow.song.stamps import BY_STAMP
from bleedflow.song.timeline import Timeline

STAGE_S = 0.04  # 14 m
SEARCH_S = 10.0
WINDOW_S, SEGMENT_S = 40.0, 5.0  # short segments, so that a drifting clock does not smear the peak
SEARCH_RATE = 4000
SEARCHED_PAIRS = 150  # in all, so that a session of 64 overdubs is not slow
STANDS_OUT = 2.5  # the best offset against the next best
STANDS_OUT_OF_EXPORT = 4.0  # for tracks that start and end together, which were likely exported together

_POOL = 8  # lags that are taken together: 2 ms
_WHITENER = Stft(512, 256)
_AHEAD_S = 0.003  # how long before its bleed a source is put, when nothing says how long


@dataclass(frozen=True)
class _Move:
    tracks: list[int]
    anchors: list[int]
    by_s: float


def align(session: Session, left_alone: Collection[int] = ()) -> Session:
    """Return the session with the tracks that the audio shows to be out of place moved, except those `left_alone`."""
    moves = _search(session, left_alone)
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
        changes |= {n: session.tracks[n].moved(by_s, reason) for n in move.tracks if by_s}
    return session.changed(changes)


def _search(session: Session, left_alone: Collection[int]) -> list[_Move]:
    pairs, groups = session.pairs, by_file(session.tracks)
    for m, n in np.argwhere(pairs.linked & (np.abs(pairs.lag) <= STAGE_S * RATE)):
        if not groups.together(session.owner[m], session.owner[n]):
            groups.join(session.owner[m], session.owner[n])
    islands = [group for group in groups.all() if not all(number in left_alone for number in group)]
    budget = max(2, SEARCHED_PAIRS // max(1, len(islands) - 1))
    searcher, moves = _Searcher(session), []
    placed = dict.fromkeys(islands[0] if islands else (), 0.0)  # how far each has been moved
    for island in islands[1:]:
        ours = island[: max(1, min(3, budget // 4))]
        tries = [(number, anchor) for anchor in placed for number in ours][:budget]
        found = [(*hit, anchor) for number, anchor in tries if (hit := searcher.offset(number, anchor))]
        by_s = 0.0
        if found:
            _, lag_s, best = max(found)
            by_s = lag_s + placed[best]
            anchors = {anchor for _, lag_s, anchor in found if abs(lag_s + placed[anchor] - by_s) < 2 * STAGE_S}
            moves.append(_Move(island, sorted(anchors), by_s))
        placed |= dict.fromkeys(island, by_s)
    return moves


@dataclass
class _Searcher:
    session: Session
    _heard: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def offset(self, number: int, anchor: int) -> tuple[float, float] | None:
        """Return how sure it is, and how much later track `number` belongs, if it shares a sound with `anchor`."""
        start = self._liveliest(number)
        track, other = self.session.tracks[number], self.session.tracks[anchor]
        apart_s = track.offset_s - other.offset_s
        least = STANDS_OUT if abs(apart_s) + abs(track.stop_s - other.stop_s) > 1e-3 else STANDS_OUT_OF_EXPORT
        # Around the place that it has, and around a common start, in case the stamps are wrong.
        for shift in dict.fromkeys((round(apart_s), round(apart_s) if abs(apart_s) < 2 else 0)):
            stands_out, lag_s = _best_lag(self._whitened(number, start), self._whitened(anchor, start + shift))
            if stands_out >= least:
                return stands_out, lag_s + shift - apart_s
        return None

    def _liveliest(self, number: int) -> int:
        """Return the second at which the window starts in which the track sounds most."""
        level = self.session.powers[number].sum(axis=0) ** 0.25
        starts = range(0, max(1, round(len(level) * STEP_S - WINDOW_S / 2)), int(WINDOW_S))
        sums = [level[round(start / STEP_S) : round((start + WINDOW_S) / STEP_S)].sum() for start in starts]
        return next(start for start, total in zip(starts, sums, strict=True) if total >= 0.7 * max(sums))

    def _whitened(self, number: int, start: int) -> Floats:
        """Return a window of a track from `start` seconds into it, with `SEARCH_S` on both sides, flat in spectrum."""
        if (number, start) not in self._heard:
            track, rate = self.session.tracks[number], self.session.tracks[number].files[0].sample_rate
            timeline = Timeline([track.moved(-track.offset_s)], rate, self.session.files)
            row = int(self.session.powers[number].sum(axis=1).argmax())
            first, stop = round((start - SEARCH_S) * rate), round((start + WINDOW_S + SEARCH_S) * rate)
            samples = timeline.read_rows([row], first, stop)[0]
            samples = at_rate(samples, rate, SEARCH_RATE)
            spectra = _WHITENER.analyse(samples / (samples.std() + 1e-20))
            spectra[:, :8] = 0  # hum and rumble
            self._heard[number, start] = _WHITENER.synthesise(phases(spectra), len(samples))
        return self._heard[number, start]


def _best_lag(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """Return how far the best lag stands out, and how much later the same sound comes in `theirs`."""
    reach, length = round(SEARCH_S * SEARCH_RATE), round(SEGMENT_S * SEARCH_RATE)
    size = fft.next_fast_len(length + 2 * reach, real=True)
    fit, overlap = np.zeros(2 * reach), np.zeros(2 * reach)
    for start in range(0, round(WINDOW_S * SEARCH_RATE), length):
        segment, around = ours[start + reach : start + reach + length], theirs[start : start + length + 2 * reach]
        if (energy := float(segment @ segment)) > 1e-3 * length / _WHITENER.size:
            fit += fft.irfft(fft.rfft(around, size) * fft.rfft(segment, size).conj(), size)[: 2 * reach] ** 2
            running = np.cumsum(np.r_[0, around.astype(np.float64) ** 2])
            overlap += energy * (running[length : length + 2 * reach] - running[: 2 * reach]) / length
    # Against what chance gives at each lag, which is less where the tracks hardly overlap.
    pooled = (fit / (overlap + 0.2 * overlap.max() + 1e-20)).reshape(-1, _POOL)
    best = int(pooled.mean(axis=1).argmax())
    near = np.abs(np.arange(len(pooled)) - best) * _POOL < 0.15 * SEARCH_RATE  # its own reflections
    stands_out = pooled[best].mean() / (pooled[~near].mean(axis=1).max() + 1e-20)
    lag_s = (int(np.where(near[:, None], pooled, 0).argmax()) - reach) / SEARCH_RATE  # the direct sound is the sharpest
    return float(stands_out), lag_s


def _settle(rough: Session, move: _Move, settled_s: dict[int, float]) -> float:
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
    # A microphone may stand far from the band, and either of two may be the far one.
    one_way = listens if by_s < 0 else sounds and len(move.anchors) == 1
    one_path = not listens and not sounds and high - low < _AHEAD_S
    return 0.0 if abs(by_s) <= (REACH / RATE if one_way or one_path else STAGE_S / 2) else by_s

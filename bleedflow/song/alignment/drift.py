"""Find the tracks whose recorder had another clock, and measure how far it was off.

Between two microphones on one clock, the phase at each frequency is the same all through the song. With two clocks it
turns at a steady rate, in the reflections just as in the direct sound. A microphone that sways or is moved changes the
phases too, but no one rate turns them all back.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Complexes
from bleedflow.dsp.stft import Stft
from bleedflow.song.alignment.lags import Searcher
from bleedflow.song.alignment.offsets import STAGE_S, Move, make_moves
from bleedflow.song.alignment.stamps import is_placed_by_sound
from bleedflow.song.evidence.listening import RATE, Excerpts, phases
from bleedflow.song.evidence.session import Session, by_file
from bleedflow.song.model import Track

MAX_PPM = 300.0
LEAST_SLIP_S = 1e-4  # over the song: less cannot be told from a player who leans
SWAY_S = 3e-4  # 10 cm of air
LOCKED = 0.7  # the share of the best agreement that tracks on one clock reach with no correction

_STFT = Stft(2048, 1024)
_SEARCH_BINS = 384  # up to 3 kHz: above that, the drift within one excerpt blurs the phase
_STEPS_PER_SAMPLE = 2
_PARTNERS = 6
_MOST_RECORDERS = 8
_NONE = np.zeros(1)

Doubles = NDArray[np.float64]
Link = tuple[int, int]


def follow_drift(session: Session, references: Sequence[int], left_alone: Collection[int] = ()) -> Session:
    """Return the session with the drift of each of the `references` against the clock of most of them set.

    Those that are not `left_alone` are also moved to where they start, if their drift had hidden that.
    """
    if len(session.excerpts.starts_s) < 3:
        return session
    strangers = _other_clocks(session, references)
    movable = [(group, links) for group, links in strangers if links and group[0] not in left_alone]
    session = session.changed(_long_drifts(session, movable[:_MOST_RECORDERS]))
    phase = _Phases(session.excerpts)
    changes: dict[int, Track] = {}
    for group, links in strangers:
        if (ppm := _Agreement(phase, links).drift_ppm()) or session.tracks[group[0]].drift_ppm:
            ppm = _refined_ppm(session, links, ppm)
            changes |= {number: session.tracks[number].drifting(ppm) for number in group}
    moves = []
    for group, links in movable:
        anchors = list(dict.fromkeys(int(session.owner[n]) for _, n in links))
        is_guess = any(is_placed_by_sound(session.tracks[n]) for n in (group[0], anchors[0]))
        if is_guess and group[0] in changes:  # its offset was measured some way into it
            moves.append(Move(group, anchors, 0.0, is_guess=True))
    return make_moves(session.changed(changes), moves)


def _other_clocks(session: Session, references: Sequence[int]) -> list[tuple[list[int], list[Link]]]:
    """Return each group of tracks that may not have the clock of most, with its strongest links to those."""
    phase, pairs = _Phases(session.excerpts), session.pairs
    rows = session.rows_of(references)
    strength = np.einsum("mnt,mnt->mn", pairs.correlation, pairs.correlation)
    links = sorted(combinations(rows, 2), key=lambda link: -strength[link])
    clocks, tries = by_file(session.tracks), 3 * len(rows)
    for m, n in links:
        if tries and not clocks.together(session.owner[m], session.owner[n]):
            tries -= 1
            if _Agreement(phase, [(m, n)]).is_one_clock():
                clocks.join(session.owner[m], session.owner[n])
    groups = [group for group in clocks.all() if set(group) & set(references)]
    strangers = []
    for group in groups[1:]:
        ours, theirs = set(session.rows_of(group)), set(session.rows_of(groups[0]))
        across = [(m, n) for link in links for m, n in (link, link[::-1]) if m in ours and n in theirs]
        strangers.append((group, across[:_PARTNERS]))
    return strangers


def _long_drifts(session: Session, strangers: Sequence[tuple[list[int], list[Link]]]) -> dict[int, Track]:
    """Return the tracks that slip too far for phases to be compared, corrected by a line through their lags."""
    searcher, changes = Searcher(session), dict[int, Track]()
    for group, links in strangers:
        number, anchor = (int(session.owner[row]) for row in links[0])
        track, other = session.tracks[number], session.tracks[anchor]
        if (min(track.stop_s, other.stop_s) - max(track.offset_s, other.offset_s)) * MAX_PPM * 1e-6 < 2 * STAGE_S:
            continue
        times_s, by_s = searcher.slips(number, anchor)
        if len(times_s) < 3:
            continue
        slope, start_s = np.polyfit(times_s, by_s, 1).tolist()
        is_straight = np.abs(by_s - start_s - slope * times_s).max() < STAGE_S / 2
        if is_straight and abs(slope) * np.ptp(times_s) > STAGE_S and abs(slope) * 1e6 < 1.1 * MAX_PPM:
            is_guess = is_placed_by_sound(track) or is_placed_by_sound(other)
            shift_s = start_s if is_guess or abs(start_s) > STAGE_S else 0.0
            reason = f"Placed by the sound that it shares with {other.name}." if shift_s and not is_guess else ""
            changes |= {n: session.tracks[n].drifting(-1e6 * slope).moved(shift_s, reason) for n in group}
    return changes


@dataclass
class _Phases:
    excerpts: Excerpts
    bins: int = _SEARCH_BINS
    _units: dict[int, Complexes] = field(default_factory=dict)

    @property
    def times_s(self) -> Doubles:
        return np.array(self.excerpts.starts_s)

    def between(self, m: int, n: int) -> Complexes:
        """Return the mean phase of m against n in each excerpt: (excerpts, bins). It is short where it is unsteady."""
        for row in {m, n} - self._units.keys():
            self._units[row] = phases(_STFT.analyse(self.excerpts.samples[:, row])[..., : self.bins])
            self._units[row][..., :8] = 0  # hum keeps to the mains' clock
        return np.asarray((self._units[m] * self._units[n].conj()).mean(axis=1))


class _Agreement:
    """How well the phases of some links agree between every two excerpts, at each slip from the one to the other."""

    def __init__(self, phase: _Phases, links: Sequence[Link]) -> None:
        early, late = np.triu_indices(len(phase.times_s), 1)
        change = np.zeros((len(early), phase.bins), np.complex64)
        for link in links:
            between = phase.between(*link)
            change += between[late] * between[early].conj()
        by_slip = fft.irfft(change, _STFT.size * _STEPS_PER_SAMPLE)
        telling = by_slip.max(axis=1) > 5.5 * by_slip.std(axis=1) + 1e-20
        self._by_slip, self._apart_s = by_slip[telling], (phase.times_s[late] - phase.times_s[early])[telling]
        self._best = float(self._by_slip.max(axis=1).sum())

    def is_one_clock(self) -> bool:
        if len(self._apart_s) < 3:
            return False
        return self._at(_NONE)[0] >= LOCKED or (self._at(_NONE, sway=True)[0] >= LOCKED and not self.drift_ppm())

    def drift_ppm(self) -> float:
        """Return the one rate that brings the excerpts into agreement, or 0 if none does."""
        if len(self._apart_s) < 3 or self._at(_NONE)[0] >= LOCKED:
            return 0.0
        rates = np.arange(-MAX_PPM, MAX_PPM, 1e6 / (RATE * _STEPS_PER_SAMPLE * self._apart_s.max()))
        exact, loose = self._at(rates), self._at(rates, sway=True)
        best = int((exact + loose).argmax())
        slip_s = abs(rates[best]) * 1e-6 * self._apart_s.max()
        steady = slip_s >= LEAST_SLIP_S and exact[best] >= 0.9
        beyond_sway = slip_s >= 4 * SWAY_S and loose[best] >= 0.8 and self._at(_NONE, sway=True)[0] < LOCKED
        return float(rates[best]) if steady or beyond_sway else 0.0

    def _at(self, rates_ppm: Doubles, sway: bool = False) -> Doubles:
        """Return the agreement at each rate, as a share of that reached when each pair has its own best slip.

        With `sway`, each pair may be `SWAY_S` off the rate.
        """
        total, reach = np.zeros(len(rates_ppm)), round(SWAY_S * RATE * _STEPS_PER_SAMPLE) * sway
        by_slip = np.max([np.roll(self._by_slip, step, axis=1) for step in range(-reach, reach + 1)], axis=0)
        for agreement, apart_s in zip(by_slip, self._apart_s, strict=True):
            total += agreement[
                np.rint(rates_ppm * 1e-6 * apart_s * RATE * _STEPS_PER_SAMPLE).astype(int) % len(agreement)
            ]
        return total / self._best


def _refined_ppm(session: Session, links: Sequence[Link], ppm: float) -> float:
    """Undo the drift that is known, which frees the treble too, and measure what is left. Twice."""
    numbers = sorted({int(session.owner[row]) for link in links for row in link})
    place = {row: at for at, row in enumerate(session.rows_of(numbers))}
    drifters = {numbers.index(session.owner[m]) for m, _ in links}
    few = session.only(numbers)
    for _ in range(2):
        phase = _Phases(
            few.changed({at: few.tracks[at].drifting(ppm) for at in drifters}).excerpts, _STFT.bins * 7 // 8
        )
        between = np.array([phase.between(place[m], place[n]) for m, n in links])
        turns = 2j * np.pi * 1e-6 * np.outer(phase.times_s, np.arange(phase.bins) * RATE / _STFT.size)
        step = 1e6 / (RATE * np.ptp(phase.times_s))  # a slip of one sample
        for width in (step, step / 8):
            rates = np.linspace(-width, width, 9)
            fit = np.array(
                [np.sum(np.abs(np.einsum("lef,ef->lf", between, np.exp(rate * turns))) ** 2) for rate in rates]
            )
            top = int(np.clip(fit.argmax(), 1, len(fit) - 2))
            left, middle, right = fit[top - 1 : top + 2]
            more = rates[top] + width / 4 * np.clip((right - left) / (2 * (2 * middle - left - right) + 1e-20), -1, 1)
            between, ppm = between * np.exp(more * turns), ppm + float(more)
    return ppm

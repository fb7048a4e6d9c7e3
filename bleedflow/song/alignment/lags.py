"""Find how much later one track holds the same sound as another.

The fine search is GCC-PHAT (Knapp and Carter, IEEE Trans. ASSP 24(4), 1976), within `SEARCH_S` of a guess. With x and y
the two whitened tracks, it adds up short segments by their power, so that a drifting clock does not smear the peak:

    fit[lag] = sum over segments of (sum over t of x[t] y[t + lag])^2 / what chance gives at that lag

A lag counts only if it fits far better than any other. Music repeats itself, but its waveform does not, so another take
of the same song has no such lag. It must also hold through the overlap, which a jingle in both tracks does not.

For an offset of any size, the guesses come from the cross-correlation of the tracks' envelopes. Faint bleed hardly
shows in those, so the start of each track is also looked for all through the other. The time that this takes grows with
the tracks' length, and not with its square.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.dsp.levels import TINY_POWER
from bleedflow.dsp.stft import Stft
from bleedflow.separators.excerpts import STEP_S
from bleedflow.song.evidence.arrangement import Arrangement
from bleedflow.song.evidence.excerpts import FLOOR, HUM_BINS, at_rate, phase_transform
from bleedflow.song.model import Track
from bleedflow.song.timeline import Timeline

SEARCH_S = 10  # covers recorders that are started by hand, one after the other
WINDOW_S = 40  # a longer window would find fainter bleed, and take longer
SEGMENT_S = 5  # in which a clock that is 300 ppm off slips by less than `_POOL`
OVERLAP_S = 20  # the least that two tracks must have in common for a far offset to be found
SEARCH_RATE = 4000  # bleed is most coherent below 2 kHz
STANDS_OUT = 2.5  # the best lag's fit against the next best. Less finds fainter bleed, and risks a false move
STANDS_OUT_OF_EXPORT = 4.0  # to move tracks that start and end together, which were likely exported together
STAGE_S = 0.04  # 14 m of air
DIFFUSE = 3.0  # standard deviations. Higher values of a cross-correlation are direct sounds, and not the room's

_SPAN_DIGITS = 3  # times that agree to a millisecond are the same
_POOL = 8  # lags that are taken together: 2 ms
_REFLECTIONS_S = 0.15  # lags so near to the best one are its own reflections, and no rivals
_LEAST_OVERLAP = 0.2  # of the most, so that a lag at which the tracks hardly overlap cannot stand out
_WHITENER = Stft(512, 256)  # 128 ms
_SILENT_SEGMENT = 1e-3 / _WHITENER.size  # a power 30 dB below that of whitened sound
_PROBES, _PROBE_REACH_S = 8, 2  # a lag is checked at so many places, within what drift makes of it in two hours
_PROBE_CLEAR = 5.5  # standard deviations. Chance gives the highest of a probe's lags about 4
_FAINT = 15.0  # a lag that stands out less is bleed that no single probe shows. A jingle stands out far more
_RESTING = 1e-3  # a track that is 30 dB below its loudest has nothing to share

# These trade the chance of finding a far offset or a long drift against time and memory.
_ENVELOPE_GUESSES, _SCAN_BLOCK_S, _SLIP_WINDOWS = 3, 100, 6
_FIRST_SOUND = 1e-4  # a track has begun when it is within 40 dB of its mean power
_ENVELOPE_FLOOR = 1e-5  # 50 dB below the mean, so that noise in the pauses makes no onsets
_BUSY = 0.7  # of the busiest window. An earlier one that reaches this is preferred, since drift has moved it less


class Match(NamedTuple):
    """How far a lag stands out, and how much later it puts the track."""

    stands_out: float
    by_s: float


class Searcher:
    """Compares a track with an anchor. A shift is the anchor's time at which the track starts, in whole seconds."""

    def __init__(self, arrangement: Arrangement) -> None:
        self.arrangement, self._windows = arrangement, dict[tuple[int, int], Floats]()

    def near(self, number: int, anchor: int) -> Match | None:
        """Search around the place that the track has, and around a common start, in case the stamps are wrong."""
        shift = round(self._apart_s(number, anchor))
        return self._first_match(number, anchor, dict.fromkeys((shift, 0)))

    def far(self, number: int, anchor: int, thorough: bool) -> Match | None:
        """Search every offset at which the two overlap. Unless `thorough`, only the envelopes' best guess is tried."""
        if min(self._length_s(number), self._length_s(anchor)) < OVERLAP_S / 2:
            return None
        match = self._first_match(number, anchor, self._far_shifts(number, anchor, thorough))
        return match if match and (abs(match.by_s) > SEARCH_S or match.stands_out >= STANDS_OUT_OF_EXPORT) else None

    def slips(self, number: int, anchor: int) -> tuple[Doubles, Doubles]:
        """Return times all through the track, from its start, and how much later it belongs at each."""
        shift = round(self._apart_s(number, anchor))
        edges = np.linspace(*self._overlap_s(number, anchor, shift), _SLIP_WINDOWS + 1).round().astype(int).tolist()
        starts = [self._busy_window(number, *part) for part in pairwise(edges)]
        matches = {start + WINDOW_S / 2: self._match(number, anchor, start, shift) for start in starts}
        sure = {time_s: match.by_s for time_s, match in matches.items() if match.stands_out >= STANDS_OUT}
        return np.array(list(sure)), np.array(list(sure.values()))

    def holds(self, number: int, anchor: int, by_s: float) -> bool:
        """Whether the two share their sound for half the time that both play, if the track is `by_s` later."""
        shift = round(self._apart_s(number, anchor) + by_s)
        first_s, stop_s = self._overlap_s(number, anchor, shift)
        ours, theirs = self._levels(number)[first_s:stop_s], self._levels(anchor)[first_s + shift : stop_s + shift]
        both, heights = np.minimum(ours, theirs), []
        for part in filter(len, np.array_split(np.flatnonzero(both > _RESTING), _PROBES)):
            start_s, length_s = first_s + int(part[0]), min(len(part), SEGMENT_S)
            probe = self._whitened(number, start_s, start_s + length_s)
            from_s, reach = start_s + shift - _PROBE_REACH_S, _PROBE_REACH_S * SEARCH_RATE
            around = self._whitened(anchor, from_s, from_s + length_s + 2 * _PROBE_REACH_S)
            heights.append(np.abs(paths_between(probe, around, reach, reach)).max())
        return 2 * sum(height > _PROBE_CLEAR for height in heights) >= len(heights)

    def whole(self, number: int) -> Floats:
        """Return all of a track, whitened, as it lies on the timeline."""
        starts_s = range(0, self._length_s(number), WINDOW_S)
        before = np.zeros(round(self.arrangement.tracks[number].offset_s * SEARCH_RATE), np.float32)
        return np.concatenate([before, *(self._whitened(number, at_s, at_s + WINDOW_S) for at_s in starts_s)])

    def _levels(self, number: int) -> Floats:
        """Return the track's power in each second, against that of its loudest."""
        level = self.arrangement.powers[number].sum(axis=0)
        seconds = np.add.reduceat(level, (np.arange(self._length_s(number)) / STEP_S).astype(int))
        return np.asarray(seconds / (seconds.max(initial=0) + TINY_POWER))

    def _first_match(self, number: int, anchor: int, shifts: Iterable[int]) -> Match | None:
        exported = span_s(self.arrangement.tracks[number]) == span_s(self.arrangement.tracks[anchor])
        for shift in shifts:
            start_s = self._busy_window(number, *self._overlap_s(number, anchor, shift))
            match = self._match(number, anchor, start_s, shift)
            least = STANDS_OUT_OF_EXPORT if exported and abs(match.by_s) > STAGE_S else STANDS_OUT
            if match.stands_out >= least and self._is_believed(number, anchor, match):
                return match
        return None

    def _is_believed(self, number: int, anchor: int, match: Match) -> bool:
        """In a short overlap, the click where one file ends may fit the click where another starts."""
        first_s, stop_s = self._overlap_s(number, anchor, round(self._apart_s(number, anchor) + match.by_s))
        is_long = 2 * (stop_s - first_s) >= min(OVERLAP_S, self._length_s(number), self._length_s(anchor))
        return is_long and (match.stands_out < _FAINT or self.holds(number, anchor, match.by_s))

    def _match(self, number: int, anchor: int, start_s: int, shift: int) -> Match:
        stands_out, lag_s = _best_lag(self._window(number, start_s), self._window(anchor, start_s + shift))
        return Match(stands_out, lag_s + shift - self._apart_s(number, anchor))

    def _apart_s(self, number: int, anchor: int) -> float:
        return self.arrangement.tracks[number].offset_s - self.arrangement.tracks[anchor].offset_s

    def _length_s(self, number: int) -> int:
        return round(len(self.arrangement.powers[number].T) * STEP_S)

    def _overlap_s(self, number: int, anchor: int, shift: int) -> tuple[int, int]:
        """Return the part of the track in which the anchor sounds too."""
        return max(0, -shift), min(self._length_s(number), self._length_s(anchor) - shift)

    def _busy_window(self, number: int, first_s: int, stop_s: int) -> int:
        """Return the start of the first window in which the track sounds about as much as it ever does."""
        level = self.arrangement.powers[number][:, : max(0, round(stop_s / STEP_S))].sum(axis=0)
        level = np.sqrt(np.sqrt(level))  # about the loudness, so that one bang does not make a window busy
        starts = range(first_s, max(first_s + 1, stop_s - WINDOW_S // 2), WINDOW_S)
        sums = [level[round(start / STEP_S) : round((start + WINDOW_S) / STEP_S)].sum() for start in starts]
        return next(start for start, total in zip(starts, sums, strict=True) if total >= _BUSY * max(sums))

    def envelope_fit(self, number: int, anchor: int) -> Doubles:
        """Return the correlation of the two tracks' onsets against chance, for each step of the track's start."""
        ours, theirs = (_onsets(self.arrangement.powers[each]) for each in (number, anchor))
        lags = len(ours) + len(theirs)
        fit, chance = (np.roll(_correlation(ours**power, theirs**power, lags), len(ours))[:lags] for power in (1, 2))
        return np.asarray(fit / np.sqrt(np.maximum(chance, 0) + OVERLAP_S / STEP_S / 2))

    def _far_shifts(self, number: int, anchor: int, thorough: bool) -> Iterator[int]:
        fit = self.envelope_fit(number, anchor)
        times_s = (np.arange(len(fit)) - self.arrangement.powers[number].shape[1]) * STEP_S
        for _ in range(_ENVELOPE_GUESSES if thorough else 1):
            yield (shift := round(times_s[fit.argmax()]))
            fit[np.abs(times_s - shift) < SEARCH_S - 1] = -np.inf  # the fine search covers those
        if thorough:
            yield self._scanned_shift(number, anchor)
            yield -self._scanned_shift(anchor, number)

    def _scanned_shift(self, number: int, anchor: int) -> int:
        """Return the shift at which the first sound of the track fits the anchor's waveform best."""
        level = self.arrangement.powers[number].sum(axis=0)
        head_s = int(np.argmax(level > _FIRST_SOUND * level.mean()) * STEP_S)
        head = self._whitened(number, head_s, head_s + OVERLAP_S)
        segment_of = np.arange(len(head)) // (SEGMENT_S * SEARCH_RATE)
        segments = head * (segment_of == np.arange(OVERLAP_S // SEGMENT_S)[:, None])
        size, lags = (_SCAN_BLOCK_S + OVERLAP_S) * SEARCH_RATE, _SCAN_BLOCK_S * SEARCH_RATE
        wanted, best = fft.rfft(segments, size).conj(), (0.0, 0.0)
        for start_s in range(0, self._length_s(anchor), _SCAN_BLOCK_S):
            block = self._whitened(anchor, start_s, start_s + _SCAN_BLOCK_S + OVERLAP_S)
            fit = np.square(fft.irfft(fft.rfft(block, size) * wanted, size)[:, :lags]).sum(axis=0)
            pooled = fit.reshape(-1, _POOL).sum(axis=1)
            best = max(best, (float(pooled.max()), start_s + int(pooled.argmax()) * _POOL / SEARCH_RATE))
        return round(best[1]) - head_s

    def _window(self, number: int, start_s: int) -> Floats:
        """Return `WINDOW_S` of a track with `SEARCH_S` on both sides."""
        if (number, start_s) not in self._windows:
            self._windows[number, start_s] = self._whitened(number, start_s - SEARCH_S, start_s + WINDOW_S + SEARCH_S)
        return self._windows[number, start_s]

    def _whitened(self, number: int, start_s: int, stop_s: int) -> Floats:
        """Return a stretch of a track's loudest channel, timed from the track's start, and flat in spectrum."""
        track, rate = self.arrangement.tracks[number], self.arrangement.tracks[number].files[0].sample_rate
        timeline = Timeline([track.moved(-track.offset_s)], rate, self.arrangement.files)
        row = int(self.arrangement.powers[number].sum(axis=1).argmax())
        samples = at_rate(timeline.read_rows([row], start_s * rate, stop_s * rate)[0], rate, SEARCH_RATE)
        spectra = _WHITENER.analyse(samples / (samples.std() + FLOOR**2))
        spectra[:, :HUM_BINS] = 0
        return _WHITENER.synthesise(phase_transform(spectra), len(samples))


def span_s(track: Track) -> tuple[float, float]:
    """Return a track's start and end, rounded so that those of one export are equal."""
    return round(track.offset_s, _SPAN_DIGITS), round(track.stop_s, _SPAN_DIGITS)


def paths_between(ours: Floats, theirs: Floats, at: int, reach: int) -> Floats:
    """Return how well `ours` fits at each place within `reach` of `theirs[at]`, in standard deviations."""
    around = theirs.take(np.arange(at - reach, at + len(ours) + reach), mode="clip")
    fit = _correlation(ours, around, len(around))[: 2 * reach + 1]
    return np.asarray(fit / (fit.std() + FLOOR))


def _correlation(ours: Floats | Doubles, theirs: Floats | Doubles, lags: int) -> Floats | Doubles:
    """Return how well `ours` fits at each place in `theirs`, around a circle of `lags` or a few more."""
    size = fft.next_fast_len(lags, real=True)
    return np.asarray(fft.irfft(fft.rfft(theirs, size) * fft.rfft(ours, size).conj(), size))


def _onsets(powers: Floats) -> Doubles:
    """Return the change of level from each step to the next, at a power of 1. Quiet bleed shows in it too."""
    level = powers.sum(axis=0, dtype=np.float64)
    change = np.clip(np.diff(log := np.log(level + _ENVELOPE_FLOOR * level.mean() + TINY_POWER), prepend=log[0]), -2, 2)
    return np.asarray(change / (change.std() + FLOOR))


def _best_lag(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """Return how far the best lag stands out, and how much later the same sound comes in `theirs`."""
    reach, length = round(SEARCH_S * SEARCH_RATE), round(SEGMENT_S * SEARCH_RATE)
    fit, overlap = np.zeros(2 * reach), np.zeros(2 * reach)
    for start in range(0, round(WINDOW_S * SEARCH_RATE), length):
        segment, around = ours[start + reach : start + reach + length], theirs[start : start + length + 2 * reach]
        if (energy := float(segment @ segment)) > _SILENT_SEGMENT * length:
            fit += _correlation(segment, around, length + 2 * reach)[: 2 * reach] ** 2
            running = np.cumsum(np.r_[0, around.astype(np.float64) ** 2])
            overlap += energy * (running[length : length + 2 * reach] - running[: 2 * reach]) / length
    pooled = (fit / (overlap + _LEAST_OVERLAP * overlap.max() + FLOOR**2)).reshape(-1, _POOL)
    best = int(pooled.mean(axis=1).argmax())
    near = np.abs(np.arange(len(pooled)) - best) * _POOL < _REFLECTIONS_S * SEARCH_RATE
    stands_out = pooled[best].mean() / (pooled[~near].mean(axis=1).max() + FLOOR**2)
    lag_s = (int(np.where(near[:, None], pooled, 0).argmax()) - reach) / SEARCH_RATE  # the direct sound is the sharpest
    return float(stands_out), lag_s

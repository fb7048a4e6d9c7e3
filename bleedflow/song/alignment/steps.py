"""Follow a track that slips in steps, as it does when a busy computer drops or repeats a buffer.

The cross-correlation of two whitened tracks shows the paths between their microphones. It is cut off at a few standard
deviations, so that the room's reflections count as much as the direct sound. Their pattern belongs to one source and
one pair of places: another speaker or a moved microphone fits it at no lag, while a slip moves all of it.

    lag[block] = argmax over s of the sum over l of pattern[l] paths[block, l + s]
               = a level for each stretch + drift * time

The pattern is learned on the way through the song, and the lags are measured on the way back. The rule is bleedflow's
own.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from bleedflow.dsp.arrays import Doubles, Floats, Indices
from bleedflow.song.alignment.lags import DIFFUSE, SEARCH_RATE, Searcher, paths_between
from bleedflow.song.evidence.pairs import CLEAR
from bleedflow.song.model import Track

# In samples at `SEARCH_RATE`.
_BLOCK = SEARCH_RATE // 2  # long enough to show the reflections in speech
_PATTERN = 256  # to either side: 64 ms, which holds the early reflections of both ways
_LONGEST_STEP, _LEAST_STEP = SEARCH_RATE // 4, 2  # buffers of about 32 to 8192 frames
_LEAST_BLOCKS = 3  # must agree on a lag, since a held note can fit at another for a moment
_SAME_ROOM = 0.25  # the mean product of two stretches' signs: 0.4 or more across a step, and 0.1 across two speakers
_TAPS, _FRACTIONS = np.arange(-12, 13), np.linspace(-1, 1, 129)  # to find a lag to 4 us
_SINC = np.sinc(_FRACTIONS[:, None] - _TAPS) * np.hanning(len(_TAPS))


def find_steps(searcher: Searcher, number: int, anchor: int) -> tuple[Doubles, Doubles] | None:
    """Return the times on the timeline at which a track slips, and how much later each stretch belongs, if it does."""
    ours, theirs = searcher.whole(number), searcher.whole(anchor)
    pattern, starts = np.zeros(2 * _PATTERN + 1), range(0, len(ours) - _BLOCK, _BLOCK)
    lags = _follow(ours, theirs, pattern, starts, 0)
    if not _stretches(lags)[2].any():
        return None
    times, found, stretch = _stretches(lags | _follow(ours, theirs, pattern, starts[::-1], lags[max(lags)]))
    if not stretch.any():
        return None
    terms = np.column_stack([stretch[:, None] == np.unique(stretch), times - times[0]])
    found = terms @ np.linalg.lstsq(terms, found)[0]
    # Each source was learned at a slightly wrong lag of its own, so learn them all again, and measure once more.
    blocks = [_paths(ours, theirs, *block, 0) for block in zip(times, found, strict=True)]
    pattern = np.sum(blocks, axis=0)
    # In a dry room one speaker's direct sound fits another's. Only the reflections tell, and their signs count alike.
    own = np.array([np.sum(blocks, axis=0, where=(stretch == each)[:, None]) for each in np.unique(stretch)])
    if np.mean(np.sign(own) * np.sign(pattern - own), axis=1).min() < _SAME_ROOM:
        return None
    found += [_peak(np.correlate(np.pad(block, len(_TAPS) // 2), pattern - block)) for block in blocks]
    steps = [_moment(ours, theirs, pattern, times[at:], found[at:]) for at in np.flatnonzero(np.diff(stretch))]
    return np.array(steps) / SEARCH_RATE, np.linalg.lstsq(terms, found)[0][:-1] / SEARCH_RATE


def in_steps(track: Track, steps_s: Doubles, by_s: Doubles) -> Track:
    """Return `track` cut at `steps_s`, with each stretch moved by its `by_s`. A step is a whole number of samples."""
    pieces = []
    for piece in track.pieces:
        rate = piece.file.sample_rate
        cuts = np.clip(np.rint((steps_s - piece.origin_s) * rate), piece.first, piece.stop).astype(int).tolist()
        origins_s = (piece.origin_s + by_s[0] + np.rint((by_s - by_s[0]) * rate) / rate).tolist()
        for (first, stop), origin_s in zip(pairwise([piece.first, *cuts, piece.stop]), origins_s, strict=True):
            pieces += [replace(piece, first=first, stop=stop, origin_s=origin_s)] * (first < stop)
    return replace(track, pieces=tuple(pieces), slips_s=track.slips_s + tuple(np.diff(by_s).tolist()))


def _follow(ours: Floats, theirs: Floats, pattern: Doubles, starts: range, lag: float) -> dict[int, float]:
    """Return the lag of each block that fits `pattern`. Those blocks are added to it, as are those of a new source."""
    lags = {}
    for start in starts:
        paths = _paths(ours, theirs, start, lag, _LONGEST_STEP)
        fit = np.correlate(paths.clip(-DIFFUSE, DIFFUSE), pattern)
        if fit[best := int(fit.argmax())] > CLEAR * fit.std():
            lags[start] = lag = lag + best - _LONGEST_STEP + _peak(fit.take(best + _TAPS, mode="clip"))
        if start in lags or np.abs(paths[_LONGEST_STEP:-_LONGEST_STEP]).max() > CLEAR:
            pattern += _paths(ours, theirs, start, lag, 0).clip(-DIFFUSE, DIFFUSE)
    return lags


def _paths(ours: Floats, theirs: Floats, start: int, lag: float, more: int) -> Doubles:
    """Return a block's cross-correlation around `lag`, for the length of a pattern and `more` to each side."""
    paths = paths_between(ours[start : start + _BLOCK], theirs, start + round(lag), _PATTERN + more)
    return np.convolve(paths, np.sinc(_TAPS + lag - round(lag)), "same")


def _peak(fit: Doubles) -> float:
    """Return how far from the middle of `fit`, which is known at `_TAPS`, its peak lies."""
    return float(_FRACTIONS[(_SINC @ fit).argmax()])


def _stretches(lags: dict[int, float]) -> tuple[Indices, Doubles, Indices]:
    """Return the blocks that agree with their neighbours, their lags, and the number of the stretch that each is in."""
    times, found = np.array(sorted(lags), int), np.array([lags[time] for time in sorted(lags)])
    level = found - times * (np.median(np.diff(found) / np.diff(times)) if len(lags) > 1 else 0)  # without the drift

    def numbered(levels: Doubles) -> Indices:
        return np.cumsum(np.abs(np.diff(levels, prepend=levels[:1])) > _LEAST_STEP)

    is_kept = np.bincount(numbered(level))[numbered(level)] >= _LEAST_BLOCKS
    is_kept &= 2 * is_kept.sum() >= len(is_kept)  # or else the track was edited, note by note
    return times[is_kept], found[is_kept], numbered(level[is_kept])


def _moment(ours: Floats, theirs: Floats, pattern: Doubles, starts: Indices, lags: Doubles) -> int:
    """Return the sample in the first two blocks up to which the first one's lag predicts `ours` best."""
    first, stop = int(starts[0]), int(starts[1]) + _BLOCK
    span = np.arange(first - _PATTERN, stop + _PATTERN)
    before, after = (np.correlate(theirs.take(span + round(lag), mode="clip"), pattern) for lag in lags[:2])
    return first + int(np.cumsum(ours[first:stop] * (before - after)).argmax())

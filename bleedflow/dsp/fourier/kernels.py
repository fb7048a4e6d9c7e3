"""Real FFTs with one frame in each lane. The even and odd samples are the two parts of a complex FFT z, of length n:

    2 X[k] = z[k] + conj(z[n - k]) - i w^k (z[k] - conj(z[n - k])),    w = exp(-i pi / n)

`turns`, (2 n, 2), holds the powers of w, and `order` is where the FFT leaves each k. `work` is (n + LANES, 2, LANES).
Tile j of the spectra holds the bins from `tiles[j] * LANES` on. In a flat array, it begins at `places[j]`, and each
frame lies `step` further on. Its real parts come before its imaginary ones if `apart`, and otherwise they take turns.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.fourier.transposing import transpose
from bleedflow.dsp.lanes import LANES, complex_lanes, conjugate, imaginary_lanes, load, real_lanes, store

CACHED_POINTS = 256  # fit in the first-level cache
PAIR = 2 * LANES  # the numbers in one point


@lean_kernel
def _butterflies(work: Floats, first: int | np.intp, stop: int, span: int, turns: Floats) -> None:
    """Do two stages of decimation in frequency, on each `span` points from `first` to `stop`."""
    quarter, stride = span // 4, len(turns) // span
    for j in range(quarter):
        k1, k2, k3 = np.uintp(j * stride), np.uintp(2 * j * stride), np.uintp(3 * j * stride)
        w1 = complex_lanes(real_lanes(turns[k1, 0]), turns[k1, 1])
        w2 = complex_lanes(real_lanes(turns[k2, 0]), turns[k2, 1])
        w3 = complex_lanes(real_lanes(turns[k3, 0]), turns[k3, 1])
        at = int(first) + j
        while at < stop:
            a, b = load(work, at), load(work, at + quarter)
            c, d = load(work, at + 2 * quarter), load(work, at + 3 * quarter)
            a, b, c, d = a + c, b + d, a - c, b - d
            d = conjugate(complex_lanes(imaginary_lanes(d), real_lanes(d)))  # times -i
            store(work, at, a + b)
            store(work, at + quarter, (a - b) * w2)
            store(work, at + 2 * quarter, (c + d) * w1)
            store(work, at + 3 * quarter, (c - d) * w3)
            at += span


@lean_kernel
def _fft(work: Floats, turns: Floats) -> None:
    points = span = len(turns) // 2
    while span > CACHED_POINTS:
        _butterflies(work, np.intp(0), points, span, turns)
        span //= 4
    for first in range(0, points, span):
        inner_span = span
        while inner_span > 2:
            _butterflies(work, first, first + span, inner_span, turns)
            inner_span //= 4
        for at in range(first, first + span * (inner_span == 2), 2):
            a, b = load(work, at), load(work, at + 1)
            store(work, at, a + b)
            store(work, at + 1, a - b)


@lean_kernel
def analyse(
    samples: Floats,
    start: int,
    hop: int,
    frames: int,
    window: Floats,
    turns: Floats,
    order: Indices,
    tiles: Indices,
    places: Indices,
    step: int,
    apart: bool,
    spectra: Floats,
    highest: Floats,
    work: Floats,
    covered: Floats,
) -> None:
    """Fill `spectra` with twice those of the `frames` from the sample `start` on, and `highest` with their bin n."""
    points = len(order)
    for first in range(0, frames, LANES):
        count, begin = min(LANES, frames - first), start + first * hop
        length = (count - 1) * hop + len(window)
        source, offset = samples, begin
        if begin < 0 or begin + length > len(samples):
            source, offset = covered, 0
            for at in range(length):
                covered[at] = samples[begin + at] if 0 <= begin + at < len(samples) else 0
        for at in range(0, points, LANES // 2):
            transpose(source, (offset + 2 * at, hop, count), work, (at * PAIR, LANES, LANES))
            for k in range(at, at + LANES // 2):
                even, odd = load(work, (k, 0)), load(work, (k, 1))
                store(work, k, complex_lanes(even * window[np.uintp(2 * k)], odd * window[np.uintp(2 * k + 1)]))
        _fft(work, turns)
        for lane in range(count):
            highest[first + lane] = 2 * (work[0, 0, lane] - work[0, 1, lane])
        for j in range(len(tiles)):
            for at in range(LANES):
                k = tiles[j] * LANES + at
                here, there = load(work, order[k]), conjugate(load(work, order[-k]))
                turn = complex_lanes(real_lanes(turns[k, 1]), -turns[k, 0])
                store(work, points + at, here + there + turn * (here - there))
            for half in range(2):
                rows = points * PAIR + half * (LANES if apart else LANES * LANES), PAIR if apart else LANES, LANES
                transpose(work, rows, spectra, (places[j] + first * step + half * LANES, step, count))


@lean_kernel
def synthesise(
    samples: Floats,
    start: int,
    hop: int,
    frames: int,
    window: Floats,
    turns: Floats,
    order: Indices,
    tiles: Indices,
    places: Indices,
    step: int,
    apart: bool,
    spectra: Floats,
    highest: Floats,
    work: Floats,
    covered: Floats,
) -> None:
    """Undo `analyse`, times 2 n, and add that to `samples`. Bins in no tile are zero. `covered` is (rows, LANES)."""
    points, zero, flat = len(order), real_lanes(0), covered.reshape(-1)
    for first in range(0, frames, LANES):
        count, begin = min(LANES, frames - first), start + first * hop
        done = 0
        for j in range(len(tiles) + 1):
            at = tiles[j] * LANES if j < len(tiles) else points
            for k in range(done, at):
                store(work, k, complex_lanes(zero, 0))
            for half in range(2 * (j < len(tiles))):
                rows = at * PAIR + half * (LANES if apart else LANES * LANES), PAIR if apart else LANES, LANES
                transpose(spectra, (places[j] + first * step + half * LANES, step, count), work, rows)
            done = at + LANES
        for lane in range(LANES):
            work[0, 1, lane] = work[points, 1, lane] = 0
            work[points, 0, lane] = highest[first + min(lane, count - 1)]
        # The inverse FFT is the FFT of the conjugate, conjugated.
        for k in range(points // 2 + 1):
            here, there = conjugate(load(work, k)), load(work, points - k)
            turned = complex_lanes(real_lanes(turns[k, 1]), -turns[k, 0]) * (here - there)
            store(work, points - k, conjugate(here + there - turned))
            store(work, k, here + there + turned)
        _fft(work, turns)
        length = (count - 1) * hop + len(window)
        for row in range(length // LANES):
            store(covered, row, zero)
        for at in range(0, points, LANES // 2):
            for k in range(LANES // 2):
                z, even = load(work, order[np.uintp(at + k)]), np.uintp(2 * (at + k))
                odd = even + np.uintp(1)
                store(work, points + k, complex_lanes(real_lanes(z) * window[even], imaginary_lanes(z) * -window[odd]))
            transpose(work, (points * PAIR, LANES, LANES), work, (points * PAIR + LANES * LANES, LANES, LANES))
            for lane in range(count):
                row = (lane * hop + 2 * at) // LANES
                store(covered, row, load(covered, row) + load(work, (points + (LANES + lane) // 2, lane % 2)))
        for at in range(max(-begin, 0), min(length, len(samples) - begin)):
            samples[np.uintp(begin + at)] += flat[np.uintp(at)]

"""Levels and spectrograms of a stretch of one track, with one value for each column of the screen.

Each comes as three: of the original, the cleaned and the removed sound.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.stft import power, window_samples
from bleedflow.report import Readings
from bleedflow.song import Track
from bleedflow.studio.sound.playback import ReadTrack

BLOCK_SAMPLES = 1 << 20  # read at a time
WIDEST_CELL_COLUMNS = 1.5  # where one of the meter's cells would be wider on the screen, the audio is read
# As in the report's spectrograms.
WINDOW_S, LOWEST_HZ, TILT_DB, RANGE_DB = 0.045, 50.0, 3.0, 66.0
BANDS = 160


def levels(
    read: ReadTrack, track: Track, readings: Readings | None, span: range, columns: int, rendered: list[range]
) -> Floats:
    """Return the RMS in each column, (3, columns). The last run's `readings` hold outside the `rendered` parts."""
    edges = np.linspace(span.start, span.stop, columns + 1).astype(np.intp)
    if readings is None or not track.channels or WIDEST_CELL_COLUMNS * len(span) < columns * readings.cell_samples:
        return np.sqrt(_powers(read, edges))
    energies = np.pad(readings.over_time[:, list(track.channels)].mean(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    cell_edges = np.arange(energies.shape[1]) * readings.cell_samples
    powers = np.array([np.diff(np.interp(edges, cell_edges, each)) / np.diff(edges) for each in energies], np.float32)
    for part in rendered:
        first, last = np.searchsorted(edges, part.start, "right") - 1, np.searchsorted(edges, part.stop)
        powers[:, first:last] = _powers(read, edges[first : last + 1])
    return np.sqrt(np.maximum(powers, 0))


def _powers(read: ReadTrack, edges: Indices) -> Floats:
    step, parts = max(1, BLOCK_SAMPLES // int(np.diff(edges).max())), []
    for first in range(0, len(edges) - 1, step):
        some = edges[first : first + step + 1]
        squares = np.square(_three(read, range(some[0], some[-1]))).mean(axis=1)
        parts.append(np.add.reduceat(squares, some[:-1] - some[0], axis=1) / np.diff(some))
    return np.concatenate(parts, axis=1).astype(np.float32)


def highest_hz(sample_rate: int) -> float:
    return min(20_000, 0.49 * sample_rate)


def spectrogram(read: ReadTrack, sample_rate: int, span: range, columns: int) -> NDArray[np.uint8]:
    """Return (3, BANDS, columns), the treble first, in which 255 is the loudest and 0 lies `RANGE_DB` lower."""
    size = window_samples(WINDOW_S, sample_rate)
    starts = (span.start + (np.arange(columns) + 0.5) * len(span) / columns - size // 2).astype(np.intp)
    edges = np.geomspace(LOWEST_HZ, highest_hz(sample_rate), BANDS + 1) * size / sample_rate
    # Each band is the mean over the part of each bin that lies in it.
    weights = np.diff(np.clip(edges[:, None] - np.arange(size // 2 + 1) + 0.5, 0, 1), axis=0) / np.diff(edges)[:, None]
    step, parts = max(1, BLOCK_SAMPLES * columns // len(span)) if len(span) < 8 * size * columns else 1, []
    for some in (starts[first : first + step] for first in range(0, columns, step)):
        samples = _three(read, range(some[0], some[-1] + size)).mean(axis=1)
        frames = np.lib.stride_tricks.sliding_window_view(samples, size, axis=1)[:, some - some[0]]
        parts.append(power(fft.rfft(frames * np.hanning(size).astype(np.float32))))
    bands = weights.astype(np.float32) @ np.concatenate(parts, axis=1).transpose(0, 2, 1)
    levels_db = power_to_db(bands + TINY_POWER) + TILT_DB * np.log2(edges[:-1, None])
    heat = 1 + (levels_db - max(levels_db[0].max(), -60)) / RANGE_DB
    return np.asarray(255 * np.clip(heat[:, ::-1], 0, 1), np.uint8)


def _three(read: ReadTrack, span: range) -> Floats:
    original, cleaned = read(span)
    return np.array([original, cleaned, original - cleaned])

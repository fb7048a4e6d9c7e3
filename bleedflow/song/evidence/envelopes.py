"""How the level of each channel rises and falls, in bands about a quarter of an octave wide.

    envelope correlation[m, n] = the correlation of a[m] and a[n], with a = amplitude - its mean over a second
    struck                     = how much faster it rises than it falls, times the energy that is gone in 0.2 s

Both measures are bleedflow's own.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.excerpts import FLOOR, RATE

STFT = Stft(2048, 1024)  # a frame every 64 ms, which parts the notes of a fast tune
BAND_EDGES = np.unique(np.r_[5, np.geomspace(12, 1000, 24).round().astype(int)])  # in bins: 40 Hz to 7.8 kHz
IS_TREBLE = BAND_EDGES[:-1] * RATE / STFT.size > 1500  # above the ring of a drum's shell
FEW_FRAMES = 8  # half a second. A shorter excerpt is little but its fades

_LEAST_POWER = np.float32(1e-6)  # about 90 dB below a mean cell, so that silence has a level
_SLOW_FRAMES = 15  # about a second. Verses and choruses move all the tracks together, and so say nothing
_STEP, _RISE_STEPS, _DECAY_STEPS = RATE // 100, 3, 20  # 10 ms; a period of the lowest drum; a snare's decay
_RISING = (0.5, 0.6)  # the share of the changes' energy that is in the rises: for steady sound, and for drums

Figure = Doubles
"""Along its first axis: from all the frames, from the first half of each excerpt, and from the second."""


def in_halves(measure: Callable[..., Doubles], *cells: NDArray[np.floating]) -> Figure:
    """Return the figure that `measure` gives for arrays whose third axis is the frames."""
    frames = cells[0].shape[2]
    parts = slice(None), slice(-(-frames // 2)), slice(frames // 2, None)
    return np.array([measure(*(each[:, :, part] for each in cells)) for part in parts])


def band_powers(samples: Floats) -> Floats:
    """Turn the excerpts' (excerpts, channels, samples) into (excerpts, channels, frames, bands)."""

    def bands(row: int) -> Floats:
        powers = power(STFT.analyse(samples[:, row]))[..., : BAND_EDGES[-1]]
        return np.add.reduceat(powers, BAND_EDGES[:-1], axis=-1) + _LEAST_POWER

    return np.stack(in_parallel(bands, range(samples.shape[1])), axis=1)


def without_fades(bands: Floats) -> Floats:
    """Return `band_powers` without the frames at each end of an excerpt, where all the channels fade together."""
    return bands[:, :, 2:-2] if bands.shape[2] > FEW_FRAMES else bands


def envelope_correlation(bands: Floats) -> Doubles:
    """Return how closely each pair of channels rises and falls together, note by note, from their `band_powers`."""
    level = np.sqrt(bands.sum(axis=-1, dtype=np.float64))
    frames = np.arange(level.shape[2])
    near = np.abs(frames[:, None] - frames) <= _SLOW_FRAMES // 2
    quick = np.concatenate(level - level @ (near / near.sum(axis=0)), axis=1)
    quick /= np.linalg.norm(quick, axis=1, keepdims=True) + FLOOR
    return np.asarray(quick @ quick.T)


def struck(samples: Floats) -> Doubles:
    """Return how like a drum each channel is, from 0 to 1. Talkers and toms reach 0.75, and kicks and snares 0.9."""
    steps = samples[..., : samples.shape[2] // _STEP * _STEP].reshape(*samples.shape[:2], -1, _STEP)
    if steps.shape[2] <= _DECAY_STEPS + _RISE_STEPS:
        return np.zeros(samples.shape[1])
    energy = np.lib.stride_tricks.sliding_window_view(np.vecdot(steps, steps), _RISE_STEPS, axis=2).sum(axis=-1)
    change = np.sqrt(energy[..., _RISE_STEPS:]) - np.sqrt(energy[..., :-_RISE_STEPS])
    rising = np.square(np.maximum(change, 0)).sum(axis=(0, 2)) / (np.square(change).sum(axis=(0, 2)) + FLOOR)
    lasting = np.minimum(energy[..., _DECAY_STEPS:], energy[..., :-_DECAY_STEPS]).sum(axis=(0, 2))
    return np.asarray(np.interp(rising, _RISING, (0, 1)) * (1 - lasting / (energy.sum(axis=(0, 2)) + FLOOR)))

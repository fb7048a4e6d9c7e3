"""How the level of each channel rises and falls, in bands about a quarter of an octave wide.

    envelope correlation[m, n] = the correlation of a[m] and a[n], with a = amplitude - its mean over a second
    treble sustain             = sum over t of the lowest treble power from t to t + 256 ms / sum of treble power

Both measures are bleedflow's own.
"""

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.excerpts import RATE
from bleedflow.song.evidence.spectra import FLOOR

STFT = Stft(2048, 1024)  # a frame every 64 ms, which parts the notes of a fast tune
BAND_EDGES = np.unique(np.r_[5, np.geomspace(12, 1000, 24).round().astype(int)])  # in bins: 40 Hz to 7.8 kHz
IS_TREBLE = BAND_EDGES[:-1] * RATE / STFT.size > 1500  # above the ring of a drum's shell
FEW_FRAMES = 8  # half a second. A shorter excerpt is little but its fades
STRUCK = 0.1  # a channel with less treble sustain holds drums. A hi-hat has about this much

_LEAST_POWER = np.float32(1e-6)  # about 90 dB below a mean cell, so that silence has a level
_SLOW_FRAMES = 15  # about a second. Verses and choruses move all the tracks together, and so say nothing
_SUSTAIN_FRAMES = 4  # 256 ms, in which a drum's treble dies away

Doubles = NDArray[np.float64]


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
    level = np.sqrt(without_fades(bands).sum(axis=-1, dtype=np.float64))
    frames = np.arange(level.shape[2])
    near = np.abs(frames[:, None] - frames) <= _SLOW_FRAMES // 2
    quick = np.concatenate(level - level @ (near / near.sum(axis=0)), axis=1)
    quick /= np.linalg.norm(quick, axis=1, keepdims=True) + FLOOR
    return np.asarray(quick @ quick.T)


def treble_sustain(bands: Floats) -> Doubles:
    """Return the share of each channel's treble that lasts for a quarter of a second. A drum has almost none."""
    treble = bands[..., IS_TREBLE].sum(axis=-1, dtype=np.float64)
    if treble.shape[2] <= _SUSTAIN_FRAMES:
        return np.zeros(treble.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(treble, _SUSTAIN_FRAMES + 1, axis=2)
    return np.asarray(windows.min(axis=-1).sum(axis=(0, 2)) / windows[..., 0].sum(axis=(0, 2)))

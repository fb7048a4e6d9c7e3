"""Know linear timecode by its sync word.

LTC (SMPTE ST 12-1) has 80 bits in each frame, in biphase mark code: a 0 is one long half-wave, and a 1 is two short
ones. Every frame ends with the sync word 0011111111111101.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.song.evidence.excerpts import RATE

FRAME_BITS = 80
SYNC_WORD = b"".join(b"\0\0" if bit == "1" else b"\1" for bit in "0011111111111101")  # whether each half-wave is long

_LONG_QUANTILE = 0.75  # most bits are 0, so a half-wave at this rank is a long one
_LONG = 0.75  # of a bit, which is midway between the two lengths


def is_timecode(samples: Floats) -> bool:
    """Whether one channel's (excerpts, samples) has the sync word in half of the frames of two loud seconds."""
    wave = samples[np.argmax(np.vecdot(samples, samples))][: 2 * RATE]
    before = np.flatnonzero((wave[:-1] < 0) != (wave[1:] < 0))
    if len(before) < 2 * FRAME_BITS:
        return False
    half_waves = np.diff(before + wave[before] / (wave[before] - wave[before + 1]))
    bit = np.quantile(half_waves, _LONG_QUANTILE)
    found = (half_waves > _LONG * bit).tobytes().count(SYNC_WORD)
    return bool(found >= 2 and 2 * found * FRAME_BITS * bit >= half_waves.sum())

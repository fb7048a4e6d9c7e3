"""Keep a track's own sound from coming back to it through its references.

A snare reaches the overhead partly by no fixed filter, so some snare is left in the cleaned overhead. Subtracting that
overhead would put it into the snare. So a path is used, in each tile and frame, only by the share of its source that
is not such leftover, which is Wiener's gain:

    gate[m, n](t) = max(0, 1 - leftover[m, n] * P[m](t) / P[n](t))

P is a tile's recent power: the target's as recorded, and the source's as cleaned.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import inner, load, total
from bleedflow.separators.auto.cancel.filtering import PAST

DECAY = 0.5  # of the recent power in a frame, as in a room with a reverberation time of 0.9 s
MARGIN = 8.0  # the fit finds the lower edge of the leftover, and a gate must close at its upper edge
FOLLOWS = (0.4, 0.7)  # the correlation of two cleaned levels, from that of players in time to that of one sound
AROUND_TILES = 4  # to either side: wider than the gap between the harmonics of most notes
LATER_DB = (0.0, 2.0)  # as `lateness_db` gives it


@lean_kernel
def recent_power(cleaned: Floats, power: Floats) -> None:
    """Set `power` to that of one channel of a working copy, with a tail that falls by `DECAY`."""
    rung = np.float32(0)
    for t in range(len(power)):
        now = load(cleaned, PAST + t)
        rung = np.float32(DECAY) * rung + (total(inner(now, now)) + np.float32(1e-12))
        power[t] = rung


@lean_kernel
def apply_gate(own: Floats, heard: Floats, leftover: float, gain: Floats, gated: Floats) -> None:
    """Set `gated` to a path's `gain` times its gate, given the powers of its target and its source."""
    for t in range(len(gain)):
        gated[t] = gain[t]
    for t in range(len(gain) if leftover > 0 else 0):
        gated[t] *= max(np.float32(1) - leftover * own[t] / heard[t], np.float32(0))


class LeftoverFit:
    """Finds `leftover`, tile by tile. `lateness_db` is (tiles, channels, channels)."""

    def __init__(self, lateness_db: Floats) -> None:
        self.later = np.interp(lateness_db.mT, LATER_DB, (0, 1)).astype(np.float32)
        self.follows = np.ones_like(self.later)
        self.followed = self.follows.copy()

    def next_sweep(self) -> None:
        self.followed[:] = self.follows

    def fit(self, tile: int, powers: Floats, usable: Floats) -> tuple[Floats, Floats]:
        """Return how much of channel m's power is left in the cleaned channel n, and the share of n's energy that
        then passes the gate. Each is (channels, channels). `powers` are those of a `Cleaning`.

        The first is the harmonic mean of their ratio over m's loud frames, which n's own moments do not raise.
        Levels alone cannot say which way a sound leaked, so it counts only where n hears later than m. And n's
        level must follow m's in the tiles around too, which it does not for two players who share a note.
        """
        own, left = powers
        ratio = ((own * usable) @ usable.T) / ((own**2 * usable) @ (usable / left).T + 1e-30)
        level = np.sqrt(left) * usable
        level -= usable * level.sum(axis=1, keepdims=True) / (usable.sum(axis=1, keepdims=True) + 1e-9)
        level /= np.linalg.norm(level, axis=1, keepdims=True) + 1e-30
        self.follows[tile] = level @ level.T
        around = np.median(self.followed[max(tile - AROUND_TILES, 0) : tile + AROUND_TILES + 1], axis=0)
        follows = np.interp(np.minimum(self.follows[tile], around), FOLLOWS, (0, 1))
        leftover, passing = np.asarray(MARGIN * ratio * follows * self.later[tile], np.float32), np.ones_like(follows)
        m, n = np.nonzero(leftover)
        passing[m, n] = np.maximum(left[n] - leftover[m, n, None] * own[m], 0).sum(axis=1) / left.sum(axis=1)[n]
        return leftover, passing.astype(np.float32)

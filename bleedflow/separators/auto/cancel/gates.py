"""Keep out of the references what is not their own sound. It would go round the paths, and back to where it came from.

A snare reaches the overhead partly by no filter at all, so the cleaned overhead holds some of it still. Each path
therefore has a gate, which passes the share of its source that is not its own target's residual. That is Wiener's gain,
on a tile's recent powers:

    gate[m, n](t) = max(0, 1 - residual[m, n] * power(y[m]) / power(y[n]))
"""

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import lean_kernel
from bleedflow.dsp.lanes import inner, load, total
from bleedflow.separators.auto.cancel.filtering import PAST

DECAY = 0.5  # of the recent power in a frame, as in a room with a reverberation time of 0.9 s
MARGIN = 8.0  # the fit finds the lower edge of the residual, and a gate must close at its upper edge
FOLLOWS = (0.4, 0.7)  # the correlation of two cleaned levels, from that of players in time to that of one sound
OWN_SHARE = (0.2, 0.45)  # of a tile's energy is kept of a target that is mostly bleed, and of one that plays there
AROUND_TILES = 4  # to either side: wider than the gap between the harmonics of most notes
LATER_DB = (-3.0, 1.0)  # as `lateness_db` gives it. In doubt a gate is used, since a needless one costs little


@lean_kernel
def recent_power(cleaned: Floats, power: Floats) -> None:
    """Set `power` to that of one channel of a working copy, with a tail that falls by `DECAY`."""
    rung = np.float32(0)
    for t in range(len(power)):
        now = load(cleaned, PAST + t)
        rung = np.float32(DECAY) * rung + (total(inner(now, now)) + np.float32(1e-12))
        power[t] = rung


@lean_kernel
def apply_gate(own: Floats, heard: Floats, residual: float, gain: Floats, gated: Floats) -> None:
    """Set `gated` to a path's `gain` times its gate, given the powers of its target and its source."""
    for t in range(len(gain)):
        gated[t] = gain[t]
    for t in range(len(gain) if residual > 0 else 0):
        gated[t] *= max(np.float32(1) - residual * own[t] / heard[t], np.float32(0))


class GateFit:
    """Finds each path's `residual`, tile by tile. `lateness_db` is (tiles, channels, channels)."""

    def __init__(self, lateness_db: Floats, ambient: Flags) -> None:
        self.later = np.interp(lateness_db.mT, LATER_DB, (0, 1)).astype(np.float32)
        self.ambient, self.follows = ambient, np.ones_like(self.later)
        self.followed = self.follows.copy()

    def next_sweep(self) -> None:
        self.followed[:] = self.follows

    def fit(self, tile: int, recorded: Floats, powers: Floats, usable: Floats) -> tuple[Floats, Floats]:
        """Return how much of channel m's power is left in the cleaned channel n, and the share of n's energy that
        then passes the gate. Each is (channels, channels). The two arrays are those of a `Cleaning`.

        The first is the harmonic mean of their ratio over m's loud frames, which n's own moments do not raise.
        Levels alone cannot say which way a sound leaked, so it counts only where n hears later than m. And n's level
        must follow m's in the tiles around too, which it does not for two players who share a note. An overhead
        needs no such proof. But where m is mostly bleed, its residual would pass for its own sound and close the gate.
        """
        own, left = powers
        ratio = ((own * usable) @ usable.T) / ((own**2 * usable) @ (usable / left).T + 1e-30)
        level = np.sqrt(left) * usable
        level -= usable * level.sum(axis=1, keepdims=True) / (usable.sum(axis=1, keepdims=True) + 1e-9)
        level /= np.linalg.norm(level, axis=1, keepdims=True) + 1e-30
        self.follows[tile] = level @ level.T
        around = np.median(self.followed[max(tile - AROUND_TILES, 0) : tile + AROUND_TILES + 1], axis=0)
        follows = np.interp(np.minimum(self.follows[tile], around), FOLLOWS, (0, 1))
        kept = (1 - DECAY) * left.sum(axis=1) / (np.einsum("ctpl,ctpl->c", recorded, recorded) + 1e-12)
        holds = np.where(self.ambient, 1, follows * self.later[tile]) * np.interp(kept, OWN_SHARE, (0, 1))[:, None]
        residual, passing = np.asarray(MARGIN * ratio * holds, np.float32), np.ones_like(follows)
        m, n = np.nonzero(residual)
        passing[m, n] = np.maximum(left[n] - residual[m, n, None] * own[m], 0).sum(axis=1) / left.sum(axis=1)[n]
        return residual, passing.astype(np.float32)

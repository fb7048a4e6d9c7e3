"""How much of a cleaned track may be wrong, judged from what was kept and what was removed alone.

    error = (max(X, 0)^2 + OVERLAP * K * R) / (K + R)

In one band of one frame, K and R are the energies that were kept and removed, and X is the inner product of those two
sounds. A track's own sound and its bleed are unrelated, so after a right split X is near 0. A sound that was split
between the two makes X positive. K * R / (K + R) is the error that a Wiener filter must leave when two unrelated sounds
meet in a band. Where a band came out clearly louder, something was subtracted that was not there, and the excess is
added to the error. The measure as a whole is bleedflow's own.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import TINY_POWER

Kind = Literal["own_sound", "bleed_left", "added_sound"]
KINDS: tuple[Kind, ...] = get_args(Kind)
OVERLAP = 0.1  # from 0.1 to 0.3, the ranking on the benchmark hardly changes
LOUDER, STEADY_FRAMES = 2.0, 9  # taking out true bleed can raise a band by chance, but not by 3 dB for a second


def doubts(energies: Floats) -> Floats:
    """Turn the original, kept and removed energies, (3, channels, frames, bands), into (kinds, channels, frames).

    Where most of a band was kept, a sound that lies in both parts is likely the track's own. Elsewhere it is bleed
    that stayed.
    """
    original, kept, removed = energies.astype(np.float64)
    product, both = (original - kept - removed) / 2, kept + removed + TINY_POWER
    split = np.maximum(product, 0) ** 2 / both
    own = split * kept / both
    left = split - own + OVERLAP * kept * removed / both
    added = np.maximum(_moving_mean(kept - LOUDER * original), 0)
    return np.array([kind.sum(axis=2) for kind in (own, left, added)], np.float32)


def _moving_mean(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the mean over `STEADY_FRAMES` frames of (channels, frames, bands), with zeros past the ends."""
    total = values.copy()
    for shift in range(1, STEADY_FRAMES // 2 + 1):
        total[:, shift:] += values[:, :-shift]
        total[:, :-shift] += values[:, shift:]
    return total / STEADY_FRAMES

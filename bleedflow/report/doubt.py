"""How much of a cleaned track may be wrong, judged from what was kept and what was removed alone.

In one band of one STFT frame, let K and R be the energies that were kept and removed, and X their inner product. A
track's own sound and its bleed are unrelated, so after a right split X is near 0. A sound that was shared between the
two makes X positive. The error is taken to be

    (max(X, 0)^2 + OVERLAP * K * R) / (K + R)

where the second term is a part of what a Wiener filter must leave when two sounds meet in a band. Where a band came
out clearly louder, something was subtracted that was not there, and the excess is added to that.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats

Kind = Literal["own_sound", "bleed_left", "added_sound"]
KINDS: tuple[Kind, ...] = get_args(Kind)
OVERLAP = 0.1  # from 0.1 to 0.3, the ranking on the benchmark hardly changes
LOUDER, STEADY_SAMPLES = 2.0, 9  # taking out true bleed can raise a band by chance, but not by 3 dB for a second


def doubts(energies: Floats) -> Floats:
    """Turn the original, kept and removed energies, (3, STFT frames, bands), into each kind's: (3, STFT frames).

    Where most of a band was kept, a shared sound is likely the track's own. Elsewhere it is bleed that stayed.
    """
    original, kept, removed = energies.astype(np.float64)
    product, both = (original - kept - removed) / 2, kept + removed + 1e-30
    shared = np.maximum(product, 0) ** 2 / both
    own = shared * kept / both
    left = shared - own + OVERLAP * kept * removed / both
    added = np.maximum(_steady(kept - LOUDER * original), 0)
    return np.asarray(np.stack([own, left, added]).sum(axis=2), np.float32)


def _steady(values: NDArray[np.float64]) -> NDArray[np.float64]:
    padded = np.pad(values, ((STEADY_SAMPLES // 2,) * 2, (0, 0)))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, STEADY_SAMPLES, axis=0).mean(axis=2))

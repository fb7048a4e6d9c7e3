"""Keep digital silence silent: what was edited out holds no bleed to subtract."""

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices

SILENT_RUN_SAMPLES = 32  # live audio, even at 16 bits, is seldom exactly zero for so long


def runs_of(flags: Flags) -> Indices:
    """Return the start and the stop of each run of true values: (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def silent_runs(samples: Floats, shortest_samples: int = SILENT_RUN_SAMPLES) -> Indices:
    """Return the start and stop, (runs, 2), of each stretch of digital silence in one channel."""
    zero = samples == 0
    if np.count_nonzero(zero) < shortest_samples:
        return np.zeros((0, 2), np.intp)
    edges = runs_of(zero)
    return edges[edges[:, 1] - edges[:, 0] >= shortest_samples]


def spare_silence(bleed: Floats, recorded: Floats) -> None:
    """Zero `bleed` in place wherever `recorded` is digitally silent. Both are (channels, samples).

    The answer at a sample depends on `SILENT_RUN_SAMPLES` samples on either side of it.
    """
    for removed, samples in zip(bleed, recorded, strict=True):
        for start, stop in silent_runs(samples):
            removed[start:stop] = 0

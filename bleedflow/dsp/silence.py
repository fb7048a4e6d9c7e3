"""Keep digital silence silent: what was edited out holds no bleed to subtract."""

import numpy as np

from bleedflow.dsp.arrays import Floats

SILENT_RUN_FRAMES = 32  # live audio, even at 16 bits, is seldom exactly zero for so long


def spare_silence(bleed: Floats, recorded: Floats) -> None:
    """Zero `bleed` in place wherever `recorded` is digitally silent. Both are (channels, frames).

    The answer at a sample depends on `SILENT_RUN_FRAMES` samples on either side of it.
    """
    for removed, samples in zip(bleed, recorded, strict=True):
        zero = samples == 0
        if np.count_nonzero(zero) < SILENT_RUN_FRAMES:
            continue
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[edges[:, 1] - edges[:, 0] >= SILENT_RUN_FRAMES]:
            removed[start:stop] = 0

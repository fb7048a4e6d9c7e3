"""Find the tracks that hold no sound."""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.levels import power_to_db
from bleedflow.separators.excerpts import STEP_S

SILENT_DB = -120.0  # below the noise of any converter
HISS_DB = -66.0  # steady noise below this is an open input or dither
STEADY_DB = 10.0  # any note or word stands further above the noise

_NOISE_QUANTILE = 0.1  # passes over a fade or a dropout


def why_empty(powers: Floats) -> str:
    """Return why a track whose `survey` is `powers` holds no sound, or "" if it does hold some."""
    steps = powers[:, : max(1, powers.shape[1] - 1)].max(axis=0)  # the last step is padded, which turns DC into a jump
    loudest_db = power_to_db(steps.max())
    if loudest_db < SILENT_DB:
        return "It is silent."
    sounding = steps[steps > 0]
    noise_db = power_to_db(np.quantile(sounding, _NOISE_QUANTILE))
    if loudest_db < min(HISS_DB, noise_db + STEADY_DB) and len(sounding) * STEP_S > 1:
        return f"It holds only steady noise, at {noise_db:.0f} dBFS."
    return ""

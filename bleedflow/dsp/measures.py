"""Scores against a known truth. No filter, delay or gain is forgiven."""

import numpy as np
from numpy.typing import ArrayLike

CEILING_DB = 90.0  # stands for "no error at all", so that scores can be averaged and stored


def sdr_db(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Return the truth's energy over the error's, within ±`CEILING_DB`. Both hold one track, in the same shape."""
    wanted, found = np.asarray(truth, np.float64), np.asarray(estimate, np.float64)
    if wanted.shape != found.shape:
        raise ValueError(f"the truth has shape {wanted.shape} and the estimate {found.shape}; they must be the same")
    energy, error = np.sum(wanted**2), np.sum((wanted - found) ** 2)
    if error <= energy * 10 ** (-CEILING_DB / 10):
        return CEILING_DB
    return float(10 * np.log10(max(energy / error, 10 ** (-CEILING_DB / 10))))


def gain_db(truth: ArrayLike, recorded: ArrayLike, cleaned: ArrayLike) -> float:
    """Return how far cleaning raised one track's SDR. Damage to its own sound counts against it."""
    return sdr_db(truth, cleaned) - sdr_db(truth, recorded)

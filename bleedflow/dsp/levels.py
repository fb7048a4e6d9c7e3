"""Levels and decibels, and the scores that are measured in them.

    level_db = 10 log10(power) = 20 log10(amplitude)
    SDR = 10 log10(sum of truth^2 / sum of (truth - estimate)^2)

This signal-to-distortion ratio is the plain one: no filter, delay or gain is forgiven.

In each conversion an array keeps its precision, and a number comes back as a `float`, which never widens an array.
"""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

TINY_POWER = 1e-30  # -300 dB: far below any recording, yet a normal float32
CEILING_DB = 90.0  # an SDR that stands for "no error at all", so that scores can be averaged and stored

_Number = float | np.floating[Any]
_Array = NDArray[Any]


@overload
def power_to_db(power: _Number, floor: float = ...) -> float: ...
@overload
def power_to_db(power: _Array, floor: float = ...) -> _Array: ...
def power_to_db(power: _Number | _Array, floor: float = TINY_POWER) -> float | _Array:
    """Return a power, or a ratio of powers, in dB. Anything less than `floor` counts as `floor`."""
    return _plain(10 * np.log10(np.maximum(power, floor)))


@overload
def amplitude_to_db(amplitude: _Number) -> float: ...
@overload
def amplitude_to_db(amplitude: _Array) -> _Array: ...
def amplitude_to_db(amplitude: _Number | _Array) -> float | _Array:
    """Return a magnitude, or a gain, in dB. Silence is as low as in `power_to_db`."""
    return 2 * power_to_db(amplitude, TINY_POWER**0.5)


@overload
def db_to_power(level_db: _Number) -> float: ...
@overload
def db_to_power(level_db: _Array) -> _Array: ...
def db_to_power(level_db: _Number | _Array) -> float | _Array:
    return _plain(10 ** (level_db / 10))


@overload
def db_to_amplitude(level_db: _Number) -> float: ...
@overload
def db_to_amplitude(level_db: _Array) -> _Array: ...
def db_to_amplitude(level_db: _Number | _Array) -> float | _Array:
    return _plain(10 ** (level_db / 20))


def mean_power(samples: ArrayLike) -> float:
    """Return the mean square of all the samples, summed in double precision."""
    return float(np.mean(np.square(samples), dtype=np.float64))


def rms(samples: ArrayLike) -> float:
    return float(np.sqrt(mean_power(samples)))


def sdr_db(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Return the truth's energy over the error's, within ±`CEILING_DB`. Both hold one track, in the same shape."""
    wanted, found = np.asarray(truth, np.float64), np.asarray(estimate, np.float64)
    if wanted.shape != found.shape:
        raise ValueError(f"the truth has shape {wanted.shape} and the estimate {found.shape}; they must be the same")
    energy, error = float(np.sum(wanted**2)), float(np.sum((wanted - found) ** 2))
    least = db_to_power(-CEILING_DB)
    return CEILING_DB if error <= energy * least else power_to_db(energy / error, least)


def gain_db(truth: ArrayLike, recorded: ArrayLike, cleaned: ArrayLike) -> float:
    """Return how far cleaning raised one track's SDR. Damage to its own sound counts against it."""
    return sdr_db(truth, cleaned) - sdr_db(truth, recorded)


def _plain(value: _Number | _Array) -> float | _Array:
    return value if isinstance(value, np.ndarray) else float(value)

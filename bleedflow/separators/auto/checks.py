"""Checks on a model's arrays. A model can come from a damaged profile, and the kernels check no bounds."""

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices


def require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"something is wrong with {what}")


def require_floats(values: Floats, shape: tuple[int, ...], what: str) -> None:
    require(values.shape == shape and values.dtype == np.float32 and values.flags.c_contiguous, what)


def require_indices(values: Indices, count: int, stop: int, what: str) -> None:
    require(
        values.shape == (count,) and values.dtype == np.intp and bool(((values >= 0) & (values < stop)).all()), what
    )

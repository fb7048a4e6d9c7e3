"""Sixteen lanes are transposed alike for registers of either width."""

import numba
import numpy as np
import pytest

from bleedflow.dsp.fourier import transposing
from bleedflow.dsp.fourier.transposing import transpose


@pytest.mark.parametrize("width", [8, 16])
def test_rows_past_the_count_are_repeated_in_the_source_and_spared_in_the_target(monkeypatch, width):
    monkeypatch.setattr(transposing, "_WIDTH", width)
    source, target = np.arange(320, dtype=np.float32).reshape(16, 20), np.zeros((16, 17), np.float32)
    numba.njit(lambda a, b: transpose(a, (3, 20, 11), b, (1, 17, 14)))(source, target)
    expected = np.zeros_like(target)
    expected[:14, 1:] = source[np.minimum(np.arange(16), 10), 3:17].T
    np.testing.assert_array_equal(target, expected)

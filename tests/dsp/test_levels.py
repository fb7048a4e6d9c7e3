"""Decibels convert both ways, and never widen an array."""

import numpy as np
import pytest

from bleedflow.dsp.levels import amplitude_to_db, db_to_amplitude, db_to_power, power_to_db, rms, sdr_db


@pytest.mark.parametrize(
    ("to_db", "from_db", "double_db"), [(power_to_db, db_to_power, 3.0103), (amplitude_to_db, db_to_amplitude, 6.0206)]
)
def test_conversions(to_db, from_db, double_db):
    assert (to_db(2), from_db(double_db), to_db(0)) == pytest.approx((double_db, 2, -300), rel=1e-5)
    values = np.float32([0, 0.5, 2])
    assert (from_db(to_db(values)) * from_db(to_db(np.float64(2)))).dtype == np.float32


def test_a_sine_has_its_known_rms_and_a_gain_counts_as_an_error():
    sine = np.sin(2 * np.pi * np.arange(1000) / 100)
    assert rms(sine) == pytest.approx(0.5**0.5)
    assert [sdr_db(sine, 0.9 * sine), sdr_db(sine, sine), sdr_db(0 * sine, sine)] == pytest.approx([20, 90, -90])

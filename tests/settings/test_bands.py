"""An amount by band is merged band by band, and a slip in the finer controls is explained."""

import math

import numpy as np
import pytest

import bleedflow
from bleedflow.errors import UsageError
from bleedflow.settings import Depth, load_settings, settings_from
from tests.support.steering import write_settings


def test_a_band_that_is_left_out_keeps_the_wider_value(tmp_path):
    write_settings(tmp_path, "preset: gentle\ntracks: {Tom 1: {suppress: light, decay_ms: 0.3 s}}")
    write_settings(
        tmp_path / "Song",
        """
        max_reduction_db: {Low: 3 dB}
        tracks:
          "Tom*":
            suppress: {high: hard}
            max_reduction_db: {high: none}
            passages: [{from: 1, suppress: {low: 0,25}, decay_ms: off}]
        """,
    )
    settings = load_settings(tmp_path / "Song")
    limits_db, tom = {"low": 3, "mid": 12, "high": math.inf}, settings.for_track("Tom 1")
    assert tom.depth() == Depth(True, {"low": 0.5, "mid": 0.5, "high": 2}, limits_db, 300)
    assert tom.depth(tom.passages) == Depth(True, {"low": 0.25, "mid": 0.5, "high": 2}, limits_db, 0)
    assert settings.for_track("Tom 2").depth().suppress == {"low": 0, "mid": 0, "high": 2}
    assert settings_from(settings.as_dict()).for_track("Tom 1") == tom
    for flag, wins in ((1, 1), ({"mid": 1}, {"low": 0.5, "mid": 1, "high": 2})):
        assert load_settings(tmp_path / "Song", flags={"suppress": flag}).for_track("Tom 1").depth().suppress == wins


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        ("suppress: {hi: 2}", "Did you mean high?"),
        ("suppress: {low: 3}", "a number from 0 to 2"),
        ("suppress: {}", "gives no band a value"),
        ("suppress: {low: {low: 1}}", "is no strength"),
        ("max_reduction_db: {mid: -6}", "is negative"),
        ("decay_ms: long", "milliseconds from 0 to 10000"),
        ("decay_ms: 11 s", "milliseconds from 0 to 10000"),
        ("fade_ms: 100", "belongs in a passage"),
        ("passages: {from: 1, fade_ms: 100}", "changes nothing"),
        ("passages: {from: 1, clean: no, fade_ms: -1}", "is no length"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_the_cure(tmp_path, typed, cure):
    path = write_settings(tmp_path, f"tracks:\n  Snare:\n    {typed}")
    with pytest.raises(UsageError) as caught:
        load_settings(tmp_path)
    assert str(caught.value).startswith(f"{path}, line 3: ")
    assert cure in str(caught.value)


def test_separate_refuses_the_bands_that_it_would_not_heed():
    with pytest.raises(UsageError, match="Only `clean` takes bands"):
        bleedflow.separate(np.zeros((2, 100)), 16000, suppress={"low": 0})

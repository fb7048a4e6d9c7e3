"""Digital silence is found to the sample, and nothing else is taken for it."""

from itertools import groupby

import numpy as np
import pytest

from bleedflow.dsp.silence import SILENT_RUN_SAMPLES, silent_runs, spare_silence


@pytest.mark.parametrize("seed", range(20))
def test_the_runs_are_those_that_counting_finds(seed):
    rng = np.random.default_rng(seed)
    shortest = int(rng.integers(1, 12))
    samples = np.repeat(np.float32(rng.choice([0, -0.0, 1e-30, -0.5], 30)), rng.integers(1, 8, 30))
    groups = (
        list(n_samples) for silent, n_samples in groupby(range(len(samples)), lambda i: samples[i] == 0) if silent
    )
    expected = [[n_samples[0], n_samples[-1] + 1] for n_samples in groups if len(n_samples) >= shortest]
    assert silent_runs(samples, shortest).tolist() == expected


@pytest.mark.parametrize("samples", [[], [0] * (SILENT_RUN_SAMPLES - 1), [0, 1] * 100])
def test_no_run_is_an_empty_table(samples):
    assert silent_runs(np.float32(samples)).shape == (0, 2)


def test_bleed_is_zeroed_only_in_its_own_channels_long_silences():
    recorded, bleed = np.ones((2, 3, 200), np.float32)
    recorded[0, :SILENT_RUN_SAMPLES] = recorded[0, 150:] = recorded[2] = 0
    expected = recorded.copy()
    recorded[1, 50 : 49 + SILENT_RUN_SAMPLES] = 0
    spare_silence(bleed, recorded)
    np.testing.assert_array_equal(bleed, expected)

"""Audio that is left on disk comes back as it was, and a failure on a writing thread is not lost."""

import errno

import numpy as np
import pytest

from bleedflow.pipeline.separation import scratch


def test_runs_come_back_in_their_places(tmp_path, monkeypatch):
    monkeypatch.setenv("BLEEDFLOW_THREADS", "4")
    samples = np.random.default_rng(0).standard_normal((3, 5000), np.float32)
    samples[0, :700] = samples[0, 2000:3000] = samples[1] = 0
    runs = ((row, start, samples[row, start : start + 100]) for start in range(0, 5000, 100) for row in range(3))
    kept = scratch.write_scratch(tmp_path, runs, 8000, 3, 5000)
    assert kept.spans == {0: range(700, 5000), 2: range(5000)}
    np.testing.assert_array_equal(kept.read(-10, 5010), np.pad(samples, ((0, 0), (10, 10))))


def test_a_disk_that_fills_at_the_last_write_is_noticed(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(scratch, "_write", full)
    with pytest.raises(OSError, match="full"):
        scratch.write_scratch(tmp_path, [(0, 0, np.ones(10, np.float32))], 8000, 1, 10)

"""Kernels are compiled once and keep NaN, and parallel work comes back in order."""

import os
import sys
import threading
import time
from importlib import import_module

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from bleedflow.dsp.compiled import in_parallel, on_first_compile, thread_count

KERNELS = """
from bleedflow.dsp.compiled import kernel

@kernel
def ratio(a, b):
    return a / b

@kernel
def is_nan(a):
    return a != a
"""


@pytest.fixture
def load_kernels(tmp_path, monkeypatch):
    """Return a function that imports two new kernels afresh, as each new process would."""
    (tmp_path / "new_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)

    def load():
        sys.modules.pop("new_kernels", None)
        return import_module("new_kernels")

    yield load
    del sys.modules["new_kernels"]


def test_compiling_is_announced_once_and_loading_is_not(load_kernels):
    told = []
    for run in ("first", "second"):
        kernels = load_kernels()
        with on_first_compile(lambda run=run: told.append(run)):
            assert in_parallel(kernels.is_nan, [1.0, 2.0]) == [False, False]
            assert kernels.ratio(1.0, 4.0) == 0.25
    assert told == ["first"]


def test_kernels_treat_nan_and_zero_as_numpy_does(load_kernels):
    kernels = load_kernels()
    assert kernels.ratio(1.0, 0.0) == np.inf
    assert kernels.is_nan(kernels.ratio(0.0, 0.0))


@pytest.mark.parametrize("asked", ["", "0", "-2", "two", "1.5", "²"])
def test_a_senseless_thread_count_means_every_core(asked, monkeypatch):
    cores = thread_count()
    monkeypatch.setenv("BLEEDFLOW_THREADS", asked)
    assert 1 <= thread_count() == cores <= os.cpu_count()


@pytest.mark.parametrize("threads", [1, 3])
def test_work_runs_on_as_many_threads_as_asked_and_comes_back_in_order(threads, monkeypatch):
    monkeypatch.setenv("BLEEDFLOW_THREADS", str(threads))
    together, workers = threading.Barrier(threads, timeout=30), set()

    def square(number):
        together.wait()
        workers.add(threading.get_ident())
        return number**2

    assert in_parallel(square, range(12)) == [number**2 for number in range(12)]
    assert len(workers) == threads
    assert in_parallel(square, []) == []


def test_a_failure_is_raised_without_working_through_the_queue(monkeypatch):
    monkeypatch.setenv("BLEEDFLOW_THREADS", "1")
    begun = []

    def work(number):
        begun.append(number)
        time.sleep(0.01)
        return 1 / number

    with pytest.raises(ZeroDivisionError):
        in_parallel(work, range(1000))
    assert len(begun) < 1000


def test_blas_has_one_thread_within_ours_and_its_own_number_again_afterwards():
    def blas_threads(_=None):
        return {each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]}

    def nested(_):
        in_parallel(blas_threads, range(2))
        return blas_threads()

    with threadpool_limits(2, "blas"):
        before = blas_threads()  # empty with Apple's Accelerate, which has no such setting
        assert in_parallel(nested, range(4)) == [{1} if before else set()] * 4
        assert blas_threads() == before

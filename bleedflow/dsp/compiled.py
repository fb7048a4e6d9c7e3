"""Compile inner loops with numba, and spread them over the cores.

Kernels release the GIL and run on plain threads. That compiles several times faster than numba's own
parallel loops, and is safe in a process that forks or calls from many threads.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from threadpoolctl import ThreadpoolController

from bleedflow.dsp.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# Leaves out the flags that let the compiler assume that there is no NaN or infinity.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}

HAS_WIDE_REGISTERS = "+avx512f" in (numba.config.CPU_FEATURES or codegen.get_host_cpu_features())
"""Whether one register holds sixteen numbers. A kernel may then keep more sums at once, but not round otherwise."""

KERNELS: list[Any] = []
"""All that have been imported."""


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the result on disk."""
    return _compiled(function, fastmath=_FAST_MATH)


def ordered_kernel(function: Function) -> Function:
    """As `kernel`, with the arithmetic kept in order. For kernels that call one another.

    Each caller holds its own copy of such a kernel, and which one runs depends on whether they were compiled or
    loaded. Reordered apart, the copies would round differently, and the first run would differ from later ones.
    """
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """As `ordered_kernel`, for one that makes and returns no array. With no references to count, it compiles faster."""
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: Any) -> Function:
    made = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if made is not function:  # as it is under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # with no folder to keep it in, each run compiles it
            made._cache = KernelCache(made)
        KERNELS.append(made)
    return cast(Function, made)


@contextmanager
def readying_kernels() -> Iterator[None]:
    """Let numba set itself up beside this block. Or the first kernel would, for half a second, with all cores idle."""

    def ready() -> None:
        with global_compiler_lock:
            cpu_target.target_context.refresh()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(ready)  # what fails here fails again at the first kernel
        yield


def kernel_caches() -> list[KernelCache]:
    """Return where the kernels that have been imported are kept. Empty if no folder can be written."""
    return [made._cache for made in KERNELS if isinstance(made._cache, KernelCache)]


def thread_count() -> int:
    """Return how many threads to use: BLEEDFLOW_THREADS, or else one for each core that this process may use."""
    asked = os.environ.get("BLEEDFLOW_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `work(item)` for each item, in order, computed on all cores."""
    pool = ThreadPoolExecutor(thread_count())
    with _ONE_BLAS_THREAD:
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C need not wait for the queue


class _OneBlasThread:
    """Keeps BLAS from starting threads of its own within each of ours, which can take ten times as long.

    The limit holds for the whole process, so it is lifted only when the last of those who asked for it is done.
    """

    def __init__(self) -> None:
        self.lock, self.users, self.limit = Lock(), 0, ExitStack()

    @cached_property
    def controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit.enter_context(self.controller.limit(limits=1, user_api="blas"))
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limit.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, rather than loaded, inside this block."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield

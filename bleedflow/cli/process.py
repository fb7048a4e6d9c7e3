"""Set up the command line's own process for speed. A program that imports bleedflow keeps its process as it is."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h
_KEPT_FREE_BYTES = 1 << 30  # more than a block of a song takes, which the next one needs again


def load_pipeline() -> None:
    """Import the pipeline, and cut what a short run would spend on neither reading nor cleaning."""
    if "numpy" in sys.modules:  # this process is not ours alone
        return
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # or its idle threads spin on the cores that ours need
    reuse_freed_memory()
    _import_for_good("bleedflow.pipeline")
    atexit.register(gc.freeze)


def load_flows() -> None:
    """Import Prefect and the flows, a fifth faster than a plain import would."""
    if "prefect" not in sys.modules:
        _import_for_good("bleedflow.flows.batch")


def _import_for_good(module: str) -> None:
    """What imports build stays to the end, so the collector need not search it: now, later, or at exit."""
    gc.disable()
    try:
        import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def reuse_freed_memory() -> None:
    """Stop glibc from handing each freed array back to the system, which must then clear every page of the next."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):  # another C library
            import ctypes

            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE_BYTES)
            mallopt(_M_ARENA_MAX, 1)  # or each thread would keep that much for itself

"""Keep compiled kernels on disk: never a stale one, and never at the cost of a run.

numba looks only at a kernel's own file, though it builds in the constants, kernels and lanes of other files too.
This reaches into numba's internals, which is why pyproject.toml bounds its version.
"""

import hashlib
import inspect
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching
from numba.core.dispatcher import Dispatcher

from bleedflow.disk import is_writable


class _Probing:
    """numba tries a folder with `tempfile`, which on Windows tries billions of names before it gives up."""

    def ensure_cache_path(self: Any) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)  # noqa: PTH103
        if not is_writable(self.get_cache_path()):
            raise PermissionError(self.get_cache_path())


class _Places(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """NUMBA_CACHE_DIR, or beside the source, or the user's own cache: the first that can be written."""

    _locator_classes = tuple(
        type(place.__name__, (_Probing, place), {}) for place in caching.CompileResultCacheImpl._locator_classes
    )


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's index, and its code in files that are named after their keys.

    numba numbers those files, and writes the index first. A kill, a full disk or a second process can then leave a key
    that points to other code. Here the worst is a key without code, which is compiled again.
    """

    def __init__(self, folder: str, stem: str, source_stamp: Any) -> None:
        super().__init__(folder, stem, (source_stamp, "named by key"))  # an index of numbered files is out of date
        self._stem = stem

    def save(self, key: Any, code: Any) -> None:
        digest = hashlib.sha256(repr((self._version, key)).encode()).hexdigest()
        name = f"{self._stem}.{digest[:16]}.nbc"  # short, as Windows limits a path's length
        self._save_data(name, code)
        index = self._load_index() | {key: name}
        self._save_index(index)
        for other in os.listdir(self._cache_path):  # noqa: PTH208
            if other.startswith(f"{self._stem}.") and other.endswith(".nbc") and other not in index.values():
                os.remove(self._data_path(other))  # noqa: PTH107


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """The compiled forms of one kernel. Raises `RuntimeError` if there is no folder for them."""

    _impl_class = _Places

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

    def is_filled(self) -> bool:
        """Whether it holds the kernel as it now is, compiled for this processor."""
        wanted = self._index_key(None, self._kernel.targetctx.codegen())[1:]
        with suppress(Exception):
            return any(key[1:] == wanted for key in self._cache_file._load_index())
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a power cut can leave any bytes, and unpickling them raises anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next run's compiling
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        digest = hashlib.sha256(b"\0".join(_ingredients(self._kernel, set())))
        return *super()._index_key(signature, codegen), digest.hexdigest()


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """Yield what decides the code that is built from `value`, which a kernel names."""
    if isinstance(value, Dispatcher):
        if id(value) not in seen:
            seen.add(id(value))
            function, options = value.py_func, value.targetoptions
            yield _source_digest(inspect.getmodule(function))
            yield repr([sorted(options.get("fastmath") or ()), options.get("error_model")]).encode()
            for name in sorted(set(_names(function.__code__)) & function.__globals__.keys()):
                yield from _ingredients(function.__globals__[name], seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.shape, value.dtype)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for part in value:
            yield from _ingredients(part, seen)
    elif isinstance(value, int | float | complex | str | np.generic | None):
        yield repr(value).encode()
    elif (module := inspect.getmodule(value)) and module.__name__.partition(".")[0] not in ("numpy", "numba"):
        yield _source_digest(module)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _source_digest(module: ModuleType | None) -> bytes:
    if not (path := getattr(module, "__file__", None) or "").endswith(".py"):
        return b""
    with open(path, "rb") as source:  # noqa: PTH123
        return hashlib.file_digest(source, "sha256").digest()

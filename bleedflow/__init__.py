"""Remove microphone bleed from all the tracks of a multitrack recording at once.

`clean` works on folders and projects, and `separate` on arrays. Both are loaded at their first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from bleedflow.errors import BleedflowError, InputError, OutputError, PassingError, UsageError

if TYPE_CHECKING:
    from bleedflow.api import SongResult, clean, separate

__version__ = "0.3.0"
__all__ = [
    "BleedflowError",
    "InputError",
    "OutputError",
    "PassingError",
    "SongResult",
    "UsageError",
    "__version__",
    "clean",
    "separate",
]


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(import_module("bleedflow.api"), name)
    raise AttributeError(f"module 'bleedflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

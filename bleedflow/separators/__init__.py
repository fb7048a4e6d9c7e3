"""The methods, by name. Each is imported only when it is asked for."""

from difflib import get_close_matches
from importlib import import_module
from typing import TYPE_CHECKING

from bleedflow.errors import UsageError

if TYPE_CHECKING:
    from bleedflow.separators.base import Method

_MODULES = {
    "auto": "auto.method",
    "gamma-tcnmf": "published.magnitudes.gamma_tcnmf",
    "sparse-tcnmf": "published.magnitudes.sparse_tcnmf",
    "dmnmf": "published.magnitudes.dmnmf",
    "auxiva": "published.demixing.auxiva",
    "ilrma": "published.demixing.ilrma",
    "semiblind-ilrma": "published.demixing.semiblind_ilrma",
    "mnmf": "published.full_rank.mnmf",
    "t-mnmf": "published.full_rank.t_mnmf",
}
METHOD_NAMES = tuple(_MODULES)


def get_method(name: str) -> "Method":
    """Return the method called `name`."""
    if name not in _MODULES:
        guess = "".join(f"Did you mean {match}? " for match in get_close_matches(name.lower(), METHOD_NAMES, 1))
        raise UsageError(f"there is no method {name!r}", fix=f"{guess}Choose from {', '.join(METHOD_NAMES)}.")
    method: Method = import_module(f"{__name__}.{_MODULES[name]}").METHOD
    return method

"""Which leaks a fit learns, when settings spare some tracks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bleedflow.separators import get_method
from bleedflow.separators.base import Routing


def to_learn(routing: Routing, methods: Sequence[str]) -> Routing:
    """Return the routing to fit, given each row's method. Where a track can be spared later, it is not spared yet."""
    later = np.array([get_method(name).narrows for name in methods], bool) & routing.may_leak.any()
    return replace(routing, may_leak=np.where(later[:, None], routing.paths, routing.may_leak))

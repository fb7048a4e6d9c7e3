"""The iteration loop that every published method shares."""

from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bleedflow.progress import Progress

Costs = NDArray[np.float64]

FITTING = "Fitting the model"
REPORTS = 10  # a cost takes a pass of its own, so it is not worked out after each


class Solver(Protocol):
    """Variables that are updated in place, so that a cost falls."""

    def advance(self, iterations: int) -> None: ...

    def cost(self) -> float: ...


def descend(solver: Solver, iterations: int, progress: Progress, stride: int = 1) -> Costs:
    """Run `solver`, and return its cost at the start and after each tenth of the iterations.

    It takes up to `stride` iterations at a time, and tells `progress` in between.
    """
    costs = [solver.cost()]
    for first, goal in pairwise(sorted({iterations * part // REPORTS for part in range(REPORTS + 1)})):
        for done in range(first, goal, stride):
            progress(FITTING, done / iterations)
            solver.advance(min(stride, goal - done))
        costs.append(solver.cost())
    progress(FITTING, 1.0)
    return np.array(costs)

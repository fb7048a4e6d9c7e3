"""The iteration loop that every published method shares."""

from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bleedflow.progress import Progress, no_progress

Costs = NDArray[np.float64]

REPORTS = 10  # a cost takes as long as several updates, so it is not worked out after each


class Solver(Protocol):
    """Variables that are updated in place, so that a cost falls."""

    def advance(self, iterations: int) -> None: ...

    def cost(self) -> float: ...


def descend(solver: Solver, iterations: int, progress: Progress = no_progress) -> Costs:
    """Run `solver`, and return its cost at the start and after each tenth of the iterations."""
    costs = [solver.cost()]
    for done, goal in pairwise(sorted({iterations * part // REPORTS for part in range(REPORTS + 1)})):
        progress("fitting", done / iterations)
        solver.advance(goal - done)
        costs.append(solver.cost())
    progress("fitting", 1.0)
    return np.array(costs)

"""Which tiles take part in which sweeps of a fit, and how much work each gets."""

import math
from dataclasses import dataclass, replace
from typing import Self

SWEEPS = 12
EARLY_SWEEPS = 5  # on the low tiles alone, after which the fit is examined for change and movement
MANY_PATHS = 240  # past 16 tracks the treble, which is most of the work, gets less of it
AMBIENT_FROM_SWEEP = 3  # an overhead is no reference until the close microphones' sources are out of it

# High at first, or a stretch from which the bleed was edited out would hold all the filters at zero.
_FIRST_WEIGHT_FLOORS = (0.2, 0.01)


@dataclass(frozen=True)
class Effort:
    """For the tiles below a frequency. Low ones are few, ring long, converge slowly and hold most of the energy.

    They take part in the early sweeps if `early`, and in the last `late_sweeps`. If there is a long sample, they get
    `long_sweeps` more on that. `passes` is as `refit_paths` takes it, and the rounds as in `Tile`.
    """

    below_hz: float
    most_taps: int
    late_sweeps: int
    rounds: int
    rough_rounds: int = 0
    early: bool = False
    long_sweeps: int = 0
    passes: int = 1
    last_weight_floor: float = 5e-5

    def takes_part(self, sweep: int) -> bool:
        return (self.early and sweep < EARLY_SWEEPS) or sweep >= SWEEPS - self.late_sweeps

    def weight_floor(self, sweep: int) -> float:
        """Return `floor_share`, as `weigh` takes it."""
        return _FIRST_WEIGHT_FLOORS[sweep] if sweep < len(_FIRST_WEIGHT_FLOORS) else self.last_weight_floor

    def before_long_excerpts(self) -> Self:
        """Return the effort on a sample that a long one will follow."""
        return replace(self, late_sweeps=self.long_sweeps // 2) if self.long_sweeps else self

    def on_long_excerpts(self) -> Self:
        return replace(self, late_sweeps=self.long_sweeps)


EFFORTS = (
    # Drums ring here. With the usual floor, filters learnt in their faintest moments harm real ones.
    Effort(700, most_taps=24, late_sweeps=7, rounds=3, early=True, long_sweeps=4, passes=2, last_weight_floor=3e-4),
    Effort(2800, most_taps=20, late_sweeps=3, rounds=3, rough_rounds=1, early=True, long_sweeps=2),
    Effort(11000, most_taps=16, late_sweeps=5, rounds=3, rough_rounds=1),
    Effort(math.inf, most_taps=12, late_sweeps=4, rounds=2),
)
EFFORTS_FOR_MANY = (
    *EFFORTS[:2],
    Effort(11000, most_taps=16, late_sweeps=4, rounds=2, rough_rounds=1),
    Effort(math.inf, most_taps=8, late_sweeps=2, rounds=1),
)


def effort_at(hertz: float, paths: int) -> Effort:
    return next(effort for effort in (EFFORTS_FOR_MANY if paths > MANY_PATHS else EFFORTS) if hertz < effort.below_hz)

"""Which tiles take part in which sweeps of a fit, and how much work each gets."""

import math
from dataclasses import dataclass, replace

SWEEPS = 12
EARLY_SWEEPS = 5  # on the low tiles alone, after which the fit is examined for change and movement
MANY_PATHS = 240  # past 16 tracks the treble, which is most of the work, gets less of it
AMBIENT_FROM_SWEEP = 3  # an overhead is no reference until the close microphones' sources are out of it

# High at first, or a stretch from which the bleed was edited out would hold all the filters at zero.
# A lower last floor gains up to 2 dB in simulated rooms, and harms real drums.
_WEIGHT_FLOORS = (0.2, 0.01, 3e-4)


@dataclass(frozen=True)
class Effort:
    """For the tiles below a frequency. Low ones are few, ring long, converge slowly and hold most of the energy.

    They take part in the early sweeps if `early`, and in the last `late_sweeps`. If there is a long sample, they get
    `long_sweeps` more on that. `passes` is as `refit_paths` takes it, and the rounds as in `Tile`.
    """

    below_hz: float
    most_taps: int
    early: bool
    late_sweeps: int
    passes: int
    rounds: int
    rough_rounds: int
    long_sweeps: int = 0

    def takes_part(self, sweep: int) -> bool:
        return (self.early and sweep < EARLY_SWEEPS) or sweep >= SWEEPS - self.late_sweeps

    def before_long_sample(self) -> "Effort":
        """Return the effort on a sample that a long one will follow."""
        return replace(self, late_sweeps=min(self.late_sweeps, self.long_sweeps) // 2) if self.long_sweeps else self

    def on_long_sample(self) -> "Effort":
        return replace(self, late_sweeps=self.long_sweeps)


EFFORTS = (
    Effort(700, most_taps=24, early=True, late_sweeps=7, passes=2, rounds=3, rough_rounds=0, long_sweeps=4),
    Effort(2800, most_taps=20, early=True, late_sweeps=3, passes=1, rounds=3, rough_rounds=1, long_sweeps=2),
    Effort(11000, most_taps=16, early=False, late_sweeps=5, passes=1, rounds=3, rough_rounds=1),
    Effort(math.inf, most_taps=12, early=False, late_sweeps=4, passes=1, rounds=2, rough_rounds=1),
)
EFFORTS_FOR_MANY = (
    *EFFORTS[:2],
    Effort(11000, most_taps=16, early=False, late_sweeps=4, passes=1, rounds=2, rough_rounds=1),
    Effort(math.inf, most_taps=8, early=False, late_sweeps=2, passes=1, rounds=1, rough_rounds=0),
)


def effort_at(hertz: float, paths: int) -> Effort:
    return next(effort for effort in (EFFORTS_FOR_MANY if paths > MANY_PATHS else EFFORTS) if hertz < effort.below_hz)


def weight_floor(sweep: int) -> float:
    """Return `floor_share`, as `weigh` takes it."""
    return _WEIGHT_FLOORS[min(sweep, len(_WEIGHT_FLOORS) - 1)]

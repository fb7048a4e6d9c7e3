"""Which tiles take part in which sweeps of a fit, and how much work each gets.

All the tiles up to 2.8 kHz are fitted in full. Above that only scouts are, a seventh of an octave apart. The others,
the followers, start from what the scouts around them found, as `followers` describes.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.separators.auto.bands import ERB_CORNER_HZ
from bleedflow.separators.auto.cancel.filtering import TAP_GROUP

SWEEPS = 12  # the early ones, and seven in which the lowest tiles converge
EARLY_SWEEPS = 5  # on the low tiles alone, after which the fit is examined for change and movement
# Fewest and most. `stage-pa` needs five, and drums about three.
FOLLOWER_SWEEPS, DB_PER_SWEEP = (2, 5), 5.0
MANY_PATHS = 240  # past 16 tracks most paths are faint, and get less work
AMBIENT_FROM_SWEEP = 4  # an overhead is no reference until the close microphones' sources are out of it
FIRST_TAPS = 8  # a third of a second, over which a treated room falls by 60 dB
MOST_TAPS = 24  # a second of the room's tail
LOW_HZ = 2800.0  # below it lies most of the energy of any bleed
PROBES, PROBED_BELOW_HZ = 24, 8000  # the tiles on which gains are measured. Saved fits depend on these
TAP_COST_AT_1_KHZ = 0.04  # with `MANY_PATHS`. Each doubling costs a few tenths of a decibel in the treble

PLENTY_FRAMES = 1500  # about 70 s

# High at first. Or the quietest moments, as where the bleed was edited out, would hold the filters at zero.
_FIRST_WEIGHT_FLOORS = (0.2, 0.1)


@dataclass(frozen=True)
class Plan:
    """The work on the tiles below a frequency. Low ones are few, ring long, converge slowly and hold most energy.

    They take part in the early sweeps if `early`, and in the last `late_sweeps`. If there are long excerpts, they get
    `long_sweeps` more on those, and only that plan `is_last`. The rounds are as in `Tile`. A tap is kept
    if its `BENEFIT` reaches `tap_cost`.
    """

    below_hz: float
    most_taps: int
    late_sweeps: int
    rounds: int
    rough_rounds: int = 0
    early: bool = False
    long_sweeps: int = 0
    last_weight_floor: float = 5e-5
    tap_cost: float = 0.0
    is_last: bool = True

    def takes_part(self, sweep: int) -> bool:
        return (self.early and sweep < EARLY_SWEEPS) or sweep >= SWEEPS - self.late_sweeps

    def frame_step(self, sweep: int, frames: int) -> int:
        """Windows overlap, so every other frame does for all but the last sweep. With fewer, `concert` loses 1 dB.

        In the treble it does for the last one too, if there are plenty.
        """
        return 2 if sweep < SWEEPS - 1 or not self.is_last or (frames > PLENTY_FRAMES and not self.early) else 1

    def rounds_in(self, sweep: int) -> int:
        """The last round of cleaning is the one that is fitted, so in the end the fit sees what applying will see."""
        return self.rounds if sweep >= SWEEPS - 2 and self.is_last else max(self.rounds - 1, 2)

    def weight_floor(self, sweep: int) -> float:
        """Return `floor_share`, as `weigh` takes it."""
        return _FIRST_WEIGHT_FLOORS[sweep] if sweep < len(_FIRST_WEIGHT_FLOORS) else self.last_weight_floor

    def worthwhile_taps(self, benefit: Floats) -> Indices:
        """Return for each path the length at which its taps' `benefit`, (paths, taps), most exceeds their cost."""
        profit = np.pad(benefit[:, : self.most_taps] - self.tap_cost, ((0, 0), (1, 0))).cumsum(axis=1)
        return np.asarray(TAP_GROUP * profit[:, ::TAP_GROUP].argmax(axis=1))

    def before_long_excerpts(self, times_as_long: float) -> Self:
        """Return the plan for excerpts that longer ones will follow, on which each tap will have more benefit."""
        if not self.long_sweeps:
            return self
        return replace(self, late_sweeps=self.long_sweeps // 2, tap_cost=self.tap_cost / times_as_long, is_last=False)

    def on_long_excerpts(self) -> Self:
        return replace(self, late_sweeps=self.long_sweeps)

    def for_followers(self, depth_db: float, paths: int) -> Self:
        """Return the plan for a follower in which the scouts cancelled so deep. Each sweep gets a few dB deeper.

        With many `paths` there is a sweep less, and two in the top octave, which is half of all the tiles.
        """
        most = FOLLOWER_SWEEPS[1] - (paths > MANY_PATHS) * (2 if math.isinf(self.below_hz) else 1)
        return replace(self, late_sweeps=int(min(FOLLOWER_SWEEPS[0] + depth_db / DB_PER_SWEEP, most)))


PLANS = (
    # Drums ring here. With the usual floor, filters learnt in their faintest moments harm real ones.
    Plan(700, MOST_TAPS, late_sweeps=7, rounds=4, early=True, long_sweeps=7, last_weight_floor=3e-4),
    Plan(LOW_HZ, most_taps=20, late_sweeps=4, rounds=3, rough_rounds=1, early=True, long_sweeps=3),
    Plan(11000, most_taps=16, late_sweeps=5, rounds=3, rough_rounds=1),
    Plan(math.inf, most_taps=12, late_sweeps=5, rounds=2),
)


def plan_at(hertz: float, paths: int) -> Plan:
    """Return the plan for a tile. A tap is as much work in each, but a high tile is less of an ear's band, and in the
    top octave a band holds less of the bleed. With few `paths`, taps are a small part of the work, and cost less.
    """
    plan = next(plan for plan in PLANS if hertz < plan.below_hz)
    pitch = (hertz + ERB_CORNER_HZ) / (1000 + ERB_CORNER_HZ)
    dearness = pitch**2 if math.isinf(plan.below_hz) else pitch
    return replace(plan, tap_cost=TAP_COST_AT_1_KHZ * min(paths / MANY_PATHS, 1) * dearness)


def first_taps(paths: int) -> int:
    """Return the length from which filters grow or shrink."""
    return FIRST_TAPS // 2 if paths > MANY_PATHS else FIRST_TAPS


def probe_tiles(tile_hz: Floats) -> Indices:
    """Return the tiles on which gains are measured, evenly spaced in pitch."""
    count = max(1, int(np.count_nonzero(tile_hz < PROBED_BELOW_HZ)))
    return np.unique(np.geomspace(1, count, PROBES).round().astype(np.intp) - 1)


def leading_tiles(tile_hz: Floats) -> Indices:
    """Return the low tiles and the scouts. Those are the probes and the tiles half way between, and so on upward."""
    probes = probe_tiles(tile_hz)
    step = max(math.log(probes[-1] + 1) / (2 * PROBES - 2), 0.05)
    scouts = np.exp(np.arange(0, math.log(len(tile_hz)), step)).round().astype(np.intp) - 1
    return np.unique([*np.flatnonzero(tile_hz < LOW_HZ), *probes, *scouts])

"""Learn the canceller's filters, by weighted regression with a prior for every tap."""

from dataclasses import dataclass, replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import ERB_CORNER_HZ
from bleedflow.separators.auto.canceller import Canceller, Tile
from bleedflow.separators.auto.filtering import TAP_GROUP
from bleedflow.separators.auto.refit import refit_paths


@dataclass(frozen=True)
class Effort:
    """How much work the tiles below a frequency get. Low ones are few, ring long and hold most of the energy."""

    below_hz: float
    most_taps: int
    sweeps: int
    passes: int
    rounds: int


EFFORTS = (Effort(700, 24, 12, 2, 3), Effort(2800, 20, 8, 1, 3), Effort(8000, 16, 4, 1, 2), Effort(np.inf, 8, 3, 1, 2))
SWEEPS = 12
EARLY_SWEEPS = 5
FIRST_TAPS = 8
FIRST_PRIOR = 1e-3  # a tap's expected energy, between levelled tracks
INHERIT = 1.0
TWIN_PRIOR = 0.1
GROW_ABOVE = 0.3  # a filter grows while the data decide its last tap this far
RIDGE = 0.05  # per slice: keeps a track from cancelling itself through its leak into another
RETURN_RIDGE = 2.0  # and more so, the stronger that leak
LEAST = 1.0
CEILING = 100.0  # a bin so far above its path's usual energy is the target's own steady note
WEIGHT_FLOORS = (
    1.0,
    0.1,
    0.01,
    1e-3,
    3e-4,
)  # by sweep. High at first, or a stretch with no bleed would hold all filters at zero
HELD_UP = (0.2, 0.5)  # trust rises as this share of a filter's prediction comes true on the other half of the time
BAND_WIDTH = 0.18  # in log frequency
FEWEST_BANDS = 3  # shared hum is not bleed


class Fitter:
    """A canceller in the making, for `recorded`, (tiles, channels, slices, 2, LANES), with channels at unit RMS."""

    def __init__(self, blank: Canceller, recorded: Floats, usable: Floats) -> None:
        self.recorded, self.usable = recorded, usable
        self.efforts = [next(effort for effort in EFFORTS if hertz < effort.below_hz) for hertz in blank.tile_hz]
        tiles, paths, slices = len(recorded), len(blank.target), recorded.shape[2]
        self.canceller = replace(
            blank,
            tiles=tuple(
                Tile(aligned_zeros(paths, effort.most_taps, 2, LANES), np.full(paths, FIRST_TAPS), effort.rounds)
                for effort in self.efforts
            ),
        )
        self.gains = self.resting = blank.resting_gains(slices)
        self.prior = np.full((tiles, paths, max(effort.most_taps for effort in EFFORTS)), FIRST_PRIOR, np.float32)
        self.tally = np.zeros((tiles, paths, 2, self.prior.shape[2]), np.float32)
        self.held = np.zeros((tiles, paths, 2), np.float32)
        self.trust = np.ones((tiles, paths), np.float32)
        self.age = np.zeros((tiles, paths), np.intp)  # in sweeps
        self.pitch = np.log(blank.tile_hz + ERB_CORNER_HZ)

    def sweep(self, number: int) -> None:
        """Refit the tiles that take part in sweep `number` of `SWEEPS`. Higher ones join late."""
        active = [i for i, effort in enumerate(self.efforts) if self._takes_part(effort, number)]
        fresh = [index for index in active if not self.age[index].any()]
        if fresh and fresh[0] > 0:  # a path is much the same an octave higher, which saves a sweep
            self.prior[fresh] = INHERIT * self.prior[fresh[0] // 2 : fresh[0]].mean(axis=0) + FIRST_PRIOR / 100
        ceiling = CEILING * self._usual_energy()
        in_parallel(lambda index: self._refit(index, number, ceiling), active)
        self.age[active] += 1
        self._learn(active, last=number == SWEEPS - 1)

    def _takes_part(self, effort: Effort, number: int) -> bool:
        early = EARLY_SWEEPS if effort.below_hz <= 2800 else 0
        return number < early or number >= SWEEPS - (effort.sweeps - early)

    def add_twins(self, channel: int, course: Floats) -> None:
        """Give each fixed path into `channel` a twin whose gain follows `course`."""
        old = self.canceller
        twins = np.flatnonzero((old.target == channel) & ~old.moves)
        place = old.paths_into[channel].stop
        row = old.control_of_path[place - 1] + 1
        self._reorder(np.insert(np.arange(len(old.target)), place, twins))
        new = slice(place, place + len(twins))
        self.canceller.label[new], self.canceller.moves[new] = old.label.max() + 1, True
        for tile in self.canceller.tiles:
            tile.filters[new] = 0
        self.gains, self.resting = (np.insert(gains, row, course, axis=0) for gains in (self.gains, self.resting))
        self.trust[:, new], self.age[:, new] = 1, 0
        self.prior[:, new] *= TWIN_PRIOR

    def proven(self) -> Flags:
        """Return which paths held up in several bands."""
        band = np.unique((self.pitch / BAND_WIDTH).astype(int), return_inverse=True)[1]
        member = (band == np.arange(band.max() + 1)[:, None]).astype(np.float32)
        found, claimed = np.tensordot(member, self.held, 1).transpose(2, 0, 1)
        points = self.gains.shape[1] * LANES * member.sum(axis=1, keepdims=True)
        shown = (found > 1e-3 * points) & (found**2 > 9 * claimed)  # enough to matter, and three times chance
        return np.asarray((shown.sum(axis=0) >= FEWEST_BANDS) & self.trust.any(axis=0))

    def _reorder(self, paths: Indices) -> None:
        self.canceller = self.canceller.with_paths(paths)
        self.prior, self.tally, self.held, self.trust, self.age = (
            np.ascontiguousarray(values[:, paths])
            for values in (self.prior, self.tally, self.held, self.trust, self.age)
        )

    def _usual_energy(self) -> Floats:
        """Return each path's median filter energy, over the octaves in which the data decide it."""
        energy = self.tally[:, :, 0].sum(axis=2) / LANES
        votes = self.tally[:, :, 1].max(axis=2) * np.exp(-self.pitch)[:, None]
        order = np.argsort(energy, axis=0)
        votes = np.take_along_axis(votes, order, 0).cumsum(axis=0)
        median = np.take_along_axis(energy, order, 0)[
            np.argmax(votes >= votes[-1] / 2, axis=0), np.arange(order.shape[1])
        ]
        return np.where((self.age.max(axis=0) > 1) & (median > 0), median, np.inf).astype(np.float32)

    def _refit(self, index: int, number: int, ceiling: Floats) -> None:
        canceller, recorded, slices = self.canceller, self.recorded[index], self.gains.shape[1]
        tile, age = canceller.tiles[index], int(self.age[index].max())
        strength = np.zeros((canceller.channels, canceller.channels), np.float32)
        np.add.at(
            strength, (canceller.target, canceller.source), self.tally[index, :, 0].sum(axis=1) * self.trust[index]
        )
        returned = strength[canceller.source, canceller.target, None] / LANES
        own_leak = (RIDGE + RETURN_RIDGE * returned) * slices
        ridge = own_leak + 1 / self.prior[index]
        trust = np.repeat(self.trust[index, :, None, None], LANES, axis=2)
        trust[..., : 2 * (index == 0)] = 0  # DC is left as it is
        by_path = (
            canceller.source,
            tile.filters,
            tile.taps,
            canceller.control_of_path,
            ridge,
            trust,
            ceiling,
            LEAST * own_leak[:, 0],
        )
        by_path += (self.tally[index], self.held[index])
        cuts = np.arange(7) * slices // 6
        floor_share = WEIGHT_FLOORS[min(number, len(WEIGHT_FLOORS) - 1)]
        reweighings, passes = (1, self.efforts[index].passes) if age else (3, 1)

        # The last round of cleaning is the one that is fitted, so the fit sees what applying it will see.
        cleaned = canceller.clean_tile(index, recorded, self.gains, tile.rounds - 1 if age else 0)
        for channel, paths in canceller.paths_into.items():
            if age:
                canceller.clean_channel(index, recorded, cleaned, channel, self.gains)
            rows = (values[paths] for values in by_path)
            refit_paths(
                cleaned, channel, *rows, self.gains, self.usable[channel], cuts, floor_share, reweighings, passes
            )

    def _learn(self, active: list[int], last: bool) -> None:
        """From what a sweep saw, set each tap's prior, each filter's length and how far it is trusted."""
        nearby = (abs(self.pitch[active, None] - self.pitch) < 1.5 * BAND_WIDTH).astype(np.float32)
        found, claimed = np.tensordot(nearby, self.held, 1).transpose(2, 0, 1)
        trusts = np.interp(found / (claimed + 1e-9), HELD_UP, (0, 1)).astype(np.float32)
        for index, trust in zip(active, trusts, strict=True):
            tile, rows = self.canceller.tiles[index], np.arange(len(trust))
            beside = self.tally[max(index - 1, 0) : index + 2].sum(axis=0) + self.tally[index]
            prior = np.clip(beside[:, 0] / np.maximum(beside[:, 1], 0.06), 1e-12, 10)  # MacKay's update
            end = np.maximum(tile.taps - 1, 0)
            unused = np.arange(prior.shape[1]) > end[:, None]
            self.prior[index] = np.where(unused, 0.3 * prior[rows, end, None], prior)

            trust[self.age[index] < 2] = 1
            tile.filters[:] *= np.minimum(1, trust / (self.trust[index] + 1e-9))[:, None, None, None]
            self.trust[index] = trust
            tile.taps[(trust == 0) & ((self.age[index] > 2) | last)] = 0
            if not last:
                wanting = (self.tally[index, rows, 1, end] > GROW_ABOVE * LANES) & (tile.taps > 0)
                tile.taps[wanting & (tile.taps < tile.filters.shape[1])] += TAP_GROUP


def blank_canceller(recorded: Floats, pairs: Flags, group: Indices, sample_rate: int, window_frames: int) -> Canceller:
    """Return a canceller with no filters yet, and a fixed path for each of `pairs`, the likeliest sources first."""
    level = np.log(np.einsum("fctpl,fctpl->ct", recorded[::4], recorded[::4]) + 1e-3)
    level -= level.mean(axis=1, keepdims=True)
    alike = level @ level.T / (np.linalg.norm(level, axis=1) + 1e-9)
    target, source = np.nonzero(pairs)
    leader = np.argmax(group[:, None] == group, axis=1)[source]  # microphones on one source share a gain
    order = np.lexsort((leader, -alike[target, leader], target))
    label = target * len(pairs) + leader
    empty = Tile(np.zeros((0, 0, 2, LANES), np.float32), np.zeros(0, np.intp), 0)
    paths = target[order], source[order], label[order], np.zeros(len(order), bool)
    return Canceller(sample_rate, window_frames, len(pairs), *paths, (empty,) * len(recorded))

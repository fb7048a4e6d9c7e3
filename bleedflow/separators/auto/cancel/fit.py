"""Learn the canceller's filters, by weighted regression with a prior for every tap."""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import ERB_CORNER_HZ
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.filtering import TAP_GROUP
from bleedflow.separators.auto.cancel.gates import LeftoverFit
from bleedflow.separators.auto.cancel.precedence import at_frequencies, lateness_db
from bleedflow.separators.auto.cancel.refit import refit_paths
from bleedflow.separators.auto.cancel.schedule import AMBIENT_FROM_SWEEP, EARLY_SWEEPS, SWEEPS, Effort, effort_at
from bleedflow.separators.base import Routing

FIRST_TAPS = 8
FIRST_PRIOR = 3e-3  # a tap's expected energy, between levelled tracks
LEAST_WIDE_PRIOR = 1e-6
TWIN_PRIOR = 0.1  # of its path's
GROW_ABOVE = 0.3  # a filter grows while the data, not the prior, decide its last tap this far
SHRINK_BELOW = 0.08  # and shrinks while they decide its last few taps no further than this

# A track can be predicted from its own leak into another track, and so cancel itself. These four guard against that.
RIDGE = 0.04  # per frame: as much evidence as such a leak gives at -11 dB
RETURN_RIDGE = 2.0  # and more, for each unit of energy in the filter of the opposite path
LEAST_EVIDENCE = 0.2  # of those ridges: a bin with less gets no filter
CEILING = (10.0, 100.0)  # times its path's usual energy, and between them 1: a bin with more is the target's own note

HALF_STRETCH_FRAMES = 64  # the two halves of the time take turns so often that even a short solo is in both
HELD_UP = (0.2, 0.5)  # trust rises as this share of a filter's prediction comes true on the other half of the time
BAND_WIDTH = 0.18  # in log frequency
FEWEST_BANDS = 3  # shared hum is not bleed


class Fitter:
    """A canceller in the making, for `recorded`, (tiles, channels, frames, 2, LANES), of levelled channels.

    `prior`, `tally`, `held`, `trust` and `age` are indexed by tile, then by path. `resting` holds each control's gain
    where nothing was edited, and `gains` what it is now taken to be.
    """

    def __init__(self, blank: Canceller, recorded: Floats, usable: Floats, ambient: Flags, *, gated: bool) -> None:
        self.recorded, self.usable, self.ambient = recorded, usable, ambient
        self.efforts = [effort_at(hertz, len(blank.target)) for hertz in blank.tile_hz]
        tiles, paths, frames = len(recorded), len(blank.target), recorded.shape[2]
        self.canceller = replace(blank, tiles=tuple(_blank_tile(paths, effort, gated) for effort in self.efforts))
        self.gains = self.resting = blank.resting_gains(frames)
        most_taps = self.efforts[0].most_taps
        self.prior: Floats = np.full((tiles, paths, most_taps), FIRST_PRIOR, np.float32)
        self.tally: Floats = np.zeros((tiles, paths, 2, most_taps), np.float32)
        self.held: Floats = np.zeros((tiles, paths, 2), np.float32)
        self.trust: Floats = np.ones((tiles, paths), np.float32)
        self.age: Indices = np.zeros((tiles, paths), np.intp)  # in sweeps
        self.lateness_db = lateness_db(recorded, blank.sample_rate / blank.window_samples)
        self.leftovers = LeftoverFit(at_frequencies(self.lateness_db, blank.tile_hz))
        self.pitch = np.log(blank.tile_hz + ERB_CORNER_HZ)

    def sweep(self, number: int) -> None:
        """Refit the tiles that take part in sweep `number` of `SWEEPS`. Higher ones join late."""
        active = [i for i, effort in enumerate(self.efforts) if effort.takes_part(number)]
        if not active:
            return
        self.leftovers.next_sweep()
        fresh = [index for index in active if not self.age[index].any()]
        if fresh and fresh[0] > 0:  # a path is much the same an octave higher, which saves a sweep
            self.prior[fresh] = self.prior[fresh[0] // 2 : fresh[0]].mean(axis=0) + FIRST_PRIOR / 100
        usual = self._usual_energy()
        ceiling = np.nan_to_num(np.clip(1, CEILING[0] * usual, CEILING[1] * usual), nan=1)
        in_use = self._time_in_use()
        in_parallel(lambda index: self._refit(index, number, ceiling, in_use), active)
        self.age[active] += 1
        self._learn(active, number)

    def widen_priors(self) -> None:
        """Make room for the taps that more data can decide."""
        self.prior = 2 * self.prior + np.float32(LEAST_WIDE_PRIOR)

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

    def hand_over(self, channel: int, late: Flags) -> None:
        """Let the fixed paths into `channel` end where `late` begins, and twins take their place."""
        rows = np.unique(self.canceller.control_of_path[self.canceller.paths_into[channel]])
        self.add_twins(channel, late.astype(np.float32))
        paths = self.canceller.paths_into[channel]
        self.gains[np.ix_(rows, late)] = self.resting[np.ix_(rows, late)] = 0
        self.prior[:, paths], self.trust[:, paths], self.age[:, paths] = FIRST_PRIOR, 1, 0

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
        self.prior, self.tally, self.held = (np.take(rows, paths, 1) for rows in (self.prior, self.tally, self.held))
        self.trust, self.age = np.take(self.trust, paths, 1), np.take(self.age, paths, 1)

    def _time_in_use(self) -> Floats:
        """Return the share of the time that each path is for: less than all where one hands over to another."""
        shares = (self.resting != 0).mean(axis=1, dtype=np.float32)[self.canceller.control_of_path]
        return np.where(shares > 0, shares, np.float32(1))

    def _usual_energy(self) -> Floats:
        """Return each path's median filter energy, over the octaves in which the data decide it, or NaN if unknown."""
        energy = self.tally[:, :, 0].sum(axis=2) / LANES
        votes = self.tally[:, :, 1].max(axis=2) * np.exp(-self.pitch)[:, None]
        order = np.argsort(energy, axis=0)
        votes = np.take_along_axis(votes, order, 0).cumsum(axis=0)
        middle = np.argmax(votes >= votes[-1] / 2, axis=0)
        median = np.take_along_axis(energy, order, 0)[middle, np.arange(len(middle))]
        return np.where((self.age.max(axis=0) > 1) & (median > 0), median, np.nan).astype(np.float32)

    def _refit(self, index: int, number: int, ceiling: Floats, in_use: Floats) -> None:
        canceller, recorded, frames = self.canceller, self.recorded[index], self.gains.shape[1]
        tile, age = canceller.tiles[index], int(self.age[index].max())
        strength = np.zeros((canceller.channels, canceller.channels), np.float32)
        energy = self.tally[index, :, 0].sum(axis=1) / LANES * self.trust[index] * in_use
        np.add.at(strength, (canceller.target, canceller.source), energy)
        returned = np.minimum(strength[canceller.source, canceller.target, None], 1)
        taught = np.maximum(self.usable.sum(axis=1), frames / 4)[canceller.target]  # silence gives no such evidence
        own_leak = (RIDGE + RETURN_RIDGE * returned) * (taught * in_use)[:, None]
        ridge = own_leak + 1 / self.prior[index]
        trust = np.repeat(self.trust[index, :, None, None], LANES, axis=2)
        if number < AMBIENT_FROM_SWEEP:
            trust[self.ambient[canceller.source]] = 0
        trust[..., : 2 * (index == 0)] = 0  # DC is left as it is
        stretches = max(6, frames // HALF_STRETCH_FRAMES)
        cuts = np.arange(stretches + 1) * frames // stretches
        reweighings, passes = (1, self.efforts[index].passes) if age else (3, 1)

        # The last round of cleaning is the one that is fitted, so in the end the fit sees what applying it will see.
        rounds = tile.rounds if number >= SWEEPS - 2 or self.efforts[index].passes > 1 else min(tile.rounds, 2)
        cleaning = Cleaning(canceller, index, recorded, self.gains, gated=tile.leftover is not None)
        cleaning.run(rounds - 1 if age else 0)
        if tile.leftover is not None and tile.mean_gates is not None:
            by_pair = self.leftovers.fit(index, cleaning.powers, self.usable)
            tile.leftover[:], tile.mean_gates[:] = (each[canceller.target, canceller.source] for each in by_pair)
        for channel, paths in canceller.paths_into.items():
            cleaning.clean(paths)
            refit_paths(
                cleaning.cleaned,
                channel,
                canceller.source[paths],
                tile.filters[paths],
                tile.taps[paths],
                ridge[paths],
                trust[paths],
                ceiling[paths],
                LEAST_EVIDENCE * own_leak[paths, 0],
                self.tally[index, paths],
                self.held[index, paths],
                cleaning.path_gains,
                self.usable[channel],
                cuts,
                self.efforts[index].weight_floor(number),
                reweighings,
                passes,
            )
            cleaning.measure(channel)

    def _learn(self, active: list[int], number: int) -> None:
        """From what a sweep saw, set each tap's prior, each filter's length and how far it is trusted."""
        last = number == SWEEPS - 1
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

            trust[self.age[index] < 2] = 1  # until the other paths are out of the way, a real one may not hold up
            tile.filters[:] *= np.minimum(1, trust / (self.trust[index] + 1e-9))[:, None, None, None]
            self.trust[index] = trust
            tile.taps[(trust == 0) & ((self.age[index] > 2) | last)] = 0
            decided = self.tally[index, :, 1] / np.float32(LANES)
            _resize(tile, decided, may_shrink=number >= EARLY_SWEEPS, may_grow=not last)


def _blank_tile(paths: int, effort: Effort, gated: bool) -> Tile:
    filters = aligned_zeros(paths, effort.most_taps, 2, LANES)
    gates = (np.zeros(paths, np.float32), np.ones(paths, np.float32)) if gated else (None, None)
    return Tile(filters, np.full(paths, FIRST_TAPS), effort.rounds, effort.rough_rounds, *gates)


def _resize(tile: Tile, decided: Floats, *, may_shrink: bool, may_grow: bool) -> None:
    """Let each filter be as long as the room rings. `decided` is (paths, taps), from 0 to 1."""
    rows, end, in_use = np.arange(len(decided)), np.maximum(tile.taps - 1, 0), tile.taps > 0
    last_group = decided.reshape(len(rows), -1, TAP_GROUP)[rows, end // TAP_GROUP]
    shrinks = may_shrink & in_use & (last_group.mean(axis=1) < SHRINK_BELOW)
    grows = may_grow & in_use & ~shrinks & (last_group[:, -1] > GROW_ABOVE) & (tile.taps < tile.filters.shape[1])
    tile.taps[shrinks] -= TAP_GROUP
    tile.filters[np.arange(tile.filters.shape[1]) >= tile.taps[:, None]] = 0
    tile.taps[grows] += TAP_GROUP


def blank_canceller(
    recorded: Floats, pairs: Flags, routing: Routing, sample_rate: int, window_samples: int
) -> Canceller:
    """Return a canceller with no filters yet, and a fixed path for each of `pairs`, the likeliest sources first."""
    level = np.log(np.einsum("fctpl,fctpl->ct", recorded[::4], recorded[::4]) + 1e-3)
    level -= level.mean(axis=1, keepdims=True)
    alike = level @ level.T / (np.linalg.norm(level, axis=1) + 1e-9)
    target, source = np.nonzero(pairs)
    # Microphones on one source share a gain, and go by the first of them.
    leader = np.argmax(routing.source[:, None] == routing.source, axis=1)[source]
    order = np.lexsort((leader, -alike[target, leader], target, ~routing.ambient[target]))
    label = target * len(pairs) + leader
    empty = Tile(np.zeros((len(order), 0, 2, LANES), np.float32), np.zeros(len(order), np.intp), 0)
    paths = target[order], source[order], label[order], np.zeros(len(order), bool)
    return Canceller(
        sample_rate, window_samples, len(pairs), *paths, (empty,) * len(recorded), np.zeros(len(pairs), bool)
    )

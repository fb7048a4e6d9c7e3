"""Learn the canceller's filters: weighted ridge regression, path by path, with a prior for every tap.

    h = (S^H W S + diag(own leak + 1 / prior))^-1 S^H W x,    prior[k] <- |h[k]|^2 / decided[k]

S holds the cleaned source, W is 1 / the power of the cleaned target, and `decided` says how far the data, and not the
prior, set a tap. The regression is that of semi-blind ILRMA (Taninomiya et al.). The priors follow automatic relevance
determination by MacKay's update (as in Tipping, 2001), and each path is checked by two-fold cross-validation.

With a `centre`, the filters of another song, all this applies to h less the centre. So they stay where this song shows
nothing, and a correction is kept only where it holds up.
"""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES
from bleedflow.dsp.precedence import at_frequencies
from bleedflow.separators.auto.bands import ERB_CORNER_HZ
from bleedflow.separators.auto.cancel.canceller import Canceller, Tile
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.gates import GateFit
from bleedflow.separators.auto.cancel.refit import refit_paths, workspace
from bleedflow.separators.auto.cancel.regression import BENEFIT, DECIDED, ENERGY
from bleedflow.separators.auto.cancel.schedule import AMBIENT_FROM_SWEEP, EARLY_SWEEPS, MOST_TAPS, SWEEPS, plan_at
from bleedflow.separators.auto.cancel.tiles import Tiled
from bleedflow.separators.base import Routing

FIRST_PRIOR = 3e-3  # a tap's expected energy between levelled tracks: -25 dB, as close microphones usually leak
LEAST_WIDE_PRIOR = 1e-6  # -60 dB, under which no leak is removed
COPY_PRIOR = 0.1  # of its path's: a movement changes a path by less than all of it
LEAST_DECIDED = 1e-3  # it only keeps MacKay's update from dividing by zero
UNUSED_PRIOR = 0.3  # of the last tap's, for the taps past it: a room's tail falls by about so much in a frame
GROWTH_TAPS = 4  # a window's length
SETTLED_SWEEPS = 2  # until the other paths are out of the way, what a path shows says little
GROW_ABOVE = 0.3  # a filter grows while the data, not the prior, decide its last tap this far

# A track can be predicted from its own leak into another track, and so cancel itself. Beside the gates, a ridge guards
# against that. It is the gates' estimate of that leak, and for a leak that they do not find, a fixed one.
RIDGE = 0.04  # per frame: as much evidence as such a leak gives at -11 dB
# That estimate comes too late to decide who keeps a loud sound, and misses the few notes that stay in an overhead.
# There, the ridge is at least this for each unit of energy in the filter of the opposite path.
RETURN_RIDGE = 2.0
# Times its path's usual energy, and between them 1. A bin with more is the target's own note: without this, the kick of
# `rock` loses 10 dB.
CEILING = (10.0, 30.0)

FOLD_FRAMES = 64  # the two folds take turns every 3 s, so that even a short solo is in both
HOLDS_UP = (0.2, 0.5)  # trust rises as this share of a filter's prediction comes true on the other fold
BAND_WIDTH = 0.18  # in log frequency: a quarter of an octave
NEARBY = 1.5 * BAND_WIDTH  # tiles so close are judged together
FEWEST_BANDS = 3  # shared hum lies in one or two, and is not bleed
MATTERS = 1e-3  # of the weighted power in a band, that a path must predict on the other fold


class Fitter:
    """A canceller in the making, in the tiles that `recorded` holds of levelled channels.

    Attributes
    ----------
    prior, evidence, validation, trust, age : ndarray
        Indexed by the tile's place in `recorded`, then by path. `improve` fills `evidence`, and `cross_validate` fills
        `validation`. `age` counts sweeps.
    resting, gains : ndarray, shape (controls, frames)
        Each control's gain where nothing was edited, and what it is now taken to be.
    centre : Canceller or None
        With the same paths. Then `canceller` holds the sum of it and of what `tile` gives.
    """

    def __init__(
        self,
        blank: Canceller,
        recorded: Tiled,
        usable: Floats,
        ambient: Flags,
        lateness_db: Floats | None,
        centre: Canceller | None = None,
    ) -> None:
        """Without `lateness_db` no gates are fitted. Call `start_tiles` before the first sweep."""
        self.canceller, self.usable, self.ambient = blank, usable, ambient
        self.centre, self._corrections = centre, dict[int, Tile]()
        self.gains = self.resting = blank.resting_gains(recorded.frames)
        self.recorded, self.numbers = recorded, recorded.numbers
        hertz, shape = self.canceller.tile_hz[self.numbers], (len(self.numbers), len(self.canceller.target))
        self.plans, self.pitch = [plan_at(each, shape[1]) for each in hertz], np.log(hertz + ERB_CORNER_HZ)
        self.prior: Floats = np.full((*shape, MOST_TAPS), FIRST_PRIOR, np.float32)
        self.evidence: Floats = np.zeros((*shape, 3, MOST_TAPS), np.float32)
        self.validation: Floats = np.zeros((*shape, 2), np.float32)
        self.trust: Floats = np.ones(shape, np.float32)
        self.age: Indices = np.zeros(shape, np.intp)
        self.gate_fit = None if lateness_db is None else GateFit(at_frequencies(lateness_db, hertz), ambient)

    def sweep(self, number: int) -> None:
        """Refit the tiles that take part in sweep `number` of `SWEEPS`. Higher ones join late."""
        active = [place for place, plan in enumerate(self.plans) if plan.takes_part(number)]
        if not active:
            return
        if self.gate_fit:
            self.gate_fit.next_sweep()
        ceilings, in_use = self.ceilings(), self._time_in_use()
        in_parallel(lambda place: self._refit(place, number, ceilings[not self.plans[place].early], in_use), active)
        self.age[active] += 1
        self._learn(active, number)

    def widen_priors(self) -> None:
        """Make room for the taps that more data can decide."""
        self.prior = 2 * self.prior + np.float32(LEAST_WIDE_PRIOR)

    def add_copies(self, channel: int, trajectory: Floats) -> None:
        """Give each fixed path into `channel` a copy whose gain follows `trajectory`."""
        old = self.canceller
        copied = np.flatnonzero((old.target == channel) & ~old.moves)
        first = old.paths_into[channel].stop
        row = old.control_of_path[first - 1] + 1
        self._reorder(np.insert(np.arange(len(old.target)), first, copied))
        new = slice(first, first + len(copied))
        self.canceller.label[new], self.canceller.moves[new] = old.label.max() + 1, True
        for tile in (*self.canceller.tiles, *self._corrections.values(), *(self.centre.tiles if self.centre else ())):
            tile.filters[tile.starts[new.start] : tile.starts[new.stop]] = 0
        self.gains, self.resting = (np.insert(each, row, trajectory, axis=0) for each in (self.gains, self.resting))
        self.trust[:, new], self.age[:, new] = 1, 0
        self.prior[:, new] *= COPY_PRIOR

    def hand_over(self, channel: int, late: Flags) -> None:
        """Let the fixed paths into `channel` end where `late` begins, and copies take their place."""
        rows = np.unique(self.canceller.control_of_path[self.canceller.paths_into[channel]])
        self.add_copies(channel, late.astype(np.float32))
        paths = self.canceller.paths_into[channel]
        self.gains[rows[:, None], late] = self.resting[rows[:, None], late] = 0
        self.prior[:, paths], self.trust[:, paths], self.age[:, paths] = FIRST_PRIOR, 1, 0

    def proven(self) -> Flags:
        """Return which paths held up on the other fold in several bands.

        Two microphones that share a room hear each other. So a path that is proven counts as a band of the opposite
        one, of which a filter may follow only the bass, as between people who walk.
        """
        band = np.unique((self.pitch / BAND_WIDTH).astype(int), return_inverse=True)[1]
        member = (band == np.arange(band.max() + 1)[:, None]).astype(np.float32)
        held_out, predicted_energy = np.tensordot(member, self.validation, 1).transpose(2, 0, 1)
        points = self.gains.shape[1] * LANES * member.sum(axis=1, keepdims=True)
        shown = (held_out > MATTERS * points) & (held_out**2 > 9 * predicted_energy)  # three times what chance gives
        canceller, bands = self.canceller, shown.sum(axis=0) * self.trust.any(axis=0)
        hears = np.zeros((canceller.channels, canceller.channels), bool)
        np.logical_or.at(hears, (canceller.target, canceller.source), bands >= FEWEST_BANDS)
        proven = np.asarray(bands + hears[canceller.source, canceller.target] >= FEWEST_BANDS)
        return proven | np.any([tile.energies() > 0 for tile in self.centre.tiles], axis=0) if self.centre else proven

    def start_tiles(self, taps: Indices | int) -> None:
        """Give the tiles empty filters of these lengths: (tiles, paths)."""
        taps = np.broadcast_to(taps, self.trust.shape).astype(np.intp, order="C")
        gated = self.gate_fit is not None
        tiles = {}
        for place, (each, plan) in enumerate(zip(taps, self.plans, strict=True)):
            tiles[place] = Tile.blank(each, plan.rounds, plan.rough_rounds, gated=gated)
            if gated and (known := self._centre_of(place)) and known.residual is not None:
                tiles[place] = replace(tiles[place], residual=known.residual.copy())  # its filters expect them
        self.put(tiles)

    def tile(self, place: int) -> Tile:
        """Return the filters that are being fitted."""
        return self._corrections[place] if self.centre else self.canceller.tiles[int(self.numbers[place])]

    def put(self, tiles: dict[int, Tile]) -> None:
        if self.centre:
            self._corrections |= tiles
            tiles = {place: tile.plus(self.centre.tiles[self.numbers[place]]) for place, tile in tiles.items()}
        self.canceller = self.canceller.with_tiles({int(self.numbers[place]): tile for place, tile in tiles.items()})

    def _centre_of(self, place: int) -> Tile | None:
        return self.centre.tiles[self.numbers[place]] if self.centre else None

    def _reorder(self, paths: Indices) -> None:
        self.canceller = self.canceller.with_paths(paths)
        if self.centre:
            self.centre = self.centre.with_paths(paths)
            self.put({place: tile.with_paths(paths) for place, tile in self._corrections.items()})
        self.prior, self.evidence = np.take(self.prior, paths, 1), np.take(self.evidence, paths, 1)
        self.validation, self.trust = np.take(self.validation, paths, 1), np.take(self.trust, paths, 1)
        self.age = np.take(self.age, paths, 1)

    def _time_in_use(self) -> Floats:
        """Return the share of the time that each path is for: less than all where one hands over to another."""
        shares = (self.resting != 0).mean(axis=1, dtype=np.float32)[self.canceller.control_of_path]
        return np.where(shares > 0, shares, np.float32(1))

    def ceilings(self) -> tuple[Floats, Floats]:
        """Return the most energy that each path may have in a bin: in the low tiles, and in the treble.

        Each is judged by itself: a bass's path is strong only in the one, and a shaker's only in the other.
        """
        low = np.array([plan.early for plan in self.plans])
        in_low = self._ceiling(low)
        return in_low, in_low if low.all() else np.maximum(in_low, self._ceiling(~low))

    def _ceiling(self, places: Flags) -> Floats:
        """Return a multiple of each path's median energy, over those octaves of these tiles in which it is decided."""
        evidence, octaves = self.evidence[places], np.diff(self.pitch, prepend=np.log(ERB_CORNER_HZ))[places, None]
        energy, weights = evidence[:, :, ENERGY].sum(axis=2), evidence[:, :, DECIDED].max(axis=2) * octaves
        if self.centre:  # a correction may have to be as large as the filter
            energy = energy + np.array([self.centre.tiles[number].energies() for number in self.numbers[places]])
        order = np.argsort(energy, axis=0)
        weights = np.take_along_axis(weights, order, 0).cumsum(axis=0)
        middle = np.argmax(weights >= weights[-1] / 2, axis=0)
        usual = np.take_along_axis(energy, order, 0)[middle, np.arange(len(middle))]
        known = (self.age[places].max(axis=0) >= SETTLED_SWEEPS) & (usual > 0)
        return np.where(known, np.clip(1, CEILING[0] * usual, CEILING[1] * usual), 1).astype(np.float32)

    def _refit(self, place: int, number: int, ceiling: Floats, in_use: Floats) -> None:
        canceller, tile, plan, frames = self.canceller, self.tile(place), self.plans[place], self.gains.shape[1]
        if not tile.taps.any():
            return
        trust = np.repeat(self.trust[place, :, None, None], LANES, axis=2)
        if number < AMBIENT_FROM_SWEEP:
            trust[self.ambient[canceller.source]] = 0
        trust[..., : 2 * (self.numbers[place] == 0)] = 0  # DC is left as it is
        stretches = max(6, frames // FOLD_FRAMES)
        cuts = np.arange(stretches + 1) * frames // stretches
        step = plan.frame_step(number, frames)
        cuts[:-1] += (number + 1) % step  # so that the sweeps see different frames
        fresh = not (self.centre or self.age[place].any())

        # Before the filters have settled, all that a source holds would pass for residual, and close its gate for good.
        gate_fit = self.gate_fit if self.age[place].max() >= SETTLED_SWEEPS else None
        whole = canceller.tiles[self.numbers[place]]
        cleaning = Cleaning(canceller, whole, self.recorded.spectra[place], self.gains, gated=bool(gate_fit))
        cleaning.run(0 if fresh else plan.rounds_in(number) - 1)
        if gate_fit and tile.residual is not None and tile.mean_gates is not None:
            by_pair = gate_fit.fit(place, cleaning.recorded, cleaning.powers, self.usable)
            tile.residual[:], tile.mean_gates[:] = (each[canceller.target, canceller.source] for each in by_pair)
        taught = np.maximum(self.usable.sum(axis=1), frames / 4)[canceller.target]  # silence gives no such evidence
        returned = self._returned(place, in_use) * (self.ambient[canceller.source] | (number < EARLY_SWEEPS))
        own_leak = RIDGE + np.maximum(cleaning.residual, RETURN_RIDGE * returned)
        ridge = (own_leak * taught * in_use)[:, None] + 1 / self.prior[place]
        # In its rests, a source holds only what is left of the others. That would keep a rare player's path at zero.
        counts = cleaning.purity(self.usable, settled=number >= EARLY_SWEEPS or bool(self.centre))
        scratch = workspace(frames, int(tile.taps.max()))
        for channel, paths in canceller.paths_into.items():
            if not whole.taps[paths].any():
                continue
            cleaning.clean(paths)
            refit_paths(
                cleaning.cleaned[channel],
                cleaning.cleaned,
                counts,
                canceller.source[paths],
                tile.filters,
                tile.starts[paths],
                tile.taps[paths],
                ridge[paths],
                trust[paths],
                ceiling[paths],
                self.evidence[place, paths],
                self.validation[place, paths],
                cleaning.path_gains,
                self.usable[channel],
                cuts,
                step,
                plan.weight_floor(number + bool(self.centre)),  # a profile's filters are a sweep ahead
                *scratch,
            )
            cleaning.measure(channel)

    def _returned(self, place: int, in_use: Floats) -> Floats:
        """Return for each path the energy of the opposite one."""
        canceller, energy = self.canceller, self.evidence[place, :, ENERGY].sum(axis=1) * self.trust[place]
        if known := self._centre_of(place):
            energy += known.energies()
        strength = np.zeros((canceller.channels, canceller.channels), np.float32)
        np.add.at(strength, (canceller.target, canceller.source), energy * in_use)
        return np.asarray(np.minimum(strength[canceller.source, canceller.target], 1))

    def _learn(self, active: list[int], number: int) -> None:
        """From what a sweep saw, set each tap's prior, each filter's length and how far it is trusted."""
        nearby = (abs(self.pitch[active, None] - self.pitch) < NEARBY).astype(np.float32)
        held_out, predicted_energy = np.tensordot(nearby, self.validation, 1).transpose(2, 0, 1)
        trusts = np.interp(held_out / (predicted_energy + 1e-9), HOLDS_UP, (0, 1)).astype(np.float32)
        self.put({place: self._revised(place, trust, number) for place, trust in zip(active, trusts, strict=True)})

    def _revised(self, place: int, trust: Floats, number: int) -> Tile:
        tile, plan, evidence, age = self.tile(place), self.plans[place], self.evidence[place], self.age[place]
        last, rows, end = number == SWEEPS - 1, np.arange(len(trust)), np.maximum(tile.taps - 1, 0)
        around = (self.evidence[max(place - 1, 0) : place + 2].sum(axis=0) + evidence) / 4
        prior = updated_prior(around)
        self.prior[place] = np.where(np.arange(MOST_TAPS) > end[:, None], UNUSED_PRIOR * prior[rows, end, None], prior)

        trust[age < SETTLED_SWEEPS] = 1
        tile.scale(np.minimum(1, trust / (self.trust[place] + 1e-9)))
        self.trust[place], taps = trust, tile.taps
        # The last sweep made each filter the best of its length. Cut short after that, it would no longer be.
        if number >= AMBIENT_FROM_SWEEP and not last:
            worthwhile = plan.worthwhile_taps(np.maximum(around[:, BENEFIT], evidence[:, BENEFIT]))
            taps = np.where(age >= SETTLED_SWEEPS, np.minimum(worthwhile, taps), taps)
        _, decided, benefit = evidence[rows, :, end].T
        grows = (taps == tile.taps) & (taps > 0) & (decided > GROW_ABOVE) & (benefit > 2 * plan.tap_cost)
        taps = np.minimum(taps + GROWTH_TAPS * grows * (not last), plan.most_taps)
        return tile.resized(np.where((trust == 0) & ((age > SETTLED_SWEEPS) | last), 0, taps))


def updated_prior(evidence: Floats) -> Floats:
    """Return MacKay's update of each tap's prior."""
    decided = np.maximum(evidence[..., DECIDED, :], LEAST_DECIDED)
    return np.asarray(np.clip(evidence[..., ENERGY, :] / decided, 1e-12, 10))


def blank_canceller(
    recorded: Tiled, tiles: int, pairs: Flags, routing: Routing, sample_rate: int, window_samples: int
) -> Canceller:
    """Return a canceller with no filters yet, and a fixed path for each of `pairs`, the likeliest sources first.

    Loud bleed predicts its own source just as well as the other way round, and the path that is fitted first takes the
    sound. So the targets that hear latest come first, and are clean by the time that they serve as references.
    """
    level = np.log(np.einsum("fctpl,fctpl->ct", recorded.spectra[::2], recorded.spectra[::2]) + 1e-3)
    level -= level.mean(axis=1, keepdims=True)
    alike = level @ level.T / (np.linalg.norm(level, axis=1) + 1e-9)
    target, source = np.nonzero(pairs)
    # Microphones on one source share a gain, and go by the first of them.
    leader = np.argmax(routing.source[:, None] == routing.source, axis=1)[source]
    late_db = np.zeros(len(pairs)) if routing.lateness_db is None else routing.lateness_db[:-1].mean(axis=(0, 2))
    order = np.lexsort((leader, -alike[target, leader], target, -late_db[target], ~routing.ambient[target]))
    label = target * len(pairs) + leader
    empty = Tile.blank(np.zeros(len(order), np.intp), 0, 0, gated=False)
    paths = target[order], source[order], label[order], np.zeros(len(order), bool)
    return Canceller(sample_rate, window_samples, len(pairs), *paths, (empty,) * tiles, np.zeros(len(pairs), bool))

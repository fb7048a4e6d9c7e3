"""The order of a canceller's fit: sweeps, with the gains tracked between them, and a look for change and movement."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.levels import power_to_db
from bleedflow.dsp.stft import window_samples
from bleedflow.progress import Progress, no_progress, part_of
from bleedflow.separators.auto.adapt import tracking
from bleedflow.separators.auto.adapt.changes import Findings, examine
from bleedflow.separators.auto.adapt.held_out import split_is_better
from bleedflow.separators.auto.adapt.prior import centre_for, known_pairs
from bleedflow.separators.auto.adapt.rides import Rides, find_rides
from bleedflow.separators.auto.cancel.canceller import OVERLAP, WINDOWS_SAMPLES, Canceller
from bleedflow.separators.auto.cancel.fit import Fitter, blank_canceller
from bleedflow.separators.auto.cancel.followers import Followers
from bleedflow.separators.auto.cancel.schedule import (
    EARLY_SWEEPS,
    FOLLOWER_SWEEPS,
    PLANS,
    SWEEPS,
    first_taps,
    leading_tiles,
    plan_at,
)
from bleedflow.separators.auto.cancel.tiles import Tiled, centres_hz, in_batches, tile_count, to_tiles
from bleedflow.separators.auto.excerpts import UNCERTAIN_S, Excerpts
from bleedflow.separators.auto.long_excerpts import LongExcerpts
from bleedflow.separators.base import Routing

WINDOW_S = 0.186  # 8192 samples at 44.1 kHz: direct sound and early reflections fit within one window
FEWEST_FRAMES = 32  # with fewer, the two halves of the time that check each other share their windows
TRACKED_AFTER = (1, 2, 3, 5, 7, 9)  # sweeps
FADED = 0.3  # of a path's gain at rest
HIDING = 0.1  # gains that stray this far on average may be hiding a change of level
WORK = "Learning how the tracks leak"


class Earlier(NamedTuple):
    """Another song's `canceller` and `scale`, and the number that each channel had in it, or -1."""

    canceller: Canceller
    scale: Floats
    channels: Indices


class Learner:
    """Call `begin`, then `split` if the set-up changed, then `finish`. `set_ups` are ranges within the excerpts."""

    def __init__(
        self,
        excerpts: Excerpts,
        long_excerpts: LongExcerpts,
        routing: Routing,
        earlier: Earlier | None = None,
        *,
        gated: bool = True,
    ) -> None:
        self.long_excerpts, self.scale = long_excerpts, excerpts.scale
        self.set_ups = [range(excerpts.levelled.shape[1])]
        self.stft = stft_at(excerpts.sample_rate)
        window = self.stft.size
        self.levelled, bin_hz = excerpts.levelled, excerpts.sample_rate / window
        tiles = tile_count(self.stft, excerpts.sample_rate)
        leading = leading_tiles(centres_hz(tiles, bin_hz))
        tiled = to_tiles(self.levelled, self.stft, leading)
        usable = excerpts.usable(self.stft, self.set_ups[0])
        known = known_pairs(earlier.canceller, earlier.channels) if earlier else False
        pairs = _pairs(routing) & ((usable.sum(axis=1) >= FEWEST_FRAMES)[:, None] | known) & self.levelled.any(axis=1)
        blank = blank_canceller(tiled, tiles, pairs, routing, excerpts.sample_rate, window)
        blank = replace(blank, guarded=gated)
        self.usable = usable.astype(np.float32)
        centre, lateness_db = None, routing.lateness_db if gated else None
        if earlier:
            gains = excerpts.scale / earlier.scale[earlier.channels]
            centre = centre_for(blank, earlier.canceller, earlier.channels, gains, tiled)
        self.has_centre = centre is not None
        self.fitter = Fitter(blank, tiled, self.usable.copy(), routing.ambient, lateness_db, centre)
        self.fitter.start_tiles(first_taps(len(blank.target)))
        self.rides = Rides(tiled)
        self.findings = Findings(None, [], [])
        self.step_labels = np.zeros(0, np.intp)

    def begin(self, progress: Progress) -> int | None:
        """Fit the low tiles roughly. Return the sample of the excerpts near which the set-up changed, if it did."""
        self._sweep(range(EARLY_SWEEPS), progress)
        self._examine()
        fitter, found = self.fitter, self.findings
        at_rest = fitter.canceller, fitter.recorded, fitter.resting, self.usable
        if found.change_frame is None and (abs(fitter.gains - fitter.resting).mean(axis=1) > HIDING).any():
            found = examine(*at_rest)
        if (frame := found.change_frame) and any(split_is_better(*at_rest, m, frame) for m in found.changed):
            return frame * self.stft.hop
        return None

    def split(self, position: int) -> None:
        """Go on with one set-up before `position` and another after it. They share every filter that did not change.

        A change of level is a gain on the paths into and out of a channel. If more has changed, the channels that show
        it most get new paths. Each other path gets a copy with opposite signs on the two sides, which its prior keeps
        at zero unless the path did change.
        """
        fitter, n_samples = self.fitter, len(self.set_ups[0])
        spread = round(UNCERTAIN_S * fitter.canceller.sample_rate)
        self.set_ups = [range(position - spread), range(position + spread, n_samples)]
        self.usable[:, (position - spread) // self.stft.hop : (position + spread) // self.stft.hop] = 0
        fitter.usable[:] = self.usable
        late = np.arange(fitter.gains.shape[1]) >= position // self.stft.hop
        for _ in range(tracking.STEPS):
            found, evidence = tracking.measure(fitter.canceller, fitter.recorded, fitter.resting)
            fitter.gains = fitter.resting = _levels(fitter.canceller, found, evidence, late)
        self._sweep(range(2, EARLY_SWEEPS), no_progress)
        self._examine()
        if not self.findings.changed:
            return
        labels = fitter.canceller.label
        for channel in fitter.canceller.paths_into:
            if channel in self.findings.changed:
                fitter.hand_over(channel, late)
            else:
                fitter.add_copies(channel, ((late - late.mean()) / late.std()).astype(np.float32))
        self.step_labels = np.setdiff1d(fitter.canceller.label, labels)
        self._sweep(range(1, EARLY_SWEEPS), no_progress)
        self._examine()

    def finish(self, follow_movement: bool, progress: Progress) -> tuple[list[Canceller], Floats]:
        """Fit all the tiles. Return a canceller for each set-up, and `Model.leak_db`. This uses the learner up."""
        fitter = self.fitter
        fitter.canceller = replace(
            fitter.canceller, rides=find_rides(fitter.canceller, fitter.recorded, fitter.gains, fitter.resting)
        )
        if fitter.canceller.riding.size:
            self._track()
            self._sweep(range(2, EARLY_SWEEPS), no_progress)
            self._examine()
        long = bool(self.long_excerpts.spans) and len(self.set_ups) == 1
        movements = self.findings.movements if follow_movement else ()
        if long and not movements:  # a movement must be learnt here, where its trajectory is known
            times_as_long = sum(map(len, self.long_excerpts.spans)) / self.levelled.shape[1]
            fitter.plans = [plan.before_long_excerpts(times_as_long) for plan in fitter.plans]
        for channel, trajectory in movements:
            fitter.add_copies(channel, trajectory)
        self._sweep(range(EARLY_SWEEPS, SWEEPS), part_of(progress, 0, 0.25))
        resting, proven = fitter.resting, fitter.proven()
        leak_db = _leak_db(_only(proven, fitter.canceller), fitter.recorded, fitter.gains)
        heard = fitter.recorded.energies()
        del fitter.recorded, self.rides.tiled  # what follows needs their memory
        self._fit_followers(proven, heard, part_of(progress, 0.25, 0.7 if long else 1))
        del self.levelled
        if long and proven.any():
            self._refine(part_of(progress, 0.7, 1))
        canceller = _only(proven, fitter.canceller)
        del self.fitter, fitter
        ends = resting[canceller.control_of_path][:, [0, -1][: len(self.set_ups)]]
        cancellers = [self._one_set_up(canceller, at_end, proven) for at_end in ends.T]
        return cancellers, leak_db

    def _fit_followers(self, proven: Flags, heard: Floats, progress: Progress) -> None:
        """Fit the tiles between the scouts, which `heard` these energies, as many at a time as memory allows."""
        fitter, canceller = self.fitter, self.fitter.canceller
        numbers = np.setdiff1d(np.arange(len(canceller.tiles)), fitter.numbers) if proven.any() else np.arange(0)
        batches = in_batches(numbers, canceller.channels, fitter.gains.shape[1]) if len(numbers) else []
        for done, batch in enumerate(batches):
            tiled = to_tiles(self.levelled, self.stft, batch)
            self.rides.carry_over(canceller, tiled)
            followers = Followers(fitter, heard, tiled, proven)
            for number in range(SWEEPS - FOLLOWER_SWEEPS[1], SWEEPS):
                progress(WORK, (done + 1 - (SWEEPS - number) / FOLLOWER_SWEEPS[1]) / len(batches))
                followers.sweep(number)
            fitter.canceller = followers.canceller
            del tiled, followers

    def _sweep(self, numbers: range, progress: Progress) -> None:
        fitter = self.fitter
        for done, number in enumerate(numbers if fitter.canceller.paths_into else ()):
            progress(WORK, done / len(numbers))
            fitter.sweep(number)
            if number in TRACKED_AFTER:
                self._track()

    def _refine(self, progress: Progress) -> None:
        """Fit the low tiles on the long excerpts."""
        fitter, canceller = self.fitter, self.fitter.canceller
        progress(WORK, 0)
        fitter.plans = [
            plan_at(hertz, len(canceller.target)).on_long_excerpts() for hertz in canceller.tile_hz[fitter.numbers]
        ]
        fitter.recorded, usable = self.long_excerpts.read(self.stft, sum(each.late_sweeps > 0 for each in fitter.plans))
        Rides(fitter.recorded).follow(canceller, canceller.resting_gains(usable.shape[1]))
        fitter.gains = tracking.follow(canceller, fitter.recorded, tracking.STEPS if canceller.moves.any() else 1)
        fitter.resting = canceller.resting_gains(usable.shape[1])
        self.usable, fitter.usable = usable.astype(np.float32), usable.astype(np.float32)
        self._skip_faded()
        fitter.widen_priors()
        for number in range(EARLY_SWEEPS, SWEEPS):
            fitter.sweep(number)
            progress(WORK, ((number + 1 - EARLY_SWEEPS) / (SWEEPS - EARLY_SWEEPS)) ** 2)

    def _track(self) -> None:
        fitter, canceller, resting = self.fitter, self.fitter.canceller, self.fitter.resting
        if canceller.riding.size:
            moves = canceller.moves[canceller.first_paths, None]
            fitter.gains = np.where(moves, fitter.gains, resting * (fitter.gains > 0))
            self.rides.follow(canceller, fitter.gains, 2)
        found, evidence = tracking.measure(canceller, fitter.recorded, fitter.gains)
        # The filters must describe the usual level, not that of a stretch that is quiet and so weighs the most.
        for paths in canceller.paths_into.values():
            fixed = np.unique(canceller.control_of_path[paths][~canceller.moves[paths]])
            found[fixed] /= _usual_gain(found[fixed], evidence[fixed], resting[fixed])
        gains = tracking.estimate(canceller, resting, found, evidence)
        stepping = np.isin(canceller.label[canceller.first_paths], self.step_labels)
        fitter.gains = np.where(stepping[:, None] | (resting == 0), resting, gains)
        self._skip_faded()

    def _skip_faded(self) -> None:
        """Where a track is faded or edited out it is so quiet that it would outweigh all the rest.

        All the paths into it have then fallen. Some fall too wherever their sources rest.
        """
        fitter, canceller, resting = self.fitter, self.fitter.canceller, self.fitter.resting
        for channel, paths in canceller.paths_into.items():
            fixed = canceller.control_of_path[paths][~canceller.moves[paths]]
            fitter.usable[channel] = self.usable[channel] * (fitter.gains[fixed] >= FADED * resting[fixed]).any(axis=0)

    def _examine(self) -> None:
        fitter = self.fitter
        self.findings = examine(fitter.canceller, fitter.recorded, fitter.gains, fitter.usable)

    def _one_set_up(self, canceller: Canceller, resting: Floats, proven: Flags) -> Canceller:
        """Return the proven paths, with the gains that they have at rest, and their steps, put into the filters."""
        steps = np.isin(canceller.label, self.step_labels)
        if len(self.set_ups) == 1:
            return canceller if proven.all() else canceller.with_paths(np.flatnonzero(proven))
        copied, tiles = ~canceller.moves & steps.any(), []
        for tile in canceller.tiles:
            filters, taps = tile.padded(int(tile.taps.max(initial=0))), tile.taps.copy()
            filters *= np.where(canceller.moves & ~steps, 1, resting)[:, None, None, None]
            filters[copied] += filters[steps]
            taps[copied] = np.maximum(taps[copied], taps[steps])
            tiles.append(replace(tile, filters=filters, taps=taps))
        merged = replace(canceller, tiles=tuple(tiles))
        in_use = np.any([tile.taps > 0 for tile in merged.tiles], axis=0)
        return merged.with_paths(np.flatnonzero(in_use & ~steps))


def stft_at(sample_rate: int) -> LaneStft:
    window = int(np.clip(window_samples(WINDOW_S, sample_rate), WINDOWS_SAMPLES[0], WINDOWS_SAMPLES[-1]))
    return LaneStft(window, window // OVERLAP)


def _pairs(routing: Routing) -> Flags:
    """Overheads are cleaned too, to serve as references: what is left of them is what has no microphone of its own."""
    heard = routing.paths.any(axis=0)
    into_ambient = (routing.ambient & heard)[:, None] & heard & (routing.source[:, None] != routing.source)
    return np.asarray(routing.paths | into_ambient)


def _only(paths: Flags, canceller: Canceller) -> Canceller:
    if paths.all():
        return canceller
    return replace(canceller, tiles=tuple(tile.resized(tile.taps * paths) for tile in canceller.tiles))


def _usual_gain(found: Floats, evidence: Floats, resting: Floats) -> float:
    """Return the median of the gain that these controls share, over the frames that show it and are not edited out."""
    found, evidence = (found * resting).sum(axis=0), (evidence * resting**2).sum(axis=0)
    weights = (found > tracking.GONE * evidence) * evidence / (evidence + tracking.RAISE_PRIOR) + 1e-9
    return float(np.clip(np.quantile(found / (evidence + 1e-9), 0.5, weights=weights, method="inverted_cdf"), 1, 10))


def _levels(canceller: Canceller, found: Floats, evidence: Floats, late: Flags) -> Floats:
    """Return the gains, (controls, frames), that one change of each channel's level, where `late` begins, explains."""
    (found_before, before), (found_after, after) = (
        (found[:, side].sum(axis=1), evidence[:, side].sum(axis=1) + 1e-9) for side in (~late, late)
    )
    change = np.log(np.clip(found_after / after, 0.05, 20) / np.clip(found_before / before, 0.05, 20))
    channels, paths = np.eye(canceller.channels), canceller.first_paths
    involved = channels[canceller.target[paths]] - channels[canceller.source[paths]]
    weight = np.sqrt(before * after / (before + after))
    levels = np.linalg.lstsq(involved * weight[:, None], change * weight)[0]
    return np.exp(np.outer(involved @ levels, late - 0.5)).astype(np.float32)


def _leak_db(canceller: Canceller, tiled: Tiled, gains: Floats) -> Floats:
    """Return the power that each fixed path carries, against its target's. Microphones on one source share theirs.

    Above the bass, every other tile stands for those between.
    """
    bass = np.count_nonzero(canceller.tile_hz < PLANS[0].below_hz)
    numbers = np.concatenate([tiled.numbers[:bass], tiled.numbers[bass::2]])
    widths = np.diff(numbers, append=len(canceller.tiles))
    sums = partial(tracking.control_sums, canceller, tiled, gains, weighted=False)
    carried = sum(width * sums(numbers[widths == width])[1] for width in set(widths))
    whole = tiled.energies().T @ np.diff(tiled.numbers, append=len(canceller.tiles))
    control, fixed = canceller.control_of_path, ~canceller.moves
    carried = (carried * gains**2).sum(axis=1)[control] / np.bincount(control)[control]
    used = np.any([tile.taps > 0 for tile in canceller.tiles], axis=0)
    leak = np.zeros((canceller.channels, canceller.channels))
    leak[canceller.target[fixed], canceller.source[fixed]] = ((carried + 1e-9) * used)[fixed]
    with np.errstate(divide="ignore"):
        return np.asarray(power_to_db(leak / (whole[:, None] + 1e-20), floor=0), np.float32)

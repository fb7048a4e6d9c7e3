"""Follow each path's gain through time: edits, fader rides, compression and movement.

A gain is one number for hundreds of bins, so it can be measured in every frame without taking the track's own sound
for bleed. Each estimate depends only on the audio near it. For a prediction p and a cleaned target y, by weighted
least squares:

    g(t) = sum over f of w * real(conj(p) * (y + g p)) / sum over f of w * |p|^2 = found / evidence
"""

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel, lean_kernel
from bleedflow.dsp.lanes import LANES, aligned_copy, complex_lanes, inner, load, real_lanes, store, total
from bleedflow.separators.auto.bands import smoothed
from bleedflow.separators.auto.cancel.canceller import Canceller
from bleedflow.separators.auto.cancel.cleaning import Cleaning
from bleedflow.separators.auto.cancel.filtering import PAST, subtract, weigh, working_copy
from bleedflow.separators.auto.cancel.gates import apply_gate
from bleedflow.separators.auto.cancel.schedule import probe_tiles
from bleedflow.separators.auto.cancel.tiles import Tiled

STEPS = 3  # a gain changes the references, so it is measured again. Saved fits depend on these constants
SLOW_FRAMES = 8  # to either side
STEP_FRAMES = SLOW_FRAMES + 4  # how far one step looks, but for the filters
REACH_FRAMES = STEPS * STEP_FRAMES
DOUBT = 30.0  # a fixed path's gain stays exactly as it is until deviation^2 * evidence passes this
LONE_DOUBT = 80.0  # and this, for one path alone: two sources that play alike can trade gain by chance
RAISE_PRIOR = 10.0  # evidence per frame against turning a path up
MOST_AGAINST = 15.0  # evidence that one frame can give of an overdub
LEEWAY = 3.0  # times what either side of a frame shows alone: in a fade, the louder side shows too little
GONE = 0.1  # a gain below this is an edit to nothing
SLIGHT_GAINS = (1.15, 1.3)  # up to which a rise is ignored, and from which it is followed in full
LARGEST_GAIN = 8.0  # 18 dB, more than a fader is ridden within a song
MOVE_SMOOTHING = 4  # as `smoothed` takes it: about 150 ms
MOVE_PRIOR = 2.0  # evidence per frame that a microphone is at its mean position
GROUPS = 4  # sums are added in an order that does not depend on the number of cores


def follow(canceller: Canceller, recorded: Tiled, steps: int = STEPS) -> Floats:
    """Return the gains, (controls, frames), that suit `recorded`."""
    resting = canceller.resting_gains(recorded.frames)
    gains, changed = resting.copy(), np.ones(recorded.frames, bool)
    back = STEP_FRAMES + 2 * canceller.longest_filter_frames
    for _ in range(steps):
        before = gains.copy()
        # An estimate can only change near a gain that did, so most of a song is measured once.
        for run in _runs(changed, STEP_FRAMES, back):
            heard = slice(max(0, run.start - back), run.stop + STEP_FRAMES)
            measured = measure(canceller, recorded.during(heard), before[:, heard].copy())
            found = estimate(canceller, resting[:, heard], *measured)
            gains[:, run] = found[:, run.start - heard.start : run.stop - heard.start]
        changed = (gains != before).any(axis=0)
    return gains


def measure(canceller: Canceller, recorded: Tiled, gains: Floats) -> tuple[Floats, Floats]:
    """Return `found` and `evidence`, each (controls, frames). The gain that fits a frame best is their ratio."""
    probes = probe_tiles(canceller.tile_hz[: recorded.numbers[-1] + 1])
    missed, evidence = control_sums(canceller, recorded, gains, probes)
    return missed + evidence * gains, evidence


def estimate(canceller: Canceller, resting: Floats, found: Floats, evidence: Floats) -> Floats:
    """Return the gains that `measure` points to. Those of fixed paths stay at `resting` unless they clearly differ."""
    resting, found, evidence = (np.ascontiguousarray(each.T) for each in (resting, found, evidence))
    target, moves = canceller.target[canceller.first_paths], canceller.moves[canceller.first_paths]
    moving = smoothed(found, MOVE_SMOOTHING) / (smoothed(evidence, MOVE_SMOOTHING) + MOVE_PRIOR)

    # An edit of the target changes all its paths alike, which shows sooner than a change in one of them.
    sharp = canceller.rides is not None  # older profiles sound as they did
    into = (target[:, None] == np.arange(canceller.channels)).astype(np.float32)
    together = (found * resting * ~moves) @ into, (evidence * resting**2 * ~moves) @ into
    expected = resting * _adjusted(np.ones_like(together[0]), *together, DOUBT, sharp)[:, target]
    fixed = _adjusted(expected, found, evidence, LONE_DOUBT, sharp)
    if sharp:
        # An overdub was never in the room, so it is missing from all the paths out of its track at once.
        source = canceller.source[canceller.first_paths]
        against = (evidence * expected - 2 * found) * expected * ~moves  # how much better no bleed fits
        present = ~_overdubbed(against @ (source[:, None] == np.arange(canceller.channels)))[:, source]
        fixed, moving = fixed * present, moving * present
    bounded = np.interp(fixed, (GONE, 2 * GONE, LARGEST_GAIN), (0, 2 * GONE, LARGEST_GAIN))
    return np.ascontiguousarray(np.where(moves, moving, bounded).T, np.float32)


def without_slight_rises(canceller: Canceller, gains: Floats) -> Floats:
    """Return the gains for gates that stand still. Those let own sound back, which looks like a rise of the bleed."""
    slight = (gains > 1) & (gains < SLIGHT_GAINS[1]) & ~canceller.moves[canceller.first_paths, None]
    return np.where(slight, np.interp(gains, SLIGHT_GAINS, (1, SLIGHT_GAINS[1])), gains).astype(np.float32)


def control_sums(
    canceller: Canceller, recorded: Tiled, gains: Floats, tiles: Indices, *, weighted: bool = True
) -> Floats:
    """Return the sums that `compare_paths` makes for each control, over `tiles`: (2, controls, frames)."""
    frames = recorded.frames
    ones = np.ones(frames, np.float32)

    def add_up(group: Indices) -> Floats:
        sums = np.zeros((2, *gains.shape), np.float32)
        weights, scratch = aligned_copy(np.ones((frames, LANES), np.float32)), working_copy(1, frames)[0]
        for index in group:
            work = Cleaning(canceller, canceller.tiles[index], recorded[index], gains)
            work.run(2)
            paths = canceller.target, canceller.source, work.tile.filters, work.tile.starts, work.tile.taps
            gates = work.powers, work.residual, ones, np.empty_like(ones)
            compare_paths(work.cleaned, *paths, canceller.control_of_path, *gates, weighted, weights, scratch, sums)
        return sums

    return np.asarray(sum(in_parallel(add_up, [tiles[group::GROUPS] for group in range(GROUPS)])), np.float32)


@lean_kernel
def compare_paths(
    cleaned: Floats,
    target: Indices,
    source: Indices,
    filters: Floats,
    starts: Indices,
    taps: Indices,
    control: Indices,
    powers: Floats,
    residual: Floats,
    ones: Floats,
    gate: Floats,
    weighted: bool,
    weights: Floats,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Add to `sums[:, control]`, frame by frame, two figures on what that control's paths predict at a gain of 1.

    They are its correlation with the cleaned target and its energy. Unless they are `weighted`, `weights` stays as it
    is. `scratch` is one channel of a working copy, and is zero before and after.
    """
    used, zero = 0, complex_lanes(real_lanes(0), 0)
    for p in range(len(target)):
        m, n, c = target[p], source[p], control[p]
        if weighted and (p == 0 or m != target[p - 1]):
            weigh(cleaned[m], ones, np.float64(0), weights)
        if taps[p] > 0:
            apply_gate(powers[0, m], powers[1, n], residual[p], ones, gate)
            subtract(scratch, cleaned[n], filters[starts[p] :], taps[p], gate)
            used += 1
        if not used or (p + 1 < len(target) and control[p + 1] == c):
            continue
        missed, evidence = sums[0, c], sums[1, c]
        for t in range(len(weights)):
            predicted, weight = load(scratch, PAST + t), load(weights, t)
            missed[t] -= total(weight * inner(predicted, load(cleaned, (m, PAST + t))))
            evidence[t] += total(weight * inner(predicted, predicted))
            store(scratch, PAST + t, zero)
        used = 0


def _overdubbed(against: Floats) -> Flags:
    """Return where a channel was not in the room, (frames, channels), given each frame's evidence `against` that.

    It is Viterbi's choice between two states, with a cost of `DOUBT` for each change, over the frames within reach.
    """
    against = np.minimum(against, MOST_AGAINST)  # so that it takes more than one stroke
    before, after = np.full((2, *against.shape), -DOUBT, np.float32)
    for _ in range(SLOW_FRAMES):
        before[1:], after[:-1] = (before + against)[:-1].clip(-DOUBT, DOUBT), (after + against)[1:].clip(-DOUBT, DOUBT)
    return np.asarray(before + against + after > 0)


def _runs(marked: Flags, ahead: int, back: int) -> list[slice]:
    """Return runs that hold each frame that has a `marked` one within `ahead` or `back`. Close runs are joined."""
    places = np.flatnonzero(marked)
    groups = np.split(places, np.flatnonzero(np.diff(places) > 2 * (ahead + back)) + 1) if len(places) else []
    return [slice(max(0, group[0] - ahead), group[-1] + 1 + back) for group in groups]


def _adjusted(gain: Floats, found: Floats, evidence: Floats, doubt: float, sharp: bool) -> Floats:
    """Return `gain`, moved to `found / evidence` where chance cannot explain the difference: slowly, then quickly.

    If `sharp`, it moves slowly only where both the past and the future call for it, so that an edit stays a step.
    """
    for reach in (SLOW_FRAMES, 1):
        missed, weight = sum_around(found - evidence * gain, reach), sum_around(evidence, reach)
        # A faint prediction may be the target's own sound, come back by way of the source. It must not be turned up.
        deviation = missed / (weight + np.where(missed > 0, np.float32(RAISE_PRIOR * (reach + 1)), np.float32(1e-9)))
        sure = np.clip(deviation * missed / doubt - 1, 0, 1)
        for side in ((1, 0), (0, 1)) if sharp and reach > 1 else ():
            seen, known = sum_around(found - evidence * gain, reach, side), sum_around(evidence, reach, side)
            allowed = (
                LEEWAY * (seen + RAISE_PRIOR * deviation) / (known + RAISE_PRIOR)
            )  # a side that shows nothing agrees
            deviation = np.clip(allowed, np.minimum(deviation, 0), np.maximum(deviation, 0))
        gain = gain + deviation * sure
    return gain


def sum_around(values: Floats, reach: int, sides: tuple[int, int] = (1, 1)) -> Floats:
    """Return sums along the first axis, under a triangle that is 1 in the middle and ends past `reach`.

    `sides` is 1 for each of its past and its future that counts.
    """
    rows = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    summed = np.zeros_like(rows)
    _add_around(rows, reach, *sides, summed)
    return summed.reshape(values.shape)


@lean_kernel
def _add_around(rows: Floats, reach: int, past: int, future: int, summed: Floats) -> None:
    for t in range(len(rows)):
        for near in range(max(t - reach * past, 0), min(t + reach * future + 1, len(rows))):
            share, row, sums = np.float32(1 - abs(near - t) / (reach + 1)), rows[near], summed[t]
            for column in range(len(row)):
                sums[column] += share * row[column]

"""Check a result without a truth, and hold back a stage that takes a track's own sound.

Bleed rises and falls with the other players. So in each group of bands, the power R that a stage removed is regressed
on the powers of the cleaned tracks, under the beta-divergence with beta = 1/2:

    R(t) ~ a own(t) + sum over sources n of b[n] source[n](t) + steady,    with a, b >= 0

The first term is damage. A source that hears later than the track counts only beyond what is left of the track in it.
"""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import power_to_db
from bleedflow.separators.auto.bands import ringing
from bleedflow.separators.auto.cancel.gates import FOLLOWS
from bleedflow.separators.auto.suppress.features import Heard, Leaks, expect
from bleedflow.separators.auto.suppress.hearing import Row
from bleedflow.separators.auto.suppress.mask import LearnedMask
from bleedflow.separators.base import BackOff

GROUP_BANDS, STRETCH_FRAMES = 4, 4  # a stretch is 50 ms
MOST_STRETCHES, FEWEST_STRETCHES = 1500, 40  # 75 s, which bounds the work, and 2 s
ITERATIONS = 30  # of the multiplicative update
LATER = 0.7  # as `Leaks.later` has it
LEFTOVER_MARGIN = 4.0  # the fit finds the lower edge of the leftover, as it does for a gate
DAMAGE_SHARE = (0.08, 0.4)  # of what a stage removed: where it is held back, and where it is left out
NEGLIGIBLE = 0.003  # damage by the mask, against what the canceller removed
# Real bleed is coherent in the bass, so the canceller finds much of it. A mask that takes far more takes a drum's ring.
COHERENT_BELOW_HZ = 1000.0  # where a wavelength is about as long as a drum is wide
UNEXPLAINED_SHARE, FAR_ABOVE = 0.45, 10.0  # of what the mask took, and times the model. Sound masks reach 0.35
UNSUPPORTED_DB = (9.0, 15.0)  # the mask below there against the canceller: where it is held back, and left out


@dataclass(frozen=True, eq=False)
class Energies:
    """One channel's energy, as (stretches, groups): what was kept, and what each stage removed."""

    kept: Floats
    cancelled: Floats
    masked: Floats
    unexplained: Floats  # the part of `masked` that lies far above the model of the bleed


def back_offs(heard: Heard, masks: tuple[LearnedMask, ...], usable: Flags) -> tuple[BackOff, ...]:
    """Return the stages to hold back, judging by the `usable` frames, (channels, frames), of what was `heard`."""
    by_channel = {mask.leaks.channel: mask for mask in masks}

    def energies_of(channel: int) -> Energies:
        left, removed = heard.rows[channel, : Row.RELATED]
        cut = model = np.zeros_like(left)
        if mask := by_channel.get(channel):
            expected = expect(heard, mask.leaks)
            cut, model = mask.gains(heard, expected, 1.0)[0], expected.bleed + mask.leaks.steady[1]
        masked = cut**2 * left
        powers = (1 - cut) ** 2 * left, removed, masked, np.maximum(masked - FAR_ABOVE * model, 0)
        return Energies(*(_coarse(power * heard.bands.widths) for power in powers))

    def judge(leaks: Leaks) -> list[BackOff]:
        used = np.flatnonzero(
            usable[leaks.channel, : len(own[0].kept) * STRETCH_FRAMES].reshape(-1, STRETCH_FRAMES).all(axis=1)
        )
        if len(used) < FEWEST_STRETCHES:
            return []
        basis, returns = _basis(kept[leaks.channel], kept[leaks.sources], leaks.later)
        used = used[:: -(-len(used) // MOST_STRETCHES)]
        basis, cancelled, masked = basis[:, used], own[leaks.channel].cancelled[used], own[leaks.channel].masked[used]
        low = heard.bands.band_hz[::GROUP_BANDS] < COHERENT_BELOW_HZ
        by_mask, all_cancelled = _damage(masked, basis), float(cancelled.sum()) + 1e-12
        unsupported_db = power_to_db(masked[:, low].sum() / all_cancelled)
        canceller = _kept(_damage(cancelled, basis) / all_cancelled) if returns else 1.0
        mask = _kept(by_mask / float(masked.sum())) if by_mask > NEGLIGIBLE * all_cancelled else 1.0
        mask = min(mask, float(np.interp(unsupported_db, UNSUPPORTED_DB, (1, 0))))
        unexplained = float(own[leaks.channel].unexplained[used].sum())
        if unexplained > max(UNEXPLAINED_SHARE * float(masked.sum()), NEGLIGIBLE * all_cancelled):
            mask = 0.0
        found = BackOff(leaks.channel, "canceller", canceller), BackOff(leaks.channel, "mask", mask)
        return [each for each in found if each.kept < 1]

    own = in_parallel(energies_of, range(len(heard.rows)))
    kept = np.array([each.kept for each in own])
    return tuple(each for found in in_parallel(judge, [mask.leaks for mask in masks]) for each in found)


def _kept(share: float) -> float:
    return 1.0 if share < DAMAGE_SHARE[0] else max(0.0, float(1 - share / DAMAGE_SHARE[1]))


def _coarse(energy: Floats) -> Floats:
    """Sum a band array in stretches and groups."""
    whole = energy[: len(energy) // STRETCH_FRAMES * STRETCH_FRAMES]
    summed = whole.reshape(-1, STRETCH_FRAMES, energy.shape[1] // GROUP_BANDS, GROUP_BANDS).sum(axis=(1, 3))
    return np.asarray(summed + np.float32(1e-12))


def _basis(own: Floats, sources: Floats, later: Floats) -> tuple[Floats, bool]:
    """Return the basis, (shapes, stretches, groups), and whether the own sound has a way back through a source.

    A mask may have no `sources`.
    """

    def tails(powers: Floats) -> Floats:
        return ringing(powers.swapaxes(0, 1), 3, 16).swapaxes(0, 1)

    is_later = later.reshape(len(sources), own.shape[1], GROUP_BANDS).mean(axis=2) > LATER
    levels = np.sqrt([own, *sources])
    levels -= levels.mean(axis=1, keepdims=True)
    levels /= np.linalg.norm(levels, axis=1, keepdims=True) + 1e-20
    follows = np.median((levels[0] * levels[1:]).sum(axis=1) * is_later, axis=1) > FOLLOWS[0]
    rung = np.float64(own) + tails(own[None])[0]
    leftover = rung.sum(axis=0) / (rung**2 / (sources + tails(sources))).sum(axis=1)
    beyond = np.maximum(sources - LEFTOVER_MARGIN * (is_later * leftover)[:, None] * rung, 0).astype(np.float32)
    return np.concatenate([own[None], beyond, tails(beyond), np.ones_like(own)[None]]), bool(follows.any())


def _damage(removed: Floats, basis: Floats) -> float:
    """Return the part of the energy `removed` that the first term of `basis` explains."""
    shapes = np.ascontiguousarray(basis.transpose(2, 0, 1), np.float64)
    shapes /= shapes.sum(axis=2, keepdims=True) + 1e-30
    seen, weights = removed.T[:, None], np.ones((len(shapes), 1, shapes.shape[1]))
    for _ in range(ITERATIONS):
        model = weights @ shapes + 1e-30
        weight = 1 / np.sqrt(model)
        weights *= ((seen * weight / model) @ shapes.mT + 1e-30) / (weight @ shapes.mT + 1e-30)
    return float((seen * weights[..., :1] * shapes[:, :1] / (weights @ shapes + 1e-30)).sum())

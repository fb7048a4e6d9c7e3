"""Check a result without a truth, and hold back a stage that takes a track's own sound.

Bleed rises and falls with the other players. So in each group of bands, the power R that was removed is regressed on
the powers of the cleaned tracks, under the beta-divergence with beta = 1/2:

    R(t) ~ a own(t) + sum over sources n of b[n] source[n](t) + steady,    with a, b >= 0

The first term is damage. A source that hears later than the track counts only beyond what is left of the track in it.
This regression is the check's own, since one that trusted the mask's model would share its errors.

It cannot see a mask that has taken the wrong drum for the track's own, and removes all of the right one. That shows in
the moments in which the microphone stands highest above the others.
"""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.separators.auto.bands import band_means
from bleedflow.separators.auto.cancel.gates import FOLLOWS
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Row
from bleedflow.separators.auto.suppress.features import in_all
from bleedflow.separators.auto.suppress.fit import dominant_share
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.auto.suppress.residual import Sources
from bleedflow.separators.auto.suppress.tails import ringing
from bleedflow.separators.base import BackOff

GROUP_BANDS, STRETCH_FRAMES = 4, 4  # a stretch is 50 ms
FEWEST_STRETCHES = 40  # 2 s
DAMAGE_SHARE = (0.08, 0.4)  # of what was removed: where a stage is first held back, and where it is left out
GONE, DISOWNED_SHARE = 0.1, (0.25, 0.4)  # of a frame that is left; and as above, of the energy of those moments


def checked(
    powers: BandPowers, masks: tuple[Mask, ...], sources: tuple[Sources, ...], usable: Flags
) -> tuple[tuple[Mask, ...], tuple[BackOff, ...]]:
    """Return the masks, `judged`, and the stages to hold back. The `usable` frames are (channels, frames)."""
    bands, by_channel = powers.bands, {mask.residual.channel: mask for mask in masks}
    playing, disowned = {each.channel for each in sources if each.plays}, np.zeros(len(powers.rows))

    def energies(m: int) -> list[Floats]:
        """Return what is kept in the end, what the canceller removes, and what is removed in the end."""
        kept, cancelled = powers.rows[m, : Row.RELATED]
        removed = cancelled
        if m in by_channel:
            spectra = powers.spectra(m)
            by_channel[m], change = by_channel[m].judged(powers, spectra, usable)
            kept, removed = power_of(spectra.kept - change), power_of(spectra.removed + change)
            if m in playing:
                disowned[m] = _disowned_share(powers, by_channel[m], kept, usable[m])
        return [_coarse(each * bands.widths) for each in (kept, cancelled, removed)]

    def power_of(spectra: Complexes) -> Floats:
        return band_means(spectra, spectra, bands.edges)

    def judge(heard: Sources) -> tuple[float, float]:
        """Return the share of damage in what the canceller removes, and in what is removed with the mask."""
        m = heard.channel
        used = np.flatnonzero(usable[m, : kept.shape[1] * STRETCH_FRAMES].reshape(-1, STRETCH_FRAMES).all(axis=1))
        if len(used) < FEWEST_STRETCHES:
            return 0, 0
        basis, returns = _basis(kept[m], kept[heard.channels], heard.later)
        alone = _damage_share(cancelled[m, used], basis[:, used])
        masked = _damage_share(removed[m, used], basis[:, used]) if m in by_channel else alone
        # With no way back for the own sound, the canceller cannot take it. The players then merely play together.
        return (alone, masked) if returns else (0, masked - alone)

    kept, cancelled, removed = np.stack(in_parallel(energies, range(len(powers.rows))), axis=1)
    found: list[BackOff] = []
    for heard, shares in zip(sources, in_parallel(judge, sources), strict=True):
        most = np.interp(disowned[heard.channel], DISOWNED_SHARE, (1, 0))  # the filters then err in the same way
        alone, masked = np.minimum(np.interp(shares, DAMAGE_SHARE, (1, 0)), most).tolist()
        found += (
            BackOff(heard.channel, "canceller", alone, restored=masked == 1),
            BackOff(heard.channel, "mask", masked),
        )
    return tuple(by_channel.values()), tuple(each for each in found if each.kept < 1)


def _disowned_share(powers: BandPowers, mask: Mask, left: Floats, usable: Flags) -> float:
    """Return the share of the channel's own moments in whose frames the mask has `left` next to nothing."""
    m, widths = mask.residual.channel, powers.bands.widths
    own, kept = dominant_share(powers, mask.residual) * widths * usable[:, None], powers.rows[m, Row.KEPT]
    gone = (in_all(left, widths) < GONE * in_all(kept, widths))[:, 0]
    return float((own * kept)[gone].sum() / ((own * powers.recorded(m)).sum() + TINY))


def _coarse(energy: Floats) -> Floats:
    """Sum a band array in stretches and groups."""
    whole = energy[: len(energy) // STRETCH_FRAMES * STRETCH_FRAMES]
    summed = whole.reshape(-1, STRETCH_FRAMES, energy.shape[1] // GROUP_BANDS, GROUP_BANDS).sum(axis=(1, 3))
    return np.asarray(summed + TINY)


def _basis(own: Floats, sources: Floats, later: Floats) -> tuple[Floats, bool]:
    """Return the basis, (shapes, stretches, groups), with the own sound first, and whether that has a way back."""

    def tails(powers: Floats) -> Floats:
        return ringing(powers.swapaxes(0, 1), 3, 16).swapaxes(0, 1)

    is_later = later.reshape(len(sources), own.shape[1], GROUP_BANDS).mean(axis=2) > 0.7
    levels = np.sqrt([own, *sources])
    levels -= levels.mean(axis=1, keepdims=True)
    levels /= np.linalg.norm(levels, axis=1, keepdims=True) + 1e-20
    follows = np.median((levels[0] * levels[1:]).sum(axis=1) * is_later, axis=1) > FOLLOWS[0]
    rung = np.float64(own) + tails(own[None])[0]
    # A harmonic mean finds the lower edge of what is left of the track in a source, which lies some 6 dB under its top.
    residual = 4 * rung.sum(axis=0) / (rung**2 / (sources + tails(sources))).sum(axis=1)
    beyond = np.maximum(sources - (is_later * residual)[:, None] * rung, 0).astype(np.float32)
    return np.concatenate([own[None], beyond, tails(beyond), np.ones_like(own)[None]]), bool(follows.any())


def _damage_share(removed: Floats, basis: Floats) -> float:
    """Return the share of the energy `removed` that the first term of `basis` explains, by multiplicative updates."""
    shapes = np.ascontiguousarray(basis.transpose(2, 0, 1), np.float64)
    shapes /= shapes.sum(axis=2, keepdims=True) + 1e-30
    seen, weights = removed.T[:, None], np.ones((len(shapes), 1, shapes.shape[1]))
    for _ in range(30):
        model = weights @ shapes + 1e-30
        weight = 1 / np.sqrt(model)
        weights *= ((seen * weight / model) @ shapes.mT + 1e-30) / (weight @ shapes.mT + 1e-30)
    return float((seen * weights[..., :1] * shapes[:, :1] / (weights @ shapes + 1e-30)).sum() / seen.sum())

"""What only older profiles need. It is applied and never fitted, so that they sound as they always did."""

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.separators.auto.legacy import first_mask, handmade
from bleedflow.separators.auto.legacy.first_mask import FirstMask
from bleedflow.separators.auto.legacy.handmade import HandmadeMask
from bleedflow.separators.auto.suppress.band_powers import BandPowers

__all__ = ["AHEAD_FRAMES", "FirstMask", "HandmadeMask", "suppress"]

AHEAD_FRAMES = max(first_mask.AHEAD_FRAMES, handmade.AHEAD_FRAMES)


def suppress(
    first_masks: tuple[FirstMask, ...],
    handmade_masks: tuple[HandmadeMask, ...],
    basis_version: int,
    powers: BandPowers,
    strength: Floats,
    shares: Floats,
    bleed: Floats,
) -> None:
    """Add to `bleed` what the masks take. The first masks cut only these `shares` of it. `powers` is used up."""

    def apply(mask: FirstMask) -> None:
        m = mask.residual.channel
        left, removed = powers.spectra(m)
        mask.change(powers, left, removed, float(strength[m]), float(shares[m]))
        bleed[m] += powers.bands.stft.synthesise(left, bleed.shape[1])

    in_parallel(apply, [mask for mask in first_masks if strength[mask.residual.channel] > 0])
    if handmade_masks:
        handmade.suppress(handmade_masks, basis_version, powers, strength, bleed)

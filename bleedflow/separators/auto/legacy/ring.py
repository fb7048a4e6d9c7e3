"""Let a sound ring. In a fill the next tom is struck just then, and the bleed model cannot tell the two apart."""

from enum import Enum

import numpy as np
from scipy import ndimage

from bleedflow.dsp.arrays import Floats
from bleedflow.separators.auto.suppress.features import RING_FRAMES
from bleedflow.separators.auto.suppress.tails import lingering

STRUCK, FAINTEST = 0.1, 2e-6  # of the channel's loudest moments
DECAY = 0.99  # in a frame: 4 dB a second
SCATTER = 3.0  # in a band of one bin, the lowest power so far lies about this much more below the usual one
BEATING_BANDS, BEAT_FRAMES = 6, 25  # a tom's lowest modes beat, and a dip of up to 0.3 s does not end their ring
AHEAD_FRAMES = 2 * BEAT_FRAMES
HELD_BANDS = 28  # a note is spared up to about 1.7 kHz. Above, that would mostly spare cymbals


class Drum(Enum):
    NONE = "none"
    SHORT = "short"
    RINGING = "ringing"


def protect_decay(drum: Drum, cut: Floats, left: Floats, widths: Floats, loudest: float) -> Floats:
    """Return `cut`, limited so that a loud sound that was kept may ring on for as long as the power `left` lasts."""
    kept, lasting, cover = (1 - cut) ** 2 * left, left.copy(), np.ones_like(widths)
    if drum is Drum.NONE:
        cover[HELD_BANDS:] = 0
    elif drum is Drum.RINGING:
        low, cover = np.s_[:, :BEATING_BANDS], 1 + SCATTER / widths
        steady = ndimage.grey_opening(left[low], (BEAT_FRAMES, 1))
        lasting[low] = np.maximum(left[low], ndimage.grey_closing(steady, (BEAT_FRAMES, 1)))
    struck = np.minimum((kept * widths).sum(axis=1, keepdims=True) / np.float32(STRUCK * loudest), 1) ** 2
    ring = lingering(kept * struck, lasting, DECAY, RING_FRAMES)
    heard = ring / (ring + np.float32(FAINTEST * loudest) / widths)
    return np.asarray(np.minimum(cut, np.maximum(1 - cover * heard * ring / left, 0)), np.float32)

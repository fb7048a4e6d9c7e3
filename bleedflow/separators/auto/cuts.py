"""After a cut, the tracks still ring with sound that was cut off with the references, and that no filter can predict.

It is taken to be like the bleed that follows, and to die away as a room's early sound does. The track's own sound is
taken to be like what is kept once that is over. The two share each band as in a Wiener filter.
"""

import numpy as np

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.silence import silent_runs
from bleedflow.separators.auto.bands import blurred
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Row

SILENCE_S = 0.5  # on all tracks
AT_ONCE_S, SOON_S, ALREADY = 0.001, 0.03, 0.1  # a sound that begins takes longer than this to reach most microphones
DECAY_FRAMES, RING_FRAMES = 3, 24
BLEED_FRAMES, OWN_FRAMES = slice(5), slice(7, 12)
BLEED_MARGIN, OWN_MARGIN = 8.0, 4.0  # the canceller finds only a part of the first bleed, and a voice's partials move


def find_cuts(samples: Floats, sample_rate: int) -> list[int]:
    """Return the samples at which digital silence gives way to sound that was already under way."""
    at_once, soon = (round(seconds * sample_rate) for seconds in (AT_ONCE_S, SOON_S))
    cuts = []
    for _, at in silent_runs(samples.any(axis=0).astype(np.float32), round(SILENCE_S * sample_rate)).tolist():
        heard = np.square(samples[:, at : at + soon])
        heard = heard[heard.any(axis=1)]
        if len(heard) > 1 and np.median(heard[:, :at_once].mean(axis=1) / heard.mean(axis=1)) > ALREADY:
            cuts.append(at)
    return cuts


def ring_after(cut: int, powers: BandPowers, channel: int) -> tuple[slice, Floats]:
    """Return the frames after a `cut`, and the share of each of their bands that is to go."""
    first = cut // powers.bands.stft.hop
    frames = slice(first, first + RING_FRAMES)
    kept, removed = powers.rows[channel, : Row.RELATED, frames]
    ring, own = (blurred(each.sum(axis=0, keepdims=True) / 5, 6) for each in (removed[BLEED_FRAMES], kept[OWN_FRAMES]))
    ring = BLEED_MARGIN * ring * np.exp(-np.arange(len(kept), dtype=np.float32) / DECAY_FRAMES)[:, None]
    return frames, np.minimum(3 * ring / (kept + TINY), 1) * ring / (ring + OWN_MARGIN * own + TINY)

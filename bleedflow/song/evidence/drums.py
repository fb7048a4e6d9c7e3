"""Tell a drum's second microphone from the microphone on the drum beside it.

Both can hold mostly snare, with a similar waveform and at the same moments. But the second microphone's sound dies
away with the first one's. A tom hears the snare later, through the room, and rings on after it.
"""

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.stft import Stft, power
from bleedflow.song.evidence.listening import Excerpts
from bleedflow.song.evidence.pairs import Pairs

STRUCK = 0.1  # a channel with less `treble_sustain` holds drums
_STFT = Stft(512, 256)  # 32 ms, which is shorter than a drum's decay
_OCTAVES = np.array([1, 5, 10, 20, 40, 80, 160])  # their first bins
_SAME_DECAY = 0.9  # on a real kit, a snare's two heads reach 0.95 or more, and the toms beside it 0.83 at most
_SAME_WAVE = 0.88  # the coherence of those two heads is 0.91 or more, and that with the toms 0.82 at most


def are_different_drums(excerpts: Excerpts, pairs: Pairs, sustain: NDArray[np.float64], one: int, other: int) -> bool:
    """Whether two channels are alike only because they hear one drum. `sustain` is each one's `treble_sustain`."""
    mutual = sorted([pairs.shared[one, other], pairs.shared[other, one]])
    if mutual[1] >= _SAME_WAVE:
        return False
    first, second = sorted([one, other], key=lambda row: sustain[row])
    drier = sustain < min(STRUCK, 0.5 * sustain[first])
    if (drier & (np.minimum(pairs.shared[one], pairs.shared[other]) >= 0.8 * mutual[0])).any():
        return True  # what they have in common is a third drum
    return bool(sustain[first] < STRUCK) and _decay_likeness(excerpts, first, second) < _SAME_DECAY


def _decay_likeness(excerpts: Excerpts, first: int, second: int) -> float:
    """Return the squared cosine between two channels' envelopes, over the octaves in which `first` has its energy."""
    spectra = _STFT.analyse(excerpts.samples[:, [first, second]])
    powers = np.add.reduceat(power(spectra), _OCTAVES, axis=-1, dtype=np.float64)  # (excerpts, 2, samples, octaves)
    energy = powers.sum(axis=(0, 2)) + 1e-12
    likeness = np.sqrt(powers.prod(axis=1)).sum(axis=(0, 1)) ** 2 / energy.prod(axis=0)
    return float(np.average(likeness, weights=energy[0]))

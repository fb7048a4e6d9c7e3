"""Which of two microphones hears their common sound first?

The coherence of a pair, taken back to the time domain, is a cross-correlation (the smoothed coherence transform of
Carter, Nuttall and Cable, 1973). A distant microphone hears the direct sound later and the room longer, so both put
the correlation's energy on the same side:

    lateness[m, n] = 10 log10(sum over lags > 0 of r[m, n]^2 / sum over lags < 0 of r[m, n]^2)
"""

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.levels import power_to_db

CENTRES_HZ = (100.0, 300.0, 900.0, 2700.0)  # an octave and a half apart, up to where coherence ends
WIDTH = 0.5  # of each band, in log frequency
HIGHEST_HZ = 5500.0  # above it real sources are hardly coherent between microphones
LAGS_S = (1e-4, 0.04)  # from 3 cm of air to 14 m


def lateness_db(cross: Complexes, bin_hz: float) -> Floats:
    """Return how much later channel m hears than n, near each of `CENTRES_HZ`: (bands, channels, channels).

    `cross` holds the cross-spectra, (bins, channels, channels), from 0 Hz.
    """
    cross = cross[: max(1, int(HIGHEST_HZ / bin_hz))]
    level = np.sqrt(np.einsum("fmm->mf", cross).real + np.float32(1e-12))
    hertz, size = (np.arange(len(cross)) + 0.5) * bin_hz, fft.next_fast_len(2 * len(cross))
    lags = np.arange(*np.ceil(np.multiply(LAGS_S, size * bin_hz)).astype(int))
    bands = np.exp(-0.5 * (np.log(hertz / np.array(CENTRES_HZ)[:, None]) / WIDTH) ** 2).astype(np.float32)

    def later(channel: int) -> Floats:
        coherence = cross[:, channel].T / (level[channel] * level)
        correlation = fft.ifft(bands[:, None] * coherence, size)[..., lags]
        return np.asarray((abs(correlation) ** 2).sum(axis=2) + np.float32(1e-12))

    energy = np.stack(in_parallel(later, range(len(level))), axis=1)
    by_band = power_to_db(energy / energy.mT)
    return np.asarray((by_band + by_band.mean(axis=0)) / 2, np.float32)  # one band alone is a few dB uncertain


def at_frequencies(by_band: Floats, hertz: Floats) -> Floats:
    """Return values that are known at `CENTRES_HZ`, along the first axis, at each of `hertz`."""
    shares = [np.interp(np.log(hertz + 1), np.log(CENTRES_HZ), row) for row in np.eye(len(CENTRES_HZ))]
    return np.asarray(np.tensordot(np.transpose(shares), by_band, 1), np.float32)

"""Know a click and timecode, which a machine makes, by their waveforms."""

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Floats
from bleedflow.song.evidence.listening import RATE

LTC_BITS = 80
LTC_FRAME_RATES = (23.0, 31.0)
LTC_SYNC = "LL" + "S" * 24 + "LSS"  # 0011111111111101 as long and short half-waves

TICK_S = 0.06  # how much of each tick is compared
_STEP = RATE // 200


def is_timecode(samples: Floats) -> bool:
    """Whether one channel's (excerpts, samples) is linear timecode: two lengths of half-wave, and the sync word."""
    wave = samples[np.argmax(np.einsum("ef,ef->e", samples, samples))][: RATE * 2]
    before = np.flatnonzero((wave[:-1] < 0) != (wave[1:] < 0))
    if len(before) < 3 * LTC_BITS:
        return False
    lengths = np.diff(before + wave[before] / (wave[before] - wave[before + 1]))
    bit = np.quantile(lengths, 0.75)
    if not LTC_FRAME_RATES[0] * 0.9 < RATE / bit / LTC_BITS < LTC_FRAME_RATES[1] * 1.1:
        return False
    code = "".join(np.where(lengths > 0.75 * bit, "L", "S"))
    return code.count(LTC_SYNC) >= max(2, 0.5 * lengths.sum() / bit / LTC_BITS)


def is_click(samples: Floats) -> bool:
    """Whether one channel's (excerpts, samples) is the same one or two short ticks, on a beat, with silence between."""
    steps = samples[..., : samples.shape[1] // _STEP * _STEP].reshape(len(samples), -1, _STEP).var(axis=2)
    if not steps.size or np.quantile(steps, 0.4) > 1e-5 * steps.max():
        return False
    loud = steps > 1e-2 * steps.max()
    if loud.mean() > 0.25:
        return False
    n_samples, ticks, gaps = round(TICK_S * RATE), [], []
    for excerpt, flags in zip(samples, loud, strict=True):
        sounding = np.flatnonzero(flags)
        starts = sounding[np.diff(sounding, prepend=0) > 8] * _STEP - _STEP
        ticks += [excerpt[start : start + n_samples] for start in starts if start + 2 * n_samples < len(excerpt)]
        gaps += np.diff(starts).tolist()
    if len(ticks) < 4 or len(gaps) < 3 or np.mean(np.abs(gaps - np.median(gaps)) <= 2 * _STEP) < 0.7:
        return False
    spectra = np.abs(fft.rfft(np.array(ticks)))
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    twins = (spectra @ spectra.T > 0.995).sum(axis=1)
    # A sampled kick drum repeats as exactly, but a click is made to cut through, and has no bass.
    in_treble = (spectra[:, round(250 * TICK_S) :] ** 2).sum(axis=1).mean() > 0.7
    return bool(in_treble and np.median(twins) >= max(3, len(ticks) / 3))

"""Know the signals that keep time: a click by its waveform, and linear timecode by its sync word.

A click is one or two short ticks that repeat exactly, on a beat, with silence between. Two ticks are the same if the
cosine between their magnitude spectra is nearly 1. The rule is bleedflow's own.

LTC (SMPTE ST 12-1) has 80 bits in each frame, in biphase mark code: a 0 is one long half-wave, and a 1 is two short
ones. Every frame ends with the sync word 0011111111111101.
"""

import numpy as np
from scipy import fft

from bleedflow.dsp.arrays import Floats
from bleedflow.song.evidence.excerpts import RATE

TICK_S = 0.06  # how much of each tick is compared. A click has died away by then
SAME_TICK = 0.995  # lower would take a steady drummer for a click, and higher would miss a resampled click

_STEP = RATE // 200  # 5 ms, in which the level is measured
_LOUD, _SILENT = 1e-2, 1e-5  # 20 dB and 50 dB below the loudest step
_SILENT_SHARE = 0.4  # of the time, which a fast click with long ticks still leaves
_PAUSE_STEPS = 8  # 40 ms. A shorter dip lies within one tick
_LEAST_REPEATS = 3  # fewer make no beat
_ON_THE_BEAT = 0.7  # the share of the gaps that have one length, which allows for a count-in or a stop
# A sampled kick drum repeats as exactly, but a click is made to cut through, and has little bass.
_BASS_HZ, _BASS_SHARE = 250, 0.3

FRAME_BITS = 80
SYNC_WORD = b"".join(b"\0\0" if bit == "1" else b"\1" for bit in "0011111111111101")  # whether each half-wave is long
_LONG_QUANTILE = 0.75  # most bits are 0, so a half-wave at this rank is a long one
_LONG = 0.75  # of a bit, which is midway between the two lengths


def is_click(samples: Floats) -> bool:
    """Whether one channel's (excerpts, samples) is a click."""
    levels = samples[..., : samples.shape[1] // _STEP * _STEP].reshape(len(samples), -1, _STEP).var(axis=2)
    if not levels.size or np.mean(levels <= _SILENT * levels.max()) < _SILENT_SHARE:
        return False
    length, ticks, gaps = round(TICK_S * RATE), [], []
    for excerpt, is_loud in zip(samples, levels > _LOUD * levels.max(), strict=True):
        loud = np.flatnonzero(is_loud)
        starts = (loud[np.diff(loud, prepend=0) > _PAUSE_STEPS] - 1) * _STEP
        ticks += [excerpt[start : start + length] for start in starts if start + 2 * length < len(excerpt)]
        gaps += np.diff(starts).tolist()
    if min(len(ticks), len(gaps)) < _LEAST_REPEATS:
        return False
    spectra = np.abs(fft.rfft(np.array(ticks)))
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    repeats = np.median((spectra @ spectra.T > SAME_TICK).sum(axis=1))
    is_repeated = repeats >= max(_LEAST_REPEATS, len(ticks) / _LEAST_REPEATS)  # the accents may be another tick
    is_regular = np.mean(np.abs(gaps - np.median(gaps)) <= 2 * _STEP) >= _ON_THE_BEAT
    has_bass = np.square(spectra[:, : round(_BASS_HZ * TICK_S)]).sum(axis=1).mean() >= _BASS_SHARE
    return bool(is_repeated and is_regular and not has_bass)


def is_timecode(samples: Floats) -> bool:
    """Whether one channel's (excerpts, samples) has the sync word in half of the frames of two loud seconds."""
    wave = samples[np.argmax(np.vecdot(samples, samples))][: 2 * RATE]
    before = np.flatnonzero((wave[:-1] < 0) != (wave[1:] < 0))
    if len(before) < 2 * FRAME_BITS:
        return False
    half_waves = np.diff(before + wave[before] / (wave[before] - wave[before + 1]))
    bit = np.quantile(half_waves, _LONG_QUANTILE)
    found = (half_waves > _LONG * bit).tobytes().count(SYNC_WORD)
    return bool(found >= 2 and 2 * found * FRAME_BITS * bit >= half_waves.sum())

"""Encode the player's excerpts: FLAC, which every browser plays and which costs a tenth of a lossy codec's time."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
import soundfile as sf
import soxr
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Floats

HIGHEST_RATE = 48_000  # more would only make the page larger
FADE_S = 0.005  # so that the loop does not click
FLAC_BLOCK = 1152  # libFLAC's block size at compression level 0
# How far under a block's unpredictable part its rounding steps lie, from the finest on. The first is plain 16 bits.
_MARGINS = (np.inf, 16, 8, 4, 2, 1, 0.5, 0.1)
_COARSEST_STEP = 2**12  # leaves four bits
_TRIAL_EVERY = 7  # blocks. A trial of those foretells the size of the whole, since FLAC codes each block by itself
_TRIAL_ERROR = 0.05  # the share by which that forecast may be too high


@dataclass(frozen=True)
class Sound:
    """Mono audio at full scale as base64, and the gain that gives it its own level back."""

    flac: str
    peak: float


def encode(samples: Floats, sample_rate: int, max_bytes: int) -> Sound:
    """Return mono `samples` at 16 bits, or with as many of those as fit in `max_bytes` before base64."""
    if sample_rate > HIGHEST_RATE:
        samples, sample_rate = soxr.resample(samples, sample_rate, HIGHEST_RATE), HIGHEST_RATE
    n_samples = len(samples)
    blocks = np.pad(samples, (0, -n_samples % FLAC_BLOCK or FLAC_BLOCK)).reshape(-1, FLAC_BLOCK)
    _fade_ends(blocks.reshape(-1)[:n_samples], FADE_S * sample_rate)
    peak = float(np.abs(blocks).max(initial=1e-20))
    blocks /= peak
    blocks *= 32767
    # FLAC stores no low bits that are zero throughout a block. Rounding noise is best hidden under what FLAC cannot
    # predict, and the quietest quarter of a block decides, so that no noise comes before a hit.
    unpredictable = np.abs(np.diff(blocks.reshape(len(blocks), 4, -1), 2)).mean(axis=2).min(axis=1, keepdims=True)
    dropped_bits = [np.floor(np.log2(np.clip(unpredictable / margin, 1, _COARSEST_STEP))) for margin in _MARGINS]

    # A dropped bit saves at most a bit in each sample, so most of the roundings that are too fine need not be tried.
    trial = _rounded(blocks[::_TRIAL_EVERY], np.float32(0))
    full_bytes = len(_flac(trial, sample_rate)) * n_samples / len(trial) * (1 - _TRIAL_ERROR)
    hopeful = [bits for bits in dropped_bits if full_bytes - bits.sum() * FLAC_BLOCK / 8 <= max_bytes]
    for bits in hopeful or dropped_bits[-1:]:
        if len(data := _flac(_rounded(blocks, bits)[: max(n_samples, 1)], sample_rate)) <= max_bytes:
            break
    return Sound(base64.b64encode(data).decode("ascii"), peak)


def _fade_ends(samples: Floats, fade_samples: float) -> None:
    length = min(math.ceil(fade_samples), len(samples) // 2)
    ramp = np.arange(length, dtype=np.float32) / np.float32(fade_samples)
    samples[:length] *= ramp
    samples[len(samples) - length :] *= ramp[::-1]


def _rounded(blocks: Floats, dropped_bits: Floats | np.float32) -> NDArray[np.int16]:
    step = 2**dropped_bits
    rounded = blocks / step
    np.rint(rounded, out=rounded)
    rounded *= step
    return np.asarray(np.minimum(rounded, 32768 - step, out=rounded), np.int16).ravel()


def _flac(samples: NDArray[np.int16], sample_rate: int) -> bytes:
    file = io.BytesIO()
    sf.write(file, samples, sample_rate, "PCM_16", format="FLAC", compression_level=0)
    return file.getvalue()

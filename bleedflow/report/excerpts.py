"""Encode the player's excerpts: FLAC, which every browser plays and which costs a tenth of a lossy codec's time."""

import base64
import io
from dataclasses import dataclass

import numpy as np
import soundfile as sf
import soxr

from bleedflow.dsp.arrays import Floats

HIGHEST_RATE = 48_000
FADE_S = 0.005
FLAC_BLOCK = 1152  # at compression level 0
# How far under a block's unpredictable part its rounding steps lie. The first is plain 16 bits.
_MARGINS = (np.inf, 16, 8, 4, 2, 1, 0.5, 0.1)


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
    edge = np.minimum(np.arange(n_samples), np.arange(n_samples)[::-1]).astype(np.float32)
    samples = samples * np.minimum(1, edge / np.float32(FADE_S * sample_rate))  # so that the loop does not click
    peak = float(np.abs(samples).max(initial=1e-20))
    blocks = np.pad(samples / peak * 32767, (0, -n_samples % FLAC_BLOCK or FLAC_BLOCK)).reshape(-1, FLAC_BLOCK)
    # FLAC stores no low bits that are zero throughout a block. Rounding noise is best hidden under what FLAC cannot
    # predict, and the quietest quarter of a block decides, so that no noise comes before a hit.
    unpredictable = np.abs(np.diff(blocks.reshape(len(blocks), 4, -1), 2)).mean(axis=2).min(axis=1, keepdims=True)
    for margin in _MARGINS:
        step = 2 ** np.floor(np.log2(np.clip(unpredictable / margin, 1, 2**12)))
        rounded = np.clip(np.rint(blocks / step) * step, -32768, 32768 - step).astype(np.int16)
        file = io.BytesIO()
        sf.write(file, rounded.ravel()[: max(n_samples, 1)], sample_rate, "PCM_16", format="FLAC", compression_level=0)
        if len(data := file.getvalue()) <= max_bytes:
            break
    return Sound(base64.b64encode(data).decode("ascii"), peak)

"""Round float samples to what a format holds: with no change of gain, no wrapping, and dither at 16 bits.

    stored = round(sample * full scale + u - v)

The dither u - v is the difference of two uniform numbers from 0 to 1. It is triangular, which makes the mean and the
power of the error independent of the signal. Samples that did not change get none.

Lipshitz, Wannamaker and Vanderkooy, "Quantization and dither: a theoretical survey", Journal of the Audio Engineering
Society 40(5), 1992.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bleedflow.audio.pcm import Encoding
from bleedflow.dsp.arrays import Doubles
from bleedflow.errors import OutputError

_DITHERED_BITS = 16  # with more, the error of rounding lies far below any microphone's noise
_UNCHANGED_STEPS = 1 / 64  # a smaller change is not worth the noise of dither
_REACH_STEPS = 3  # dither and rounding cannot take a sample that lies so far below full scale up to it


@dataclass(frozen=True)
class Written:
    """What became of the samples given to a writer."""

    clipped_samples: int
    peak: float
    """The largest magnitude before any clipping; 1 is full scale."""


class Rounder:
    """Rounds the blocks of one file, in order. The result does not depend on where the blocks are cut."""

    def __init__(self, encoding: Encoding, destination: Path, seed: int = 0) -> None:
        self._encoding, self._destination = encoding, destination
        self._random = np.random.default_rng(seed)
        self._clipped_samples, self._peak = 0, 0.0

    @property
    def written(self) -> Written:
        return Written(self._clipped_samples, self._peak)

    def round(self, block: Doubles, original: Doubles | None = None) -> Doubles:
        """Return `block`, of (channels, samples), rounded. A value that the format holds, such as 0, stays as it is."""
        peak = float(max(block.max(), -block.min()))
        if not peak <= float(np.finfo(np.float32).max):
            fix = "Check any plug-ins in the chain. If there are none, this is a fault in bleedflow: please report it."
            raise OutputError("was not written: processing gave samples that are not numbers", self._destination, fix)
        self._peak = max(self._peak, peak)
        if self._encoding.kind == "f":
            return block.astype(self._encoding.dtype).astype(np.float64)

        full_scale = 2.0 ** (self._encoding.bits - 1)
        steps = block * full_scale
        if peak * full_scale >= full_scale - 0.5:
            self._clipped_samples += int(np.count_nonzero((steps >= full_scale - 0.5) | (steps < -full_scale - 0.5)))
        if self._encoding.bits <= _DITHERED_BITS:
            changed = (steps != np.rint(steps)) & (np.abs(steps) > _UNCHANGED_STEPS)
            if original is not None:
                changed &= np.abs(steps - original * full_scale) > _UNCHANGED_STEPS
            uniform = self._random.random((*block.T.shape, 2), np.float32)
            steps += (uniform[..., 0] - uniform[..., 1]).T * changed  # triangular, one step either way
        np.rint(steps, out=steps)
        if peak * full_scale > full_scale - _REACH_STEPS:
            np.clip(steps, -full_scale, full_scale - 1, out=steps)
        steps *= 1 / full_scale
        if self._encoding.valid_bits and original is not None:  # some files use more bits than they state
            return np.where(block == original, original, steps)
        return steps

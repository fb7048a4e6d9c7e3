"""More of the song than `Excerpts` can hold, for the low tiles alone.

With many tracks each bin has hundreds of taps to learn, and excerpts that fit in memory are too short for them. The low
tiles hold most of the bleed in an eighth of the memory.
"""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.fourier import LaneStft
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.recording import Recording
from bleedflow.separators.auto.cancel.tiles import Tiled, to_tiles
from bleedflow.separators.auto.excerpts import SETTLING_S, sounding

PIECE_FRAMES = 128  # transformed at a time


@dataclass(frozen=True, eq=False)
class LongExcerpts:
    """`spans` of a recording, not yet read, and the `scale` of its channels."""

    recording: Recording
    spans: list[range]
    scale: Floats

    def read(self, stft: LaneStft, tiles: int) -> tuple[Tiled, Flags]:
        """Return the lowest `tiles`, as `to_tiles` does, and the usable frames, as `Excerpts.usable` does."""
        starts = [range(span.start, span.stop - stft.size + 1, stft.hop) for span in self.spans]
        shape = self.recording.channels, sum(map(len, starts))
        tiled, usable, done = aligned_zeros(tiles, *shape, 2, LANES), np.empty(shape, bool), 0
        lead, settling = stft.size // stft.hop - 1, round(SETTLING_S * self.recording.sample_rate / stft.hop)
        for of_span in starts:
            cut = done
            for first in range(0, len(of_span), PIECE_FRAMES):
                piece = of_span[first : first + PIECE_FRAMES]
                samples = self.recording.read(piece[0], piece[-1] + stft.size)
                whole, place = slice(lead, lead + len(piece)), slice(done, done + len(piece))
                tiled[:, :, place] = to_tiles(samples, stft, np.arange(tiles), self.scale).spectra[:, :, whole]
                usable[:, place] = sounding(samples, stft)[:, whole]
                done = place.stop
            usable[:, cut : cut + settling] = False
        return Tiled(np.arange(tiles), tiled), usable

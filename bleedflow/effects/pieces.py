"""Stream an effect that only works on whole clips. pedalboard's PitchShift gives silence when fed in blocks."""

from typing import Any

import numpy as np

from bleedflow.dsp.arrays import Floats

# Longer pieces have fewer joins and need more memory. The margin, in which the effect settles, is thrown away.
PIECE_S, MARGIN_S, JOIN_S = 8.0, 0.5, 0.02


class InPieces:
    """Stands in for `plugin`, which it runs on long overlapping pieces that are joined by crossfades."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self.reset()

    def reset(self) -> None:
        self._waiting: list[Floats] = []
        self._overhang: Floats | None = None

    def process(self, block: Floats, sample_rate: int, **_: object) -> Floats:
        piece, margin, join = (round(seconds * sample_rate) for seconds in (PIECE_S, MARGIN_S, JOIN_S))
        self._waiting = [*(self._waiting or [np.zeros((len(block), margin), np.float32)]), block]
        if sum(part.shape[1] for part in self._waiting) < piece + 2 * margin:
            return block[:, :0]
        samples = np.concatenate(self._waiting, axis=1)
        self._waiting = [samples[:, piece:]]
        done: Floats = self._plugin.process(samples, sample_rate)[:, margin:]
        if self._overhang is not None:
            done[:, :join] += np.linspace(1, 0, join, dtype=np.float32) * (self._overhang - done[:, :join])
        self._overhang = done[:, piece : piece + join]
        return done[:, :piece]

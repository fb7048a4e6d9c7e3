"""Tell whether a channel is a mix of others.

Air delays each sound by its own distance. So several tracks that are in one channel at the very same delay, and at a
gain that changes only slowly with frequency, were mixed into it. In each band, the gains g of the parts x minimise

    |y - g x|^2 + RIDGE |y|^2 |g|^2

which is ridge regression (Hoerl and Kennard, Technometrics 12(1), 1970). The score is 1 - that minimum / |y|^2.
"""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Indices
from bleedflow.song.evidence.excerpts import FLOOR, HUM_BINS
from bleedflow.song.evidence.pairs import STFT, Pairs

# A mix is a sum of its parts at modest gains. A part can be had from a mix too, or from its faint bleed in the other
# tracks, but only with large gains.
RIDGE = 0.15
LEAST_SCORE = 0.25  # a quarter of a channel. Less is no sign of a mix, whatever its name

_BAND_STARTS = np.unique(np.geomspace(HUM_BINS, STFT.bins - 1, 17).astype(int))[:-1]  # half octaves, to allow for EQ
_AIR_MARGIN = 0.1  # if a long filter on one part beats the score by this much, the sound came through the room
_PARTS_MARGIN = 0.2  # the parts must explain the mix this much better than they explain one of themselves


class Mixes:
    """Scores channels as sums of others. `track_of` gives each channel's track."""

    def __init__(self, pairs: Pairs, track_of: Indices) -> None:
        self._pairs, self._track_of = pairs, track_of
        self._by_band = np.array([band.sum(axis=0) for band in np.split(pairs.cross, _BAND_STARTS)[1:]], np.complex128)

    def as_sum(self, row: int, allowed: Indices) -> tuple[float, list[int]]:
        """Return how far `row` is a sum of `allowed` channels of two tracks or more, from 0 to about 0.9, and which."""
        pairs, track_of = self._pairs, self._track_of
        lags, counts = np.unique(pairs.lag[row, allowed[pairs.linked[row, allowed]]], return_counts=True)
        best, best_parts = 0.0, []
        for lag in {0, *lags[np.argsort(-counts)[:2]].tolist()}:  # a limiter on the mix delays all its parts alike
            parts = allowed[pairs.peak_at(row, lag)[allowed]]
            if len(set(track_of[parts])) < 2 or (score := self._score(row, parts, lag)) < max(best, LEAST_SCORE):
                continue
            through_air = pairs.coherence[row, parts].max() > score + _AIR_MARGIN  # as a snare is in the toms
            among_parts = (self._score(part, parts[track_of[parts] != track_of[part]], 0) for part in parts)
            if not through_air and any(among < score - _PARTS_MARGIN for among in among_parts):
                best, best_parts = score, parts.tolist()
        return best, best_parts

    def _score(self, row: int, parts: Indices, lag: int) -> float:
        delay: Complexes = np.exp(2j * np.pi * lag * np.arange(STFT.bins) / STFT.size).astype(np.complex64)
        toward = np.add.reduceat(self._pairs.cross[:, row, parts] * delay[:, None], _BAND_STARTS)
        energy = self._by_band[:, row, row].real + FLOOR
        among = self._by_band[:, parts[:, None], parts] + RIDGE * energy[:, None, None] * np.eye(len(parts))
        gains = np.linalg.solve(among, toward.conj()[..., None])[..., 0]
        return float(np.average((toward * gains).sum(axis=1).real / energy, weights=np.sqrt(energy)))

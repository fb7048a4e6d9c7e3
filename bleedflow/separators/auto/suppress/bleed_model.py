"""Fit the power of the bleed that the canceller left in a channel, band by band:

    Y(t) ~ own(t) + steady + sum over sources n and shapes k of weight[n, k] * shape[n, k](t)

This is non-negative regression under the Itakura-Saito divergence (Fevotte, Bertin and Durrieu, 2009). What the
canceller removed counts as a source.
"""

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.bands import BANDS, blurred
from bleedflow.separators.auto.suppress.power_fit import fit_weights

MOST_FRAMES = 1600  # ten for each weight, with 24 tracks
BLIND_ROUNDS, BLIND_ITERATIONS, ITERATIONS = 6, 3, 12  # the network was trained on fits of this length
FIRST_QUANTILE = 0.2  # the blind fit starts below all but this share of the frames
OWN_ABOVE = 1.3  # what lies so far above the model over several bands is taken for the channel's own sound


class BleedFit:
    """The regression of `seen` on `shapes`, all band arrays, over some of the `usable` frames."""

    def __init__(self, seen: Floats, shapes: list[Floats], usable: Flags) -> None:
        chosen = np.flatnonzero(usable)
        self.used: Indices = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), MOST_FRAMES)).astype(np.intp)]
        self.seen = seen[self.used] + np.float32(1e-12)
        self.basis = aligned_zeros(BANDS // LANES, len(self.used), len(shapes) + 1, LANES)
        self.basis[:, :, -1] = 1
        for number, term in enumerate(shapes):
            self.basis[:, :, number] = term[self.used].reshape(len(self.used), -1, LANES).swapaxes(0, 1)
        even = 1 / (self.basis.mean(axis=1) + np.float32(1e-9))
        ratio = _grouped(self.seen) / np.einsum("gtkl,gkl->gtl", self.basis, even)
        self.weights = np.asarray(even * np.quantile(ratio[:, ::4], FIRST_QUANTILE, axis=1)[:, None], np.float32)

    def blind(self) -> Floats:
        """Return the weights, (shapes, BANDS), with the steady power last, knowing nothing of the own sound."""
        model = self._improve(np.zeros_like(self.seen), 1)
        for _ in range(BLIND_ROUNDS):
            excess = np.exp(blurred(np.minimum(np.log(self.seen / model), 20), 12))
            model = self._improve(3 * model * np.maximum(excess - OWN_ABOVE, 0), BLIND_ITERATIONS)
        return _ungrouped(self.weights)

    def beside(self, own: Floats) -> Floats:
        """As `blind`, going on from there, for an estimate of the power of the channel's `own` sound."""
        self._improve(own[self.used], ITERATIONS)
        return _ungrouped(self.weights)

    def _improve(self, own: Floats, iterations: int) -> Floats:
        seen = _grouped(self.seen)
        model = np.empty_like(seen)
        fit_weights(
            seen, _grouped(own), self.basis, iterations, self.weights, model, aligned_zeros(2, *self.weights.shape[1:])
        )
        return _ungrouped(model)


def _grouped(values: Floats) -> Floats:
    """Turn (rows, BANDS) into (groups, rows, LANES)."""
    return np.ascontiguousarray(values.reshape(len(values), -1, LANES).swapaxes(0, 1), np.float32)


def _ungrouped(values: Floats) -> Floats:
    return np.array(values.swapaxes(0, 1), order="C").reshape(-1, BANDS)

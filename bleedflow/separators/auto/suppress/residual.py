"""The power of the bleed that the canceller left in a channel, band by band:

    |Y|^2(t) ~ own(t) + steady + sum over sources n and shapes k of weight[n, k] * shape[n, k](t)

This is non-negative regression under the Itakura-Saito divergence (Fevotte, Bertin and Durrieu, 2009). What the
canceller removed counts as a source.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_empty, aligned_zeros
from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.checks import require, require_floats, require_indices
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Row
from bleedflow.separators.auto.suppress.basis import BASIS_SIZE, power_basis, predict, weighted_sums
from bleedflow.separators.auto.suppress.power_fit import fit_weights, gather

MOST_FRAMES, MOST_SOURCES = 1600, 16  # sixteen frames for each weight. More sources would explain own sound too
ROUNDS, ITERATIONS = 6, 3  # the network was trained on fits of this length
UNDER_EDGE = np.float32(1 / BASIS_SIZE)  # a source's shapes share its lower edge


@dataclass(frozen=True, eq=False)
class Sources:
    """The `channels` that may leak into `channel`, which of them are overheads, and `later` as `ResidualModel` has it.

    `plays` is whether the channel has a sound of its own, as an idle tom has not.
    """

    channel: int
    channels: Indices
    ambient: Flags
    later: Floats
    plays: bool

    def loudest(self, leak_db: Floats) -> Self:
        """Return the overheads, and the others whose `leak_db` is highest. What was removed stands for the rest."""
        kept = np.sort(np.lexsort((-leak_db[self.channels], ~self.ambient))[:MOST_SOURCES])
        return replace(self, channels=self.channels[kept], ambient=self.ambient[kept], later=self.later[kept])

    def check(self, channels: int) -> None:
        count = len(self.channels)
        require(0 <= self.channel < channels and self.ambient.shape == (count,) and count > 0, "a track's sources")
        require_indices(self.channels, count, channels, "a track's sources")
        require_floats(self.later, (count, BANDS), "a track's sources")


class Expected(NamedTuple):
    """Sums over a channel's sources, as band arrays."""

    blind: Floats
    bleed: Floats
    from_ambient: Floats  # the parts of `bleed`
    from_later: Floats
    from_removed: Floats
    direct: Floats  # `bleed` as it would be with no delay or tail
    direct_lateness: Floats
    others: Floats  # each against its own loudest in the band
    others_in_all: Floats  # and in all bands


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """What a song showed of the bleed that is left in one channel.

    Attributes
    ----------
    weights, steady : ndarray, shapes (2, sources + 1, BASIS_SIZE, BANDS) and (2, BANDS)
        The model as it was fitted blind, which finds the bleed's lower edge, and again beside a guess at the own sound.
    ambient : ndarray, shape (sources,)
        1 for an overhead or a room microphone, and otherwise 0.
    later : ndarray, shape (sources, BANDS)
        From 0 to 1: how sure it is that the source hears their common sound after this channel.
    loud : ndarray, shape (sources + 1, BANDS)
        The power of each source's loudest moments, and then of this channel's.
    noise : ndarray, shape (BANDS,)
        The power of its quietest moments.
    loudest : float
        The energy of its loudest moments, in all bands.
    """

    channel: int
    sources: Indices
    weights: Floats
    steady: Floats
    ambient: Floats
    later: Floats
    loud: Floats
    noise: Floats
    loudest: float

    def check(self, channels: int) -> None:
        count = len(self.sources)
        require(0 <= self.channel < channels, "a mask's channel")
        require_indices(self.sources, count, channels, "a mask's sources")
        for values, shape in (
            (self.weights, (2, count + 1, BASIS_SIZE, BANDS)),
            (self.steady, (2, BANDS)),
            (self.ambient, (count,)),
            (self.later, (count, BANDS)),
            (self.loud, (count + 1, BANDS)),
            (self.noise, (BANDS,)),
        ):
            require_floats(values, shape, "a mask's bands")

    def expect(self, powers: BandPowers) -> Expected:
        blind, model = self.weights
        weights = np.zeros((len(Expected._fields), len(model), BASIS_SIZE + 1, BANDS), np.float32)
        of, unspread = Expected(*weights), [0, 1, 4, 5]
        of.blind[:, :BASIS_SIZE], of.bleed[:, :BASIS_SIZE] = blind, model
        of.from_removed[-1, :BASIS_SIZE] = model[-1]
        of.from_ambient[:-1, :BASIS_SIZE] = model[:-1] * self.ambient[:, None, None]
        of.from_later[:-1, :BASIS_SIZE] = model[:-1] * self.later[:, None]
        of.direct[:-1, 0] = of.direct_lateness[:-1, BASIS_SIZE] = model[:-1, unspread].sum(axis=1)
        of.others[:-1, 0] = 1 / self.loud[:-1]
        of.others_in_all[:-1, 0] = 1 / (self.loud[:-1] * powers.bands.widths).sum(axis=1, keepdims=True)
        removed = power_basis(powers.rows[self.channel, Row.REMOVED])
        return Expected(*predict(powers.basis, self.sources, weights, removed))

    def share_of(self, wanted: Flags, powers: BandPowers) -> Floats:
        """Return the share of the expected bleed that comes from the `wanted` channels, as a band array."""
        model = self.weights[1, :-1]
        some, every = weighted_sums(
            powers.basis, self.sources, np.stack([model * wanted[self.sources, None, None], model])
        )
        return np.asarray(some / (every + TINY))


def spread_out(rows: Indices) -> Indices:
    """Return as many of `rows` as a fit needs, from all over them."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_FRAMES)).astype(np.intp)]


class Regression:
    """The regression of these `rows` of `seen` on `shapes`, which are all band arrays.

    It starts below most of the rows, since from above it would explain a player who never rests. But a source that
    leaks far more than the others would then pass for own sound. So the first shapes start no lower than their own
    lower edges, as far as they sound in the channel's `rests`: (shapes, rows).
    """

    def __init__(self, seen: Floats, shapes: list[Floats], rows: Indices, rests: Floats | None = None) -> None:
        self.seen = seen[rows] + TINY
        self.basis = aligned_empty(BANDS // LANES, len(rows), len(shapes) + 1, LANES)
        self.basis[:, :, -1] = 1
        for number, shape in enumerate(shapes):
            gather(np.ascontiguousarray(shape).reshape(len(shape), -1, LANES), rows, number, self.basis)
        even = 1 / (self.basis.mean(axis=1) + np.float32(1e-9))
        ratio = _grouped(self.seen[::4]) / np.einsum("gtkl,gkl->gtl", self.basis[:, ::4], even)
        self.weights = np.asarray(even * np.quantile(ratio, 0.2, axis=1)[:, None], np.float32)
        if rests is not None:
            some, raised = self.basis[:, ::2, : len(rests)], self.weights[:, : len(rests)]
            harmonic = np.einsum("gtkl,gtkl,gtl->gkl", some, some, 1 / _grouped(self.seen[::2])) + np.float32(1e-20)
            np.maximum(raised, UNDER_EDGE * np.einsum("gtkl,kt->gkl", some, rests[:, ::2]) / harmonic, out=raised)
        self.model = self.seen
        self.beside(np.zeros_like(self.seen), 1)

    def beside(self, own: Floats, iterations: int) -> tuple[Floats, Floats]:
        """Improve the fit, given the power of the `own` sound. Return the weights, (shapes, BANDS), and `steady`."""
        seen, sums = _grouped(self.seen), aligned_zeros(2, self.weights.shape[1] + 4, LANES)
        model = np.empty_like(seen)
        fit_weights(seen, _grouped(own), self.basis, iterations, self.weights, model, sums)
        self.model, weights = _ungrouped(model), _ungrouped(self.weights)
        return weights[:-1], weights[-1]

    def excess(self) -> Floats:
        """Return how many times the model each cell is."""
        return np.minimum(self.seen / self.model, np.float32(1e9))


def _grouped(values: Floats) -> Floats:
    """Turn (rows, BANDS) into (groups, rows, LANES)."""
    return np.ascontiguousarray(values.reshape(len(values), -1, LANES).swapaxes(0, 1), np.float32)


def _ungrouped(values: Floats) -> Floats:
    return np.array(values.swapaxes(0, 1), order="C").reshape(-1, BANDS)

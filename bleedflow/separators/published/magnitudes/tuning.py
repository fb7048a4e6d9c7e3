"""Fit a time-channel NMF, choosing from the recording itself the hyperparameters that were not given.

What `auto` finds in the excerpt stands in for the true bleed. Bins are fitted independently, so a sample of them
predicts the gain of a whole fit at a small part of its cost. A channel for which it predicts no gain is left as it is.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.levels import TINY_POWER, power_to_db
from bleedflow.dsp.stft import power
from bleedflow.progress import Progress, part_of
from bleedflow.separators.published.descent import descend
from bleedflow.separators.published.excerpt import Excerpt
from bleedflow.separators.published.magnitudes.time_channel import (
    Penalties,
    TimeChannelModel,
    TimeChannelSolver,
    mask_for,
)
from bleedflow.separators.published.magnitudes.time_channel_updates import magnitudes_of
from bleedflow.separators.published.model import power_shares
from bleedflow.separators.published.parameters import PublishedParameters
from bleedflow.separators.published.spectra import over_bands
from bleedflow.separators.published.stand_in import stand_in_bleed

Values = dict[str, float]
Grid = Mapping[str, Sequence[float]]
"""For each hyperparameter to be chosen, the values from which the search starts, as powers of ten."""

STRIDE = 50  # iterations for which a bin stays in the cache
SAMPLED_BINS = 96  # a judgement: more predict the gain better, and slow down every trial
STEPS = (0.5, 0.25, 0.125)  # in powers of ten, around the best so far


def fit_time_channel(
    excerpt: Excerpt,
    parameters: PublishedParameters,
    grid: Grid,
    penalties_for: Callable[..., Penalties],
    progress: Progress,
) -> TimeChannelModel:
    """Fit with `penalties_for(**values)`. Each name in `grid` has its value in `parameters`, or None to be chosen."""
    given = {name: value for name in grid if (value := getattr(parameters, name)) is not None}
    wanted = {name: powers for name, powers in grid.items() if name not in given}
    chosen: Values = {}
    if wanted:
        trial = Trial(excerpt, parameters.iterations, part_of(progress, 0.0, 0.4))
        chosen = search(
            lambda values: trial.gains_db(penalties_for(**given, **values)).clip(0).sum(),
            wanted,
            part_of(progress, 0.4, 0.8),
        )
        excerpt = excerpt.cleaning_only(trial.gains_db(penalties_for(**given, **chosen)) > 0)
        progress = part_of(progress, 0.8, 1.0)
    penalties = penalties_for(**given, **chosen)
    solver = TimeChannelSolver(magnitudes_of(excerpt.spectra()), penalties, np.random.default_rng(parameters.seed))
    costs = descend(solver, parameters.iterations, progress, STRIDE)
    shares = power_shares(solver.mixing**2, np.vecdot(solver.sources, solver.sources))
    tuned = ", ".join(f"{name}={value:g}" for name, value in chosen.items())
    return TimeChannelModel.fitted_on(excerpt, shares, costs, mixing=solver.mixing, mu=penalties.mu, tuned=tuned)


class Trial:
    """Scores penalties on a sample of bins. Only channels in which the stand-in has bleed are `scored`."""

    def __init__(self, excerpt: Excerpt, iterations: int, progress: Progress) -> None:
        bleed, spectra = excerpt.spectra_of(stand_in_bleed(excerpt, progress)), excerpt.spectra()
        self.may_leak, self.iterations = excerpt.routing.may_leak, iterations
        self.scored: Flags = np.asarray(bleed.any(axis=(0, 2)))
        # Bins are drawn where there is bleed to remove, and where there is sound to damage.
        energies = np.concatenate([np.vecdot(part, part).real[:, self.scored] for part in (bleed, spectra)], axis=1)
        bins, self.weights = _sample((energies / (energies.sum(axis=0) + TINY_POWER)).sum(axis=1))
        self.spectra, self.bleed = spectra[bins], bleed[bins]
        self.magnitudes = magnitudes_of(self.spectra)

    def gains_db(self, penalties: Penalties) -> Floats:
        """Return each channel's gain, which is 0 if it is not scored."""
        if not self.scored.any():
            return np.zeros(len(self.scored), np.float32)
        # Not the caller's seed, or the choice would depend on it.
        solver = TimeChannelSolver(self.magnitudes, penalties, np.random.default_rng(0))
        solver.advance(self.iterations)

        def errors(band: slice) -> Floats:
            mask = mask_for(self.magnitudes[band], solver.mixing[band], penalties.mu, self.may_leak)
            sums: Floats = power(self.bleed[band] - mask[..., : self.bleed.shape[2]] * self.spectra[band]).sum(axis=2)
            return sums

        before = self.weights @ power(self.bleed).sum(axis=2)
        after = self.weights @ np.concatenate(over_bands(errors, self.spectra.shape))
        return np.where(self.scored, power_to_db(before) - power_to_db(after), np.float32(0))


def search(score: Callable[[Values], float], grid: Grid, progress: Progress) -> Values:
    """Return the values that score highest: the best of `grid`, refined one name at a time in ever smaller steps."""
    scores: dict[tuple[float, ...], float] = {}
    coarse = list(product(*grid.values()))
    trials = len(coarse) + 2 * len(STEPS) * len(grid)

    def values_at(point: tuple[float, ...]) -> Values:
        return {name: float(f"{10**exponent:.3g}") for name, exponent in zip(grid, point, strict=True)}

    def score_at(point: tuple[float, ...]) -> float:
        if point not in scores:
            progress("Choosing the parameters", len(scores) / trials)
            scores[point] = score(values_at(point))
        return scores[point]

    best = max(coarse, key=score_at)
    for step, axis in product(STEPS, range(len(grid))):
        best = max(((*best[:axis], best[axis] + move, *best[axis + 1 :]) for move in (0, -step, step)), key=score_at)
    return values_at(best)


def _sample(importance: Floats) -> tuple[Indices, Floats]:
    """Return bins drawn evenly by `importance`, and the weights with which their sums estimate those of all bins."""
    chance = (importance + TINY_POWER) / (importance + TINY_POWER).sum()
    drawn = np.searchsorted(np.cumsum(chance), (np.arange(SAMPLED_BINS) + 0.5) / SAMPLED_BINS)
    bins, counts = np.unique(drawn, return_counts=True)
    return bins, (counts / chance[bins]).astype(np.float32)

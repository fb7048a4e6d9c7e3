"""The fine view: each bin of a window of 93 ms, where a partial can be seen to be in this track and in no other."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Complexes, Floats, Indices
from bleedflow.dsp.stft import power
from bleedflow.separators.auto.bands import BANDS, band_of_bin, smoothed
from bleedflow.separators.auto.checks import require_floats
from bleedflow.separators.auto.suppress.band_powers import FINE_STEP, TINY, BandPowers, Bands, Spectra, to_fine
from bleedflow.separators.auto.suppress.basis import (
    PARTIAL_BINS,
    PARTIAL_SHAPES,
    around,
    folded,
    partial_basis,
    predict,
    unfolded,
)
from bleedflow.separators.auto.suppress.features import CLEAR, Features, before, level
from bleedflow.separators.auto.suppress.residual import ITERATIONS, ROUNDS, Regression, ResidualModel, spread_out


@dataclass(frozen=True, eq=False)
class PartialModel:
    """As `ResidualModel`, for the fine view. `usual` is the channel's mean power in each bin."""

    weights: Floats
    steady: Floats
    usual: Floats

    @classmethod
    def fit(
        cls, powers: BandPowers, residual: ResidualModel, removed: Complexes, kept: Floats, frames: Indices
    ) -> Self:
        """Learn from these `frames` of the short window, given the spectra of D and the bands' share that is own sound.

        Only a cell that also lies clearly above the model counts as own sound. So a player who never rests still shows
        the bleed between their partials.
        """
        seen, in_band = powers.partials[residual.channel, 0], PARTIAL_BINS // BANDS
        shapes = [shape for source in residual.sources for shape in powers.partials[source]]
        fine_frames = np.unique(frames // FINE_STEP)
        rows = spread_out((fine_frames[:, None] * in_band + np.arange(in_band)).ravel())
        fit = Regression(seen, [*shapes, *partial_basis(power(to_fine(removed)))], rows)
        most_own = 3 * fit.seen * folded(smoothed(kept, 4)[::FINE_STEP, _bands_of_partials(powers.bands)])[rows]
        for _ in range(ROUNDS + 2):
            own = np.minimum(3 * fit.model * np.maximum(fit.excess() - 3, 0), most_own)
            weights, steady = fit.beside(own, ITERATIONS)
        usual = unfolded(seen)[fine_frames].mean(axis=0) + TINY
        return cls(weights.reshape(-1, PARTIAL_SHAPES, BANDS), steady, usual)

    def check(self, sources: int) -> None:
        require_floats(self.weights, (sources + 1, PARTIAL_SHAPES, BANDS), "a mask's partials")
        require_floats(self.steady, (BANDS,), "a mask's partials")
        require_floats(self.usual, (PARTIAL_BINS,), "a mask's partials")


@dataclass(frozen=True, eq=False)
class Partials:
    """One channel's spectra `kept` and `removed` in the fine view, and the powers of the bleed that is `expected` and
    of the `others`. `usual` and `loudest` are as in the models.
    """

    kept: Complexes
    removed: Complexes
    expected: Floats
    others: Floats
    usual: Floats
    loudest: float

    @classmethod
    def of(cls, powers: BandPowers, residual: ResidualModel, model: PartialModel, spectra: Spectra) -> Self:
        kept, removed = map(to_fine, spectra)
        weights = np.stack([model.weights, np.zeros_like(model.weights)])
        weights[1, :-1, 0] = 1
        bleed, others = predict(powers.partials, residual.sources, weights, partial_basis(power(removed) + TINY))
        expected = unfolded(bleed + (model.steady + TINY))
        return cls(kept, removed, expected, unfolded(others + TINY), model.usual, residual.loudest)

    def during(self, frames: slice) -> Self:
        """Return the part that goes with these `frames` of the short window, which start at a fine one."""
        part = slice(frames.start // FINE_STEP, -(-frames.stop // FINE_STEP) + 1)
        return replace(self, **{name: getattr(self, name)[part] for name in ("kept", "removed", "expected", "others")})

    def features(self) -> Features:
        """Return what the network sees of each fine frame and bin."""
        kept, removed, model = power(self.kept) + TINY, power(self.removed) + TINY, self.expected
        cross, steadier = self.kept * self.removed.conj(), smoothed(kept)
        lasting_cross = smoothed(cross.view(np.float32)).view(np.complex64)
        phase = self.kept * (1 / np.sqrt(kept))
        advance = phase[1:] * phase[:-1].conj()
        return {
            "over the model": level(kept, model),
            "steadily over the model": level(steadier, smoothed(model)),
            "over what was removed": level(kept, removed),
            "over the recording": level(kept, np.maximum(kept + 2 * cross.real + removed, 1e-4 * kept)),
            "coherence with what was removed": 1.5 * cross.real / np.sqrt(kept * removed),
            "lasting coherence": 3 * power(lasting_cross) / (steadier * smoothed(removed)) - 1.5,
            "over its surroundings": level(kept, around(kept)),
            "model over its surroundings": level(model, around(model)),
            "level": level(kept, self.loudest / 3000),
            "onset": level(kept, before(kept)),
            "model's onset": level(model, before(model)),
            "steadiness of pitch": np.pad((advance[1:] * advance[:-1].conj()).real, ((1, 1), (0, 0))),
            "over the bin's mean": level(kept, self.usual / 10),
            "over the others": level(kept, self.others),
            "frame over the model": level(kept.sum(axis=1, keepdims=True), model.sum(axis=1, keepdims=True)),
            "pitch": np.log(np.arange(4, PARTIAL_BINS + 4, dtype=np.float32) / 64) / 2,
        }

    def band_features(self, bands: Bands, frames: int) -> Features:
        """Return what the fine view says of each frame and band of the short window. Above its bins, it says 0."""
        starts = np.flatnonzero(np.diff(_bands_of_partials(bands), prepend=-1))
        whole = power(self.kept) + TINY
        clear = np.maximum(whole - CLEAR * self.expected, 0)
        kept, model, clear = (np.add.reduceat(each, starts, axis=1) for each in (whole, self.expected, clear))
        earlier, part = np.divmod(np.arange(frames), FINE_STEP)
        later_share = (part / FINE_STEP).astype(np.float32)[:, None]
        fine = {"over the partials' model": level(kept, model), "share in clear partials": 2 * clear / kept}
        return {
            name: np.pad(
                values[earlier] + later_share * (values[earlier + 1] - values[earlier]),
                ((0, 0), (0, BANDS - len(starts))),
            )
            for name, values in fine.items()
        }


def _bands_of_partials(bands: Bands) -> Indices:
    nearest = (np.arange(PARTIAL_BINS) + FINE_STEP // 2) // FINE_STEP
    return np.asarray(band_of_bin(bands.edges)[np.minimum(nearest, bands.edges[-1] - 1)])

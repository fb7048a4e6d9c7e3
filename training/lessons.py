"""Run the canceller on a scene, and keep for each close microphone what the network sees and what its loss needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Complexes, Floats
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.dsp.stft import power
from bleedflow.progress import no_progress
from bleedflow.separators.auto.bands import BANDS, band_means
from bleedflow.separators.auto.excerpts import Surveyed, sounding
from bleedflow.separators.auto.method import AutoParameters, fit_cancellers, with_lateness
from bleedflow.separators.auto.model import AutoModel
from bleedflow.separators.auto.suppress.band_powers import FINE_STEP, LOW_STFT, BandPowers
from bleedflow.separators.auto.suppress.basis import PARTIAL_BINS
from bleedflow.separators.auto.suppress.features import stacked
from bleedflow.separators.auto.suppress.fit import fit_masks, sources_of
from bleedflow.separators.auto.suppress.mask import Mask
from training.scenes.compose import Scene

CELL_FEATURES, PARTIAL_FEATURES = 43, 16
FEATURE_STEPS = 32  # in a unit. A feature is kept as a byte, to within a quarter of a decibel
HEARD = 5e-5  # of the loudest stretch of own sound
# One step of a lesson is a frame of the fine view. E is Y less the truth.
STEP = np.dtype(
    [
        ("cells", np.int8, (FINE_STEP, BANDS, CELL_FEATURES)),
        ("most_cut", np.float16, (FINE_STEP, BANDS)),
        ("partial_cells", np.int8, (PARTIAL_BINS, PARTIAL_FEATURES)),
        ("partials", np.float16, (2, PARTIAL_BINS, 2)),  # Y and D, as real and imaginary parts
        ("low", np.float16, (FINE_STEP, 3, LOW_STFT.bins, 2)),  # Y, D and E in the bins that the fine view reaches
        ("high", np.float32, (FINE_STEP, 6, BANDS)),  # the sums YY, DD, YD, EE, EY and ED over the other bins
    ]
)


@dataclass(frozen=True, eq=False)
class Lesson:
    """One track, or a part of it.

    Attributes
    ----------
    usual : ndarray, shape (BANDS,)
        The canceller's mean error in a frame of the whole track.
    heard : ndarray, shape (2,)
        The energy above which a step holds own sound, and the share of them that do.
    odds : ndarray, shape (steps,)
        How likely each is to be in the middle of a crop.
    """

    steps: NDArray[np.void]
    song: Floats
    edges: NDArray[np.intp]
    usual: Floats
    heard: Floats
    odds: NDArray[np.float64]

    def shortened(self, steps: int, rng: np.random.Generator) -> Self:
        first = int(np.clip(self.draw(rng) - steps // 2, 0, max(len(self.steps) - steps, 0)))
        return replace(self, steps=self.steps[first : first + steps], odds=self.odds[first : first + steps])

    def draw(self, rng: np.random.Generator) -> int:
        return int(rng.choice(len(self.odds), p=self.odds / self.odds.sum()))

    def save(self, path: Path) -> None:
        """The steps lie in a file of their own, so that a crop can be read without the rest."""
        np.save(path.with_suffix(".npy"), self.steps)
        rest: dict[str, Any] = {name: values for name, values in vars(self).items() if name != "steps"}
        np.savez(path.with_suffix(".npz"), **rest)

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path.with_suffix(".npz")) as rest:
            return cls(np.load(path.with_suffix(".npy"), mmap_mode="r"), **rest)


def lessons_of(scene: Scene, channels: list[int]) -> Iterator[Lesson]:
    """Yield a lesson for each of these `channels`."""
    song, parameters = Surveyed(ArrayRecording(scene.recorded, scene.rate)), AutoParameters(find_changes=False)
    routing = with_lateness(song, scene.routing)
    model = fit_cancellers(song, range(song.recording.n_samples), routing, parameters, no_progress)[0].model
    assert isinstance(model, AutoModel)
    levelled, stft = scene.recorded * model.scale[:, None], model.bands.stft
    powers = model.measure(scene.recorded, model.cancelled(scene.recorded))
    sources = [sources_of(m, routing, model.bands) for m in channels]
    for mask in fit_masks(powers, sources, sounding(levelled, stft)):
        m = mask.residual.channel
        yield lesson_of(powers, mask, stft.analyse(levelled[m] - powers.bleed[m] - scene.truth[m] * model.scale[m]))


def lesson_of(powers: BandPowers, mask: Mask, error: Complexes) -> Lesson:
    kept, removed = of_channel = powers.spectra(mask.residual.channel)
    view, edges = mask.view(powers, of_channel), powers.bands.edges
    count, scale = len(kept) // FINE_STEP, np.float32(100 / np.sqrt(mask.residual.loudest))  # for half precision
    y, d, e = spectra = scale * np.array([kept, removed, error])[:, : count * FINE_STEP]
    high = np.maximum(edges, min(LOW_STFT.bins, edges[-1]))
    pairs = (y, y), (d, d), (y, d), (e, e), (e, y), (e, d)
    steps = np.zeros(count, STEP)

    def put(name: str, values: NDArray[Any]) -> None:
        steps[name] = values[: steps[name].size // values[0].size].reshape(steps[name].shape)

    put("cells", _as_bytes(view.cells))
    put("most_cut", view.most_cut)
    put("partial_cells", _as_bytes(stacked(view.partials.features())))
    put("partials", (scale * np.stack([view.partials.kept, view.partials.removed], axis=1)).view(np.float32))
    put("low", np.ascontiguousarray(spectra[..., : LOW_STFT.bins].swapaxes(0, 1)).view(np.float32))
    put("high", np.stack([np.nan_to_num(band_means(*pair, high)) * np.diff(high) for pair in pairs], axis=1))

    own, wrong = (power(each).reshape(count, -1).sum(axis=1) + 1e-9 for each in (y - e, e))
    # A track without bleed is not asked for more than 45 dB.
    usual = (band_means(e, e, edges) + 3e-5 * band_means(y, y, edges)).mean(axis=0) * powers.bands.widths + 1e-9
    heard = np.array([HEARD * own.max(), np.mean(own > HEARD * own.max())], np.float32)
    odds = np.float64(0.5 / count + 0.35 * wrong / wrong.sum() + 0.15 * own / own.sum())
    return Lesson(steps, mask.song, edges, np.asarray(usual, np.float32), heard, np.asarray(odds))


def _as_bytes(features: Floats) -> NDArray[np.int8]:
    return np.moveaxis(np.rint(FEATURE_STEPS * features).clip(-127, 127).astype(np.int8), 0, -1)

"""Run the canceller on scenes, and keep the band arrays that the network sees and that its loss needs."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.separators.auto.bands import band_means
from bleedflow.separators.auto.excerpts import take_excerpts
from bleedflow.separators.auto.learner import Learner
from bleedflow.separators.auto.long_excerpts import LongExcerpts
from bleedflow.separators.auto.suppress.hearing import Bands
from training.scenes.compose import Scene, make_scene
from training.scenes.sound import Sources


@dataclass(frozen=True, eq=False)
class Example:
    """A scene after the canceller.

    Attributes
    ----------
    rows : ndarray, shape (channels, rows, frames, BANDS)
        As `Bands.hear` gives them.
    errors : ndarray, shape (channels, 3, frames, BANDS)
        With E = Y - truth, the band means of E conj(E), E conj(Y) and E conj(D).
    """

    rows: Floats
    errors: Floats
    may_leak: Flags
    ambient: Flags
    lateness_db: Floats
    leak_db: Floats
    sample_rate: int
    window_samples: int

    @property
    def bands(self) -> Bands:
        return Bands(int(self.sample_rate), int(self.window_samples))

    @classmethod
    def of(cls, scene: Scene) -> Self:
        recording = ArrayRecording(scene.recorded, scene.rate)
        excerpts = take_excerpts(recording, range(recording.n_samples))
        learner = Learner(excerpts, LongExcerpts(recording, [], excerpts.scale), scene.routing)
        learner.begin(no_progress)
        learnt = learner.finish(True, no_progress)
        bands = Bands(scene.rate, learner.stft.size)
        rows, errors = [], []
        for levelled, bleed, truth in zip(
            excerpts.levelled, learnt.bleed, scene.truth * excerpts.scale[:, None], strict=True
        ):
            left = np.empty((bands.stft.frames(len(bleed)), bands.stft.bins), np.complex64)
            heard = bands.hear(levelled, bleed, left)
            error, removed = left - bands.stft.analyse(truth), bands.stft.analyse(levelled) - left
            rows.append(heard)
            errors.append([band_means(error, other, bands.edges) for other in (error, left, removed)])
        routing = scene.routing
        return cls(
            np.array(rows),
            np.array(errors),
            routing.may_leak,
            routing.ambient,
            learnt.lateness_db,
            learnt.leak_db,
            scene.rate,
            bands.canceller_samples,
        )

    def save(self, path: Path) -> None:
        """Write it whole or not at all, so that an interrupted run can go on."""
        with path.with_suffix(".part").open("wb") as file:
            np.savez(file, **{field.name: getattr(self, field.name) for field in fields(self)})
        path.with_suffix(".part").replace(path)

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as saved:
            return cls(**saved)


def scene_path(folder: Path, number: int) -> Path:
    return folder / "scenes" / f"{number:05}.npz"


def make_examples(folder: Path, seed: int, count: int, sources: Sources, longest_s: float) -> None:
    """Make and store those of the first `count` scenes that are not there yet."""
    for number in range(count):
        if not (path := scene_path(folder, number)).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            Example.of(make_scene([seed, number], sources, longest_s)).save(path)

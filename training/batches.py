"""Draw crops of lessons, and stack them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from bleedflow.dsp.arrays import Floats
from bleedflow.separators.auto.bands import BANDS, band_of_bin
from bleedflow.separators.auto.suppress.band_powers import LOW_STFT
from bleedflow.separators.auto.suppress.mask import WEAKEST, with_strength
from bleedflow.separators.auto.suppress.network import PATCH_BANDS, patches_of_bins
from bleedflow.settings.values import MAX_SUPPRESS
from training.lessons import FEATURE_STEPS, Lesson

CROP_STEPS = 72  # 3.3 s, most of which the network sees with no padding in reach
SONG_NOISE = 0.08  # on the features of the whole song, by which a network could know a lesson again
USUAL_STRENGTH_SHARE = 0.6
USUAL_TROUBLE_DB, MOST_TROUBLE_DB = 0.2, 6.0


class Batch(NamedTuple):
    """The fields of `STEP` and `Lesson`, with the crops along the first axis and then frames of the short window."""

    cells: Tensor
    most_cut: Tensor
    low: Tensor
    high: Tensor
    partial_cells: Tensor  # these two are in frames of the fine view
    partials: Tensor
    song: Tensor
    strength: Tensor
    usual: Tensor
    heard: Tensor
    band_of_bins: Tensor  # ones and zeros: (low bins, BANDS)
    whole_bands: Tensor  # the same, for the bands that lie wholly in the low bins
    patch_of_bins: Tensor  # (patches of bins, patches of bands)


def batch_of(crops: Sequence[tuple[Lesson, slice, float]]) -> Batch:
    """Stack these steps of these lessons, at these strengths."""
    steps = np.stack([lesson.steps[part] for lesson, part, _ in crops])
    short = {name: torch.from_numpy(steps[name][:, :-1].copy()) for name in ("cells", "most_cut", "low", "high")}
    fields = {name: values.flatten(1, 2).float() for name, values in short.items()}
    fields |= {name: torch.from_numpy(steps[name].copy()).float() for name in ("partial_cells", "partials")}
    for name in ("cells", "partial_cells"):
        fields[name] /= FEATURE_STEPS
    of_songs = (
        (with_strength(lesson.song, strength).T, strength, lesson.usual, lesson.heard, *_maps(lesson))
        for lesson, _, strength in crops
    )
    rest = (torch.from_numpy(np.array(each, np.float32)) for each in zip(*of_songs, strict=True))
    return Batch(**fields, **dict(zip(Batch._fields[len(fields) :], rest, strict=True)))


def _maps(lesson: Lesson) -> tuple[Floats, Floats, Floats]:
    bands = np.eye(BANDS, dtype=np.float32)[band_of_bin(lesson.edges)[: LOW_STFT.bins]]
    patches = np.eye(BANDS // PATCH_BANDS, dtype=np.float32)[patches_of_bins(lesson.edges)]
    return bands, bands * (lesson.edges[1:] < LOW_STFT.bins), patches


class Pool:
    """The lessons that batches are drawn from.

    Whole tracks fail seldom, and matter most. So a lesson that gave trouble is drawn more often.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.lessons, self.trouble = rng, list[Lesson](), np.zeros(0)
        self.drawn = np.zeros(0, np.intp)

    def add(self, lessons: list[Lesson]) -> None:
        self.lessons += lessons
        self.trouble = np.pad(self.trouble, (0, max(len(self.lessons) - len(self.trouble), 0)))

    def batch(self, size: int) -> Batch:
        odds = 1 + np.minimum(self.trouble[: len(self.lessons)] / USUAL_TROUBLE_DB, 3)
        self.drawn = self.rng.choice(len(odds), size, p=odds / odds.sum())
        lessons = [self.lessons[number] for number in self.drawn]
        length = min(CROP_STEPS, *(len(lesson.steps) - 1 for lesson in lessons)) + 1
        batch = batch_of([(lesson, self._crop(lesson, length), self._strength()) for lesson in lessons])
        song = batch.song[..., 2:-1]  # not the pitch, the width or the strength
        song += torch.from_numpy(self.rng.normal(0, SONG_NOISE, (size, 1, song.shape[2])))
        return batch

    def note(self, trouble_db: Floats) -> None:
        """Take note of the harm that was done to each crop of the last batch."""
        self.trouble[self.drawn] += 0.2 * (np.minimum(trouble_db, MOST_TROUBLE_DB) - self.trouble[self.drawn])

    def _crop(self, lesson: Lesson, length: int) -> slice:
        middle = lesson.draw(self.rng) + self.rng.integers(-length // 3, length // 3 + 1)
        first = int(np.clip(middle - length // 2, 0, len(lesson.steps) - length))
        return slice(first, first + length)

    def _strength(self) -> float:
        usual = self.rng.random() < USUAL_STRENGTH_SHARE
        return 1.0 if usual else float(WEAKEST * (MAX_SUPPRESS / WEAKEST) ** self.rng.random())

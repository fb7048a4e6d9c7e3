"""Turn stored examples into batches. Each is varied when it is drawn, and seen as the latest network sees it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.levels import db_to_amplitude
from bleedflow.separators.auto.bands import BANDS
from bleedflow.separators.auto.method import FAINTEST_LEAK_DB
from bleedflow.separators.auto.suppress.features import Heard
from bleedflow.separators.auto.suppress.fit import MaskFit, loudest
from bleedflow.separators.auto.suppress.hearing import Row
from bleedflow.separators.auto.suppress.network import Network
from bleedflow.separators.base import Routing
from training.examples import Example
from training.loss import STRETCH_FRAMES

CROP_FRAMES = 128
TRACKS_OF_A_SCENE = 3  # at most, so that large scenes do not crowd out the rest
POOL_TRACKS = 240
HEARD = 5e-5  # of the loudest stretch of own sound
USUAL_TROUBLE_DB, MOST_TROUBLE_DB = 0.2, 6.0
BLEED_SPREAD_DB, COLOUR_SPREAD_DB = 4.0, 3.0


@dataclass(eq=False)
class Lesson:
    """One track. `sums` is (6, frames, BANDS): YY, DD, YD, EE, EY and ED, each summed over a band's bins."""

    cells: NDArray[np.float16]
    song: Floats
    sums: Floats
    usual: Floats  # the canceller's mean error in each band
    heard: tuple[np.float32, np.float32]  # the level above which a stretch holds own sound, and the share that do
    odds: NDArray[np.float64]  # of each frame, to be in the middle of a crop
    scene: int
    trouble: float = 0.0


class Pool:
    """The lessons that batches are drawn from. New ones push out the oldest.

    Whole tracks fail seldom, and matter most. So a lesson or a scene that gave trouble is drawn more often.
    """

    def __init__(self, rng: np.random.Generator, scene_file: Callable[[int], Path], scenes: int) -> None:
        self.rng, self.scene_file, self.trouble = rng, scene_file, np.zeros(scenes)
        self.lessons, self.drawn = deque[Lesson](maxlen=POOL_TRACKS), list[Lesson]()

    def add(self, among: int, network: Network, second_share: float) -> None:
        """Add some tracks from one of the first scenes. So large a share of them is seen as in the second round."""
        rng, scene = self.rng, int(self._draw(self.trouble[:among], 1)[0])
        example = Example.load(self.scene_file(scene))
        channels, _, frames, _ = example.rows.shape
        targets = rng.permutation(np.flatnonzero((example.leak_db > FAINTEST_LEAK_DB).any(axis=1) & ~example.ambient))[
            :TRACKS_OF_A_SCENE
        ]
        heard = Heard.blank(example.bands, channels, frames)
        for channel, (rows, errors) in enumerate(zip(example.rows, example.errors, strict=True)):
            self._vary(rows, errors, rebalance=not example.ambient[channel])
            heard.set(channel, rows)
        loud, routing = loudest(heard), Routing(np.arange(channels), example.ambient, example.may_leak)
        usable = np.ones(frames, bool)
        usable[[0, -2, -1]] = False
        for channel in targets:
            fit = MaskFit(heard, channel, routing, example.lateness_db, loud, usable)
            view = fit.second(network) if rng.random() < second_share else fit.first
            sums = np.concatenate([example.rows[channel, : Row.LATE], example.errors[channel]]) * example.bands.widths
            own, error = (sums[0] - 2 * sums[4] + sums[3]).sum(axis=1).clip(1e-9), sums[3].sum(axis=1) + 1e-9
            odds = np.float64(0.5 / frames + 0.35 * error / error.sum() + 0.15 * own / own.sum())
            usual = sums[3].mean(axis=0) + 1e-6 * sums[0].mean(axis=0) + 1e-9
            stretches = np.convolve(own, np.ones(STRETCH_FRAMES, np.float32))
            least = HEARD * stretches.max()
            cells = np.ascontiguousarray(np.moveaxis(view.cells, 0, -1), np.float16)
            self.lessons.append(
                Lesson(
                    cells,
                    view.song.T,
                    sums,
                    usual,
                    (least, np.float32(np.mean(stretches > least))),
                    np.asarray(odds / odds.sum()),
                    scene,
                )
            )

    def batch(self, size: int) -> tuple[NDArray[np.float16] | Floats, ...]:
        """Return the cells, song features, sums, usual errors and `Lesson.heard` of so many crops."""
        crops = []
        self.drawn = [self.lessons[number] for number in self._draw([each.trouble for each in self.lessons], size)]
        for lesson in self.drawn:
            middle = self.rng.choice(len(lesson.odds), p=lesson.odds) + self.rng.integers(-40, 40)
            first = int(np.clip(middle - CROP_FRAMES // 2, 0, len(lesson.odds) - CROP_FRAMES))
            crop = slice(first, first + CROP_FRAMES)
            crops.append((lesson.cells[crop], lesson.song, lesson.sums[:, crop], lesson.usual, *lesson.heard))
        return tuple(np.array(part) for part in zip(*crops, strict=True))

    def note(self, trouble: Floats) -> None:
        """Take note of the harm that was done to each crop of the last batch, in dB."""
        for lesson, found in zip(self.drawn, np.minimum(trouble, MOST_TROUBLE_DB), strict=True):
            lesson.trouble += 0.2 * (float(found) - lesson.trouble)
            self.trouble[lesson.scene] += 0.02 * (found - self.trouble[lesson.scene])

    def _draw(self, trouble: ArrayLike, count: int) -> Indices:
        odds = 1 + np.minimum(np.divide(trouble, USUAL_TROUBLE_DB), 4)
        return np.asarray(self.rng.choice(len(odds), count, p=odds / odds.sum()))

    def _vary(self, rows: Floats, errors: Floats, *, rebalance: bool) -> None:
        """Recolour a channel, and scale its bleed against its own sound S: Y becomes S + more * E, and D more * D."""
        colour = self._curve(COLOUR_SPREAD_DB) ** 2
        more = self._curve(rebalance * BLEED_SPREAD_DB / 2) * db_to_amplitude(
            rebalance * self.rng.normal(0, BLEED_SPREAD_DB)
        )
        (yy, dd, yd), (ee, ey, ed), added = rows[: Row.LATE], errors, more - 1
        ed = ed.clip(-np.sqrt(ee * dd), np.sqrt(ee * dd))  # against rounding
        varied = (np.maximum(yy + added * (2 * ey + added * ee), 1e-4 * yy), more**2 * dd, more * (yd + added * ed))
        errors[:] = colour * np.array([more**2 * ee, more * (ey + added * ee), more**2 * ed])
        rows[: Row.LATE] = colour * np.array(varied)

    def _curve(self, spread_db: float) -> Floats:
        knots_db = self.rng.normal(0, spread_db, 6)
        return np.asarray(db_to_amplitude(np.interp(np.linspace(0, 5, BANDS), np.arange(6), knots_db)), np.float32)

"""Learn the canceller's filters."""

from dataclasses import dataclass, replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.separators.auto.canceller import Canceller, Tile
from bleedflow.separators.auto.filtering import TAP_GROUP
from bleedflow.separators.auto.refit import refit_channel


@dataclass(frozen=True)
class Effort:
    below_hz: float
    most_taps: int
    sweeps: int
    passes: int
    rounds: int


EFFORTS = (Effort(700, 24, 12, 2, 4), Effort(2800, 20, 8, 1, 3), Effort(8000, 16, 5, 1, 2), Effort(np.inf, 8, 4, 1, 2))
FIRST_TAPS = 8
FIRST_PRIOR = 1e-3
RIDGE, RETURN_RIDGE = 0.05, 2.0
GROW_ABOVE = 0.3
HELD_UP = (0.2, 0.5)


class Fitter:
    def __init__(self, recorded: Floats, usable: Floats, pairs: Flags, window: int, scale: Floats, rate: int) -> None:
        self.recorded, self.usable = recorded, usable
        tiles, _, slices = recorded.shape[:3]
        hertz = (np.arange(tiles) + 0.5) * LANES * rate / window
        self.efforts = [next(effort for effort in EFFORTS if centre < effort.below_hz) for centre in hertz]
        pitch = np.log(hertz + 229)
        self.pool = (abs(pitch[:, None] - pitch) < 0.27).astype(np.float32)
        band = np.unique((pitch / 0.18).astype(int), return_inverse=True)[1]
        self.bands = (band == np.arange(band.max() + 1)[:, None]).astype(np.float32)
        level = np.log(np.einsum("fctpl,fctpl->ct", recorded[::4], recorded[::4]) + 1e-3)
        level -= level.mean(axis=1, keepdims=True)
        alike = level @ level.T / (np.linalg.norm(level, axis=1) + 1e-9)
        target, source = np.nonzero(pairs)
        order = np.lexsort((-alike[target, source], target))
        paths = len(target)
        most = max(effort.most_taps for effort in EFFORTS)
        self.taps = np.full((tiles, paths), FIRST_TAPS)
        self.canceller = Canceller(
            window, scale, target[order], source[order],
            tuple(Tile(aligned_zeros(paths, e.most_taps, 2, LANES), taps, e.rounds) for e, taps in zip(self.efforts, self.taps)),
        )
        self.prior = np.full((tiles, paths, most), FIRST_PRIOR, np.float32)
        self.tally = np.zeros((tiles, paths, 2, most), np.float32)
        self.held = np.zeros((tiles, 2, paths), np.float32)
        self.trust = np.ones((tiles, paths), np.float32)
        self.gains = np.ones((paths, slices), np.float32)
        self.cuts = np.arange(7) * slices // 6
        self.swept = 0

    def sweep(self) -> None:
        c, slices = self.canceller, self.gains.shape[1]
        channels = len(c.scale)
        strength = np.zeros((len(c.tiles), channels, channels), np.float32)
        strength[:, c.target, c.source] = self.tally[:, :, 0].sum(axis=2) / LANES * self.trust
        active = [i for i, effort in enumerate(self.efforts) if self.swept < effort.sweeps and self.taps[i].any()]

        def refit(i: int) -> None:
            tile, recorded = c.tiles[i], self.recorded[i]
            ridge = (RIDGE + RETURN_RIDGE * strength[i, c.source, c.target, None]) * slices + 1 / self.prior[i]
            trust = np.repeat(self.trust[i, :, None, None], LANES, axis=2)
            if i == 0:
                trust[..., :2] = 0
            cleaned = c.clean_tile(tile, recorded, self.gains, tile.rounds - 1 if self.swept else 0)
            for m in c.targets():
                c.clean_channel(tile, recorded, cleaned, m, self.gains)
                refit_channel(
                    cleaned, m, np.arange(c.first_path[m], c.first_path[m + 1]), c.source, tile.filters, tile.taps,
                    self.gains, self.usable[m], self.cuts, ridge, trust, 1 if self.swept else 3,
                    self.efforts[i].passes if self.swept else 1, self.tally[i], self.held[i],
                )

        in_parallel(refit, active)
        self.swept += 1
        padded = np.concatenate([self.tally[:1], self.tally, self.tally[-1:]])
        smooth = self.tally + (padded[2:] + padded[:-2]) / 2
        prior = np.clip(smooth[:, :, 0] / np.maximum(smooth[:, :, 1], 0.03), 1e-12, 10)
        last = np.maximum(self.taps - 1, 0)[..., None]
        unused = np.arange(prior.shape[2]) > last
        self.prior = np.where(unused, 0.3 * np.take_along_axis(prior, last, 2), prior)
        decided = np.take_along_axis(self.tally[:, :, 1], last, 2)[..., 0] / LANES
        found, claimed = self.pool @ self.held[:, 0], self.pool @ self.held[:, 1]
        trust = np.interp(found / (claimed + 1e-9), HELD_UP, (0, 1)).astype(np.float32)
        shown = self.bands @ self.held[:, 0] > 1e-3 * slices * LANES * self.bands.sum(axis=1, keepdims=True)
        trust *= shown.sum(axis=0) >= 4
        for i in active:
            c.tiles[i].filters[:] *= np.minimum(1, trust[i] / (self.trust[i] + 1e-9))[:, None, None, None]
            self.trust[i] = trust[i]
            if self.swept < self.efforts[i].sweeps:
                self.taps[i] += TAP_GROUP * ((decided[i] > GROW_ABOVE) & (0 < self.taps[i]) & (self.taps[i] < self.efforts[i].most_taps))
            if self.swept > 2:
                self.taps[i, trust[i] == 0] = 0
        if self.swept > 2:
            self.taps[:, ~trust.any(axis=0)] = 0

    def run(self) -> Canceller:
        for _ in range(max(effort.sweeps for effort in EFFORTS)):
            self.sweep()
        return self.canceller

"""The default method: cancel, then suppress."""

from dataclasses import dataclass

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.recording import Recording
from bleedflow.dsp.stft import Stft, window_frames
from bleedflow.progress import Progress
from bleedflow.separators.auto.canceller import Canceller
from bleedflow.separators.auto.filtering import LEAD, PAST
from bleedflow.separators.auto.fit_canceller import Fitter
from bleedflow.separators.auto.tiles import from_tiles, tile_count, to_tiles
from bleedflow.separators.base import Fit, Method, Model, Parameters, Routing, Stretch
from bleedflow.separators.excerpts import choose_spans, read_spans


@dataclass(frozen=True, eq=False)
class AutoModel(Model):
    canceller: Canceller
    cleans: Flags
    leak_db: Floats

    @property
    def grid_frames(self) -> int:
        return self.canceller.stft.hop

    @property
    def margin_frames(self) -> int:
        return (self.canceller.reach_slices + 8) * self.grid_frames

    def bleed(self, samples: Floats) -> Floats:
        c = self.canceller
        tiled = to_tiles(samples, c.stft, len(c.tiles), c.scale)
        gains = np.ones((len(c.target), tiled.shape[2]), np.float32)

        def cancel(i: int) -> None:
            tiled[i] -= c.clean_tile(c.tiles[i], tiled[i], gains, c.tiles[i].rounds)[:, PAST:-LEAD]

        in_parallel(cancel, range(len(tiled)))
        bleed = np.zeros_like(samples)
        for m in np.flatnonzero(self.cleans):
            bleed[m] = from_tiles(tiled, m, c.stft, samples.shape[1]) / c.scale[m]
        return bleed


def fit(recording: Recording, routing: Routing, parameters: Parameters, progress: Progress) -> Fit:
    samples = np.concatenate(read_spans(recording, choose_spans(recording, 50)), axis=1)
    scale = 1 / (samples.std(axis=1) + 1e-9)
    window = window_frames(0.186, recording.sample_rate)
    stft = Stft(window, window // 4)
    tiled = to_tiles(samples, stft, tile_count(stft, recording.sample_rate), scale)
    cleans = routing.may_leak.any(axis=1)
    pairs = routing.may_leak | (routing.ambient[:, None] & (routing.source[:, None] != routing.source))
    fitter = Fitter(tiled, np.ones(tiled.shape[1:3], np.float32), pairs, window, scale, recording.sample_rate)
    progress("fitting", 0.1)
    c = fitter.run()
    leak = np.zeros(pairs.shape, np.float32)
    for tile, recorded in zip(c.tiles, tiled, strict=True):
        leak[c.target, c.source] += (tile.filters**2).sum(axis=(1, 2, 3)) / 16 * (recorded**2).sum(axis=(1, 2, 3))[c.source]
    with np.errstate(divide="ignore"):
        leak_db = 10 * np.log10(leak * routing.may_leak / (np.einsum("fctpl,fctpl->c", tiled, tiled)[:, None] + 1e-20))
    return (Stretch(0.0, recording.frames / recording.sample_rate, AutoModel(c, cleans, leak_db)),)


METHOD = Method("auto", "Almost always: it removes the most and harms the least.", 1, Parameters, fit, AutoModel)

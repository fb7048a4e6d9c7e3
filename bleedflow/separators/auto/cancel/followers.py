"""Fit the treble's tiles between the scouts, with only the paths and taps that the scouts found worthwhile.

A path's strength and length change slowly with frequency, so a follower expects the mean of the scouts around it:

    evidence[follower] = sum over scouts s of share[s] * trust[s] * evidence[s]

A path starts afresh where its source has a partial that the scouts did not hear, or where its target moves.
"""

from dataclasses import replace

import numpy as np

from bleedflow.dsp.arrays import Flags, Floats
from bleedflow.dsp.levels import power_to_db
from bleedflow.separators.auto.cancel.fit import (
    FIRST_PRIOR,
    LEAST_WIDE_PRIOR,
    NEARBY,
    Fitter,
    updated_prior,
)
from bleedflow.separators.auto.cancel.regression import BENEFIT
from bleedflow.separators.auto.cancel.schedule import first_taps
from bleedflow.separators.auto.cancel.tiles import Tiled

UNHEARD = 10.0  # times the scouts' energy: a partial that falls between them, as a bell's may


class Followers(Fitter):
    """A fit of the tiles in `recorded`, for those `paths` of the finished `scouts` that are real.

    `heard` is the scouts' energy in each tile and channel.
    """

    def __init__(self, scouts: Fitter, heard: Floats, recorded: Tiled, paths: Flags) -> None:
        # A few sweeps leave so much in the references that gates fitted on them would close on real bleed.
        super().__init__(scouts.canceller, recorded, scouts.usable, scouts.ambient, None, scouts.centre)
        self.gains, self.resting, self.scouts_ceilings = scouts.gains, scouts.resting, scouts.ceilings()
        nearness = np.maximum(1 - abs(self.pitch[:, None] - scouts.pitch) / NEARBY, 1e-9)
        shares = (nearness / nearness.sum(axis=1, keepdims=True)).astype(np.float32)
        trusts = (scouts.trust * paths)[..., None, None]
        evidence = np.zeros((len(shares), *scouts.evidence.shape[1:]), np.float32)
        for follower, scout in np.argwhere(shares > 1e-6):
            evidence[follower] += shares[follower, scout] * (scouts.evidence[scout] * trusts[scout])
        louder = recorded.energies() > UNHEARD * shares @ heard
        # A microphone that moves has several filters for each source, and a few scouts often drop the wrong one.
        moving = np.isin(self.canceller.target, self.canceller.target[self.canceller.moves])
        unheard = (louder[:, self.canceller.source] | moving) & paths

        into = self.canceller.target[:, None] == np.arange(self.canceller.channels)
        deepest = (evidence[:, :, BENEFIT].sum(axis=2) @ into).max(axis=1)
        depths_db = np.where(unheard.any(axis=1), np.inf, power_to_db(1 + 2 * deepest / recorded.frames))
        self.plans = [plan.for_followers(db, int(paths.sum())) for plan, db in zip(self.plans, depths_db, strict=True)]

        self.prior = updated_prior(evidence) + np.float32(LEAST_WIDE_PRIOR)
        self.prior[unheard] = FIRST_PRIOR
        taps = [plan.worthwhile_taps(each[:, BENEFIT]) for plan, each in zip(self.plans, evidence, strict=True)]
        self.start_tiles(np.maximum(taps, first_taps(len(paths)) * unheard))
        if scouts.gate_fit:
            self._take_gates(scouts, shares)

    def ceilings(self) -> tuple[Floats, Floats]:
        return self.scouts_ceilings

    def _take_gates(self, scouts: Fitter, shares: Floats) -> None:
        tiles = map(scouts.tile, range(len(scouts.numbers)))
        gates = np.einsum("fs,sgp->fgp", shares, np.array([(tile.residual, tile.mean_gates) for tile in tiles]))
        self.put(
            {
                at: replace(self.tile(at), residual=both[0], mean_gates=both[1])
                for at, both in enumerate(np.ascontiguousarray(gates))
            }
        )

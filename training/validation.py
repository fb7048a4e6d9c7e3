"""Judge weights by the worst tracks of sessions that they were not trained on."""

from collections.abc import Sequence

import numpy as np
import torch

from training.batches import batch_of
from training.lessons import Lesson
from training.loss import energies, stretches
from training.network import TorchNetwork

WORST_SHARE = 0.25


@torch.no_grad()
def score(model: TorchNetwork, lesson: Lesson) -> tuple[float, float]:
    """Return a track's gain in dB and its harm in percent, as the benchmarks define them."""
    batch = batch_of([(lesson, slice(None), 1.0)])
    own, recorded, _, masked, _ = (stretches(each)[0].numpy() for each in energies(batch, *model(batch)[1:]))
    harmed = ((masked > 2 * recorded) & (masked > 0.01 * own))[own > 1e-4 * own.max()]
    return float(10 * np.log10(recorded.sum() / masked.sum())), float(100 * harmed.mean())


def merit(scores: Sequence[tuple[float, float]]) -> float:
    """Return the mean gain of the worst tracks, each less a decibel for every 5% of harm."""
    merits = sorted(gain_db - harm / 5 for gain_db, harm in scores)
    return float(np.mean(merits[: max(1, round(WORST_SHARE * len(merits)))]))

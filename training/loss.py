"""What the network is trained to lower. The error of (1 - cut) Y + restore D follows from sums over each band."""

import torch
from torch import Tensor
from torch.nn import functional

STRETCH_FRAMES = 4  # 50 ms
DAMAGE = 0.5  # own sound that is cut counts this much more than bleed that is left
WEIGHTS = {"total": 1.0, "bands": 0.6, "stretches": 0.3, "worse": 2.5, "harm": 16.0}


def losses(logits: Tensor, sums: Tensor, usual: Tensor, heard_above: Tensor, heard_share: Tensor) -> dict[str, Tensor]:
    """Return, for each crop, the terms of `WEIGHTS` in dB against the canceller's error, and the guide.

    Harm counts in the stretches whose own sound is `heard_above` a level, which are the track's `heard_share`.
    """
    (cut, restore), (yy, dd, yd, ee, ey, ed) = logits.sigmoid().unbind(3), sums.unbind(1)
    own, recorded_error = (yy - 2 * ey + ee).clamp(min=0), (ee + 2 * ed + dd).clamp(min=0)
    error = (ee + cut * (cut * yy - 2 * ey) + restore * (restore * dd + 2 * ed - 2 * cut * yd)).clamp(min=0)
    weighted, frames = error + DAMAGE * cut**2 * own, error.shape[1]

    def stretches(values: Tensor) -> Tensor:
        return values.reshape(len(values), frames // STRETCH_FRAMES, -1).sum(2)

    def ratio_db(after: Tensor, before: Tensor, floor: Tensor) -> Tensor:
        return 10 * torch.log10((after + floor) / (before + floor))

    total = ratio_db(weighted.sum((1, 2)), ee.sum((1, 2)), 0.03 * frames * usual.sum(1))
    # Harm is an error that rose by 3 dB, to within 20 dB of the own sound. The limit here lies 2 dB short of both.
    own_stretches, floor = stretches(own), STRETCH_FRAMES * usual.sum(1, keepdim=True)
    limit = torch.maximum(1.3 * stretches(recorded_error), 0.006 * own_stretches)
    heard = (own_stretches > heard_above[:, None]) / heard_share[:, None].clamp(min=0.15)
    ideal = torch.stack([ey / (yy + 1e-12), -ed / (dd + 1e-12)], dim=3).clamp(0, 1)
    guide = functional.binary_cross_entropy_with_logits(logits, ideal, reduction="none").mean((1, 2))
    return {
        "total": total,
        "bands": ratio_db(weighted.sum(1), ee.sum(1), 0.02 * frames * usual).mean(1),
        "stretches": ratio_db(stretches(weighted), stretches(ee), 0.005 * floor).mean(1),
        "worse": total.relu(),
        "harm": (heard * ratio_db(stretches(error), limit, 1e-7 * floor).clamp(0, 25).add(1).log()).mean(1),
        "guide": guide[:, 0] + 0.1 * guide[:, 1],
    }


def combined(terms: dict[str, Tensor], done: float) -> Tensor:
    """Return the loss when the share `done` of the training is over.

    Cross-entropy against the ideal gains leads at first: on the error alone, the gains fall to zero and stay there.
    """
    share = min(max(25 * done - 0.3, 0), 1)
    errors = sum(weight * terms[name] for name, weight in WEIGHTS.items())
    return ((10 - 9 * share) * terms["guide"] + share * errors).mean()

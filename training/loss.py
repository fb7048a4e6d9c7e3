"""What the network is trained to lower: the error of the very sound that the product would write."""

from typing import NamedTuple

import torch
from torch import Tensor

from bleedflow.separators.auto.suppress.band_powers import FINE_STEP
from training.batches import Batch

DAMAGE = 1.25  # at a strength of 1, own sound that is cut counts so many times as much as bleed that is left
WEIGHTS = {"total": 1.0, "bands": 0.5, "stretches": 0.3, "fine": 0.15, "saturated": 0.1}
WEIGHTS |= {"worse": 2.0, "worse bands": 1.0, "harm": 12.0}
SATURATED = 7.0  # past this, a logit would no longer learn


class Energies(NamedTuple):
    """Band arrays: the own sound, the errors as recorded, cancelled and masked, and the own sound that is lost."""

    own: Tensor
    recorded: Tensor
    cancelled: Tensor
    masked: Tensor
    lost: Tensor


def energies(batch: Batch, fine: Tensor, logits: Tensor) -> Energies:
    """The low bins are masked one by one. Above them, the error follows from sums over each band."""
    cut, restore, cut_fine = logits.sigmoid().unbind(3)
    cut, cut_fine = cut * batch.most_cut, cut_fine * batch.most_cut
    (y, d, e), (yy, dd, yd, ee, ey, ed) = batch.low.unbind(2), batch.high.unbind(2)

    def in_bins(gains: Tensor) -> Tensor:
        return (gains @ batch.band_of_bins.mT)[..., None]

    def in_bands(a: Tensor, b: Tensor) -> Tensor:
        products = a * b
        return (products[..., 0] + products[..., 1]) @ batch.band_of_bins

    truth, error = y - e, e - in_bins(cut) * y + in_bins(restore) * d - in_bins(cut_fine - cut) * fine
    own = in_bands(truth, truth) + (yy - 2 * ey + ee).clamp(min=0)
    masked = (ee + cut * (cut * yy - 2 * ey) + restore * (restore * dd + 2 * ed - 2 * cut * yd)).clamp(min=0)
    masked = masked + in_bands(error, error)
    missing = cut * (yy - ey) - restore * (yd - ed) - (ey - ee) - in_bands(error, truth)
    lost = torch.minimum(missing.relu() ** 2 / (own + 1e-9), masked)
    recorded = in_bands(e + d, e + d) + (ee + 2 * ed + dd).clamp(min=0)
    return Energies(own, recorded, in_bands(e, e) + ee, masked, lost)


def stretches(values: Tensor) -> Tensor:
    """Sum band arrays over all bands, in stretches of about 50 ms."""
    return values.reshape(len(values), values.shape[1] // FINE_STEP, -1).sum(2)


def losses(batch: Batch, fine_logits: Tensor, fine: Tensor, logits: Tensor) -> dict[str, Tensor]:
    """Return, for each crop, the terms of `WEIGHTS`. Most are in dB against the canceller's error."""
    inner = slice(FINE_STEP, -FINE_STEP)  # at a crop's ends, the long window lacks its neighbours
    own, recorded, cancelled, masked, lost = (each[:, inner] for each in energies(batch, fine, logits))
    weighted, usual = masked + (DAMAGE / batch.strength - 1)[:, None, None] * lost, batch.usual
    frames = masked.shape[1]

    def ratio_db(after: Tensor, before: Tensor, floor: Tensor) -> Tensor:
        return 10 * torch.log10((after + floor) / (before + floor))

    def whole_db(after: Tensor, before: Tensor) -> Tensor:
        return ratio_db(after, before, 0.02 * frames * usual.sum(1))

    # Harm is an error that rose by 3 dB, to within 20 dB of the own sound. The limit here lies 2 dB short of both.
    own_stretches, floor = stretches(own), FINE_STEP * usual.sum(1, keepdim=True)
    limit = torch.maximum(1.3 * stretches(recorded), 0.006 * own_stretches)
    heard = (own_stretches > batch.heard[:, :1]) / batch.heard[:, 1:].clamp(min=0.15)
    harm = (heard * ratio_db(stretches(masked), limit, 1e-7 * floor).clamp(0, 25).add(1).log()).mean(1)
    error = batch.low[:, inner, 2]
    untouched = torch.minimum(cancelled.sum((1, 2)), recorded.sum((1, 2)))
    return {
        "total": whole_db(weighted.sum((1, 2)), cancelled.sum((1, 2))),
        "bands": ratio_db(weighted.sum(1), cancelled.sum(1), 0.01 * frames * usual).mean(1),
        "stretches": ratio_db(stretches(weighted), stretches(cancelled), 0.003 * floor).mean(1),
        "worse": whole_db(masked.sum((1, 2)), untouched).relu(),
        "worse bands": ratio_db(masked.sum(1), cancelled.sum(1), 0.01 * frames * usual).relu().mean(1),
        "harm": harm / batch.strength,
        "fine": whole_db((error - fine[:, inner]).square().sum((1, 2, 3)), error.square().sum((1, 2, 3))),
        "saturated": sum(
            ((each.abs() - SATURATED).relu().square().mean((1, 2, 3)) for each in (fine_logits, logits)), torch.zeros(1)
        ),
    }


def combined(terms: dict[str, Tensor]) -> Tensor:
    return torch.stack([weight * terms[name] for name, weight in WEIGHTS.items()]).sum(0).mean()

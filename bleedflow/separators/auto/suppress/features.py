"""What the network sees of each frame and band. Every level is a ratio within the song, and the other channels are only
ever summed. The weights depend on the order of the features, and on every number in them.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bleedflow.dsp.arrays import Floats
from bleedflow.dsp.compiled import kernel
from bleedflow.separators.auto.bands import smoothed
from bleedflow.separators.auto.suppress.band_powers import TINY, BandPowers, Row
from bleedflow.separators.auto.suppress.residual import Expected, ResidualModel
from bleedflow.separators.auto.suppress.tails import lingering, ringing

RING_FRAMES = 256  # 3 s: a tom's ring
REACH_FRAMES = RING_FRAMES + 8
CLEAR = 10.0  # so far above the bleed, a sound is surely the channel's own
# These are also shown against their means over the channel's own moments. Its own sound comes back through the other
# tracks, so a strong prediction says little unless it is stronger than in those moments.
ANCHORED = (
    "over the blind model",
    "over what was removed",
    "over the overheads",
    "frame over what was removed",
    "frame over the overheads",
    "frame over the others",
)
ROOT_HALF_BITS = int(np.float32(0.5**0.5).view(np.int32))

Features = dict[str, NDArray[np.floating]]


def band_features(powers: BandPowers, residual: ResidualModel, expected: Expected) -> Features:
    """Return the band arrays that every version of the weights sees."""
    rows, widths, loud = powers.rows[residual.channel], powers.bands.widths, residual.loud[-1]
    kept, removed, related = rows[Row.KEPT] + TINY, rows[Row.REMOVED] + TINY, rows[Row.RELATED]
    blind_steady, steady = residual.steady + TINY
    model = expected.bleed + steady
    steadier, loudest, earlier = smoothed(kept), residual.loudest, before(kept, 4)
    energy, others_energy = in_all(kept, widths), in_all(expected.others_in_all, widths) + TINY
    # A ring is known by the bleed's model, and without it, by a moment in which the channel was near its loudest.
    ring = lingering(np.maximum(kept - CLEAR * model, 0), steadier, 0.96, RING_FRAMES // 4)
    loud_ring = lingering(steadier * np.minimum(6 * energy / loudest, 1) ** 2, steadier, 0.985, RING_FRAMES)
    peak, others_peak = (lingering(each, None, 0.97, RING_FRAMES) for each in (energy / loudest, others_energy))
    return {
        "over the blind model": level(kept, expected.blind + blind_steady),
        "over the model": level(kept, model),
        "over the model less overheads": level(kept, np.maximum(model - expected.from_ambient, 0.001 * model)),
        "over the model less later sources": level(kept, np.maximum(model - expected.from_later, 0.001 * model)),
        "over what was removed": level(kept, removed),
        "over the recording": level(kept, np.maximum(kept + 2 * related + removed, 1e-4 * kept)),
        "over the noise": level(kept, residual.noise),
        "level": level(kept, loud / 300),
        "model's level": level(model, loud / 3000),
        "onset": level(kept, before(kept)),
        "model's onset": level(model, before(model)),
        "over its recent peak": level(kept, lingering(kept, None, 0.93, RING_FRAMES // 8) / 4),
        "over the others": level(kept, expected.others * loud + TINY),
        "over the others at their levels": level(kept, expected.others_in_all * (loud * widths).sum() + TINY),
        "ring over the model": level(ring + 0.01 * model, model),
        "model's direct share": level(expected.direct + 0.001 * model, model),
        "frame over the model": level(energy, in_all(model, widths)),
        "ring of a loud moment": level(loud_ring + 0.001 * steadier, steadier / 30),
        "frame's level": level(energy, loudest / 100),
        "frame's recent peak": level(lingering(energy, None, 0.98, RING_FRAMES), loudest / 10),
        "frame over what was removed": level(energy, in_all(removed, widths)),
        "frame over the others": level(energy / loudest, others_energy),
        "peak over the others' peak": level(peak, others_peak),
        "over the tail of what was removed": level(steadier, ringing(removed, 4, 16)),
        "steadiness": level(np.minimum(kept, earlier) / np.maximum(kept, earlier) + 0.001, 0.3),
        "peakiness": level(rows[Row.PEAKY] ** 2 + TINY, 2),
        "model's share that is not steady": expected.bleed / model,
        "model's share from what was removed": expected.from_removed / model,
        "coherence with what was removed": 1.5 * (related / np.sqrt(kept * removed)).clip(-1, 1),
        "lateness": 2 * rows[Row.LATE],
        "sources' lateness": 2 * expected.direct_lateness / (expected.direct + TINY),
        "likeness to what was removed": 4 * rows[Row.ALIKE] - 3,
    }


def overhead_features(powers: BandPowers, residual: ResidualModel) -> Features:
    """Return the channel against the overheads, as all were recorded. Their ratio is highest for its own sound."""
    widths = powers.bands.widths

    own, overheads = powers.recorded(residual.channel), residual.sources[residual.ambient > 0]
    if not len(overheads):
        return dict.fromkeys(("over the overheads", "frame over the overheads"), np.zeros_like(own))
    heard = np.mean([powers.recorded(channel) for channel in overheads], axis=0)
    return {
        "over the overheads": level(own, heard),
        "frame over the overheads": level(in_all(own, widths), in_all(heard, widths)),
    }


def anchored(cells: Features) -> Features:
    """Return those of the `band_features` and `overhead_features` that have an anchor, and the frame's colour."""
    chosen = {name: cells[name] for name in ANCHORED} | {"colour": cells["level"] - cells["frame's level"]}
    return {f"{name}, against its own moments": values for name, values in chosen.items()}


def stacked(features: Features) -> Floats:
    """Return (features, rows, columns)."""
    rows, columns = np.broadcast_shapes(*(each.shape for each in features.values()))[-2:]
    # With an even number of rows, one cell's features could all fall on the same few lines of the cache.
    stack = np.empty((len(features), rows | 1, columns), np.float32)[:, :rows]
    for row, values in zip(stack, features.values(), strict=True):
        row[...] = values
    return stack


def level(above: ArrayLike, below: ArrayLike = 1.0) -> Floats:
    """Return a ratio on a logarithmic scale on which 1 is 14 dB."""
    ratio = np.asarray(np.divide(above, below), np.float32, order="C")
    _to_levels(ratio.reshape(-1))
    return ratio


@kernel
def _to_levels(ratios: Floats) -> None:
    """Take the exponent from the bits, and the logarithm of the rest from the series for artanh, in one pass."""
    for at in range(len(ratios)):
        bits = np.float32(min(max(ratios[at], np.float32(1e-5)), np.float32(1e5))).view(np.int32)
        exponent = np.int32(bits - ROOT_HALF_BITS) >> 23
        rest = np.int32(bits - (exponent << 23)).view(np.float32)
        x = (rest - np.float32(1)) / (rest + np.float32(1))
        series = np.float32(1) + x * x * (np.float32(1 / 3) + x * x * (np.float32(1 / 5) + x * x * np.float32(1 / 7)))
        ratios[at] = np.float32(0.6) * x * series + np.float32(0.3 * np.log(2)) * np.float32(np.int32(exponent))


def in_all(power: Floats, widths: Floats) -> Floats:
    """Return the energy in all bands: (frames, 1)."""
    return np.asarray(np.einsum("tb,b->t", power, widths)[:, None])


def before(values: Floats, frames: int = 1) -> Floats:
    return np.asarray(values[np.maximum(np.arange(len(values)) - frames, 0)])

"""What the network sees. Every level is a ratio within the song, and the other channels are only ever summed."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.separators.auto.bands import BANDS, blurred, lingering, ringing, smoothed
from bleedflow.separators.auto.suppress.basis import BASIS_SIZES, BASIS_VERSION, power_basis, predict
from bleedflow.separators.auto.suppress.hearing import Bands, Row

BASIS_SIZE = BASIS_SIZES[BASIS_VERSION]
CELL_FEATURES, SONG_FEATURES = 32, 28  # these, and every number in them, are what the network was trained on
RING_FRAMES = 256  # 3 s: a tom's ring
REACH_FRAMES = RING_FRAMES + 8
LASTING_FRAMES = 8  # a tenth of a second
CLEAR = 10.0  # so far above the bleed, a sound is surely the channel's own
TINY = np.float32(1e-12)


@dataclass(frozen=True, eq=False)
class Heard:
    """All channels' `rows`, from `Bands.hear`, and their `basis`: those of `power_basis`, then power times lateness."""

    bands: Bands
    rows: Floats
    basis: Floats

    @classmethod
    def blank(cls, bands: Bands, channels: int, frames: int) -> Self:
        return cls(
            bands, *(np.empty((channels, count, frames, BANDS), np.float32) for count in (len(Row), BASIS_SIZE + 1))
        )

    def set(self, channel: int, rows: Floats) -> None:
        self.rows[channel] = rows
        self.basis[channel, :BASIS_SIZE] = power_basis(rows[Row.LEFT])
        self.basis[channel, BASIS_SIZE] = rows[Row.LEFT] * rows[Row.LATE]


@dataclass(frozen=True, eq=False)
class Leaks:
    """What a song showed of the bleed that is left in one channel.

    Attributes
    ----------
    weights, steady : ndarray, shapes (2, sources + 1, BASIS_SIZE, BANDS) and (2, BANDS)
        The model of the bleed as it was fitted blind, and again beside the network's estimate of the own sound.
    ambient : ndarray, shape (sources,)
        1 for an overhead or a room microphone, and otherwise 0.
    later : ndarray, shape (sources, BANDS)
        From 0 to 1: how sure it is that the source hears their common sound after this channel.
    loud : ndarray, shape (sources + 1, BANDS)
        The power of each source's loudest moments, and then of this channel's.
    noise : ndarray, shape (BANDS,)
        The power of its quietest moments.
    loudest : float
        The energy of its loudest moments, in all bands.
    """

    channel: int
    sources: Indices
    weights: Floats
    steady: Floats
    ambient: Floats
    later: Floats
    loud: Floats
    noise: Floats
    loudest: float


class Expected(NamedTuple):
    """Sums over a channel's sources, as band arrays."""

    blind: Floats
    bleed: Floats
    from_ambient: Floats  # the parts of `bleed`
    from_later: Floats
    from_removed: Floats
    direct: Floats  # `bleed` as it would be with no delay or tail
    direct_lateness: Floats
    others: Floats  # each against its own loudest in the band
    others_in_all: Floats  # and in all bands


def expect(heard: Heard, leaks: Leaks) -> Expected:
    blind, refined = leaks.weights
    weights = np.zeros((len(Expected._fields), len(refined), BASIS_SIZE + 1, BANDS), np.float32)
    of = Expected(*weights)
    of.blind[:, :BASIS_SIZE], of.bleed[:, :BASIS_SIZE], of.from_removed[-1, :BASIS_SIZE] = blind, refined, refined[-1]
    of.from_ambient[:-1, :BASIS_SIZE] = refined[:-1] * leaks.ambient[:, None, None]
    of.from_later[:-1, :BASIS_SIZE] = refined[:-1] * leaks.later[:, None]
    of.direct[:-1, 0] = of.direct_lateness[:-1, BASIS_SIZE] = refined[:-1, [0, 1, 4, 5]].sum(
        axis=1
    )  # the unspread shapes
    of.others[:-1, 0] = 1 / leaks.loud[:-1]
    of.others_in_all[:-1, 0] = 1 / _in_all(leaks.loud[:-1], heard.bands.widths)
    return Expected(*predict(heard.basis, leaks.sources, weights, power_basis(heard.rows[leaks.channel, Row.REMOVED])))


def cell_features(heard: Heard, leaks: Leaks, expected: Expected) -> Floats:
    """Return what is known of each frame and band: (CELL_FEATURES, frames, BANDS)."""
    rows, widths, loud = heard.rows[leaks.channel], heard.bands.widths, leaks.loud[-1]
    left, removed, related = rows[Row.LEFT] + TINY, rows[Row.REMOVED] + TINY, rows[Row.RELATED]
    blind_steady, steady = leaks.steady + TINY
    model = expected.bleed + steady
    steadier, loudest, earlier = smoothed(left), leaks.loudest, _before(left, LASTING_FRAMES // 2)
    in_all, others_in_all = _in_all(left, widths), _in_all(expected.others_in_all, widths) + TINY
    # A ring is known by the bleed's model, and without it, by a moment in which the channel was near its loudest.
    ring = _lingering(np.maximum(left - CLEAR * model, 0), steadier, 0.96, RING_FRAMES // 4)
    loud_ring = _lingering(steadier * np.minimum(6 * in_all / loudest, 1) ** 2, steadier, 0.985, RING_FRAMES)
    ratios = (
        (left, expected.blind + blind_steady),
        (left, model),
        (left, np.maximum(model - expected.from_ambient, 0.001 * model)),
        (left, np.maximum(model - expected.from_later, 0.001 * model)),
        (left, removed),
        (left, np.maximum(left + 2 * related + removed, 1e-4 * left)),
        (left, leaks.noise),
        (left, loud / 300),
        (model, loud / 3000),
        (left, _before(left)),
        (model, _before(model)),
        (left, _lingering(left, None, 0.93, RING_FRAMES // 8) / 4),
        (left, expected.others * loud + TINY),
        (left, expected.others_in_all * (loud * widths).sum() + TINY),
        (ring + 0.01 * model, model),
        (expected.direct + 0.001 * model, model),
        (in_all, _in_all(model, widths)),
        (loud_ring + 0.001 * steadier, steadier / 30),
        (in_all, loudest / 100),
        (_lingering(in_all, None, 0.98, RING_FRAMES), loudest / 10),
        (in_all, _in_all(removed, widths)),
        (in_all / loudest, others_in_all),
        (_lingering(in_all / loudest, None, 0.97, RING_FRAMES), _lingering(others_in_all, None, 0.97, RING_FRAMES)),
        (steadier, ringing(removed, 4, 16)),
        (np.minimum(left, earlier) / np.maximum(left, earlier) + 0.001, 0.3),
        (rows[Row.PEAKY] ** 2 + TINY, 2),
    )
    features = np.empty((CELL_FEATURES, *left.shape), np.float32)
    for feature, (above, below) in zip(features, ratios, strict=False):
        _level(np.divide(above, np.asarray(below, np.float32), out=feature), feature)
    features[len(ratios) :] = (
        expected.bleed / model,
        expected.from_removed / model,
        1.5 * (related / np.sqrt(left * removed)).clip(-1, 1),
        2 * rows[Row.LATE],
        2 * expected.direct_lateness / (expected.direct + TINY),
        4 * rows[Row.ALIKE] - 3,
    )
    return features


def song_features(heard: Heard, leaks: Leaks, expected: Expected, used: Indices, own: Floats | None) -> Floats:
    """Return what the `used` frames say of each band: (SONG_FEATURES, BANDS). `own` is as `BleedFit.beside` took it."""
    rows, loud = heard.rows[leaks.channel], leaks.loud[-1]
    left, removed, related, late = rows[: Row.PEAKY, used]
    left, some = left + TINY, Expected(*(each[used] for each in expected))
    model = some.bleed + leaks.steady[1] + TINY
    excess = np.log(left / model)
    resting = 1 / (1 + np.exp(2 * blurred(excess, 12).clip(-20, 20) - 1)) + 1e-6
    in_all = _in_all(left, heard.bands.widths)
    common = np.sqrt(left * some.direct) + TINY

    def mean(values: Floats, weights: Floats) -> Floats:
        return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))

    def spread(values: Floats) -> Floats:
        return np.asarray(np.sqrt(mean((values - mean(values, resting)) ** 2, resting)))

    def share(power: Floats, whole: Floats = left) -> Floats:
        return np.asarray(power.sum(axis=0) / (whole.sum(axis=0) + TINY))

    def lasting(power: Floats) -> Floats:
        return share(np.minimum(power[used], power[np.maximum(used - LASTING_FRAMES, 0)]), power[used])

    features = (
        np.log(heard.bands.band_hz / 1500 + 0.03) / 2,
        np.log(heard.bands.widths) / 2 - 0.5,
        _level(3000 * loud / (loud * heard.bands.widths).sum()),
        _level(1e4 * leaks.noise / loud),
        _level(10 * share(removed)),
        _level(10 * share(some.bleed)),
        _level(10 * share(some.blind)),
        _level(share(np.maximum(left - CLEAR * model, 0)) + 1e-3),
        2 * share(related) / np.sqrt(share(removed) + TINY),
        2 * resting.mean(axis=0) - 1,
        spread(excess) - 1,
        spread(np.log(left)) / 2 - 1,
        2 * share(some.from_later, some.bleed) - 1,
        2 * share(some.from_ambient, some.bleed),
        _level(4 * lasting(rows[Row.LEFT])) * 3,
        _level(4 * lasting(expected.direct)) * 3,
        6 * mean(late - some.direct_lateness / (some.direct + TINY), common),
        3 * share(common) / np.sqrt(share(some.direct) + TINY) - 1.5,
        0 if own is None else _level(share(own[used]) + 1e-3),
        own is not None,
        _level(np.percentile(removed / left, 90, axis=0)),
        _level(30 * left.mean(axis=0) / loud) * 2,
        # Whether the channel ever rests, and how deep the canceller then goes.
        *_level(300 * np.percentile(in_all, (3, 20, 50)) / leaks.loudest),
        *_level(np.percentile(_in_all(removed, heard.bands.widths) / in_all, (50, 85, 98))),
    )
    return np.array([np.broadcast_to(feature, BANDS) for feature in features], np.float32).clip(-4, 4)


def _level(ratio: Floats, out: Floats | None = None) -> Floats:
    """Return a ratio on a logarithmic scale on which 1 is 14 dB."""
    return np.asarray(np.multiply(np.log(ratio.clip(1e-5, 1e5, out), out=out), np.float32(0.3), out=out), np.float32)


def _in_all(power: Floats, widths: Floats) -> Floats:
    """Return the energy in all bands: (frames, 1)."""
    return np.asarray((power * widths).sum(axis=1, keepdims=True))


def _before(values: Floats, frames: int = 1) -> Floats:
    return np.asarray(values[np.maximum(np.arange(len(values)) - frames, 0)])


def _lingering(start: Floats, limit: Floats | None, decay: float, reach_frames: int) -> Floats:
    """As `lingering`. With no `limit` it is a peak meter."""
    limit = np.full_like(start, np.inf) if limit is None else limit
    return lingering(start, limit, np.full(1, decay, np.float32), reach_frames)

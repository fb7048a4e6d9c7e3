"""Measure what the network must know of one channel in this song.

Blind, a regression finds only the lower edge of the bleed, since it must take all that lies above for own sound. So the
network's first version, which needs no more than that, guesses the own sound, and the regression goes on beside it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from bleedflow.dsp.arrays import Flags, Floats, Indices
from bleedflow.dsp.compiled import in_parallel
from bleedflow.dsp.precedence import at_frequencies
from bleedflow.separators.auto.bands import BANDS, blurred, smoothed
from bleedflow.separators.auto.suppress.band_powers import (
    LOUD_PERCENTILE,
    QUIET_PERCENTILE,
    TINY,
    BandPowers,
    Bands,
    Row,
)
from bleedflow.separators.auto.suppress.basis import BASIS_SIZE, power_basis
from bleedflow.separators.auto.suppress.features import (
    CLEAR,
    Features,
    anchored,
    band_features,
    in_all,
    level,
    overhead_features,
    stacked,
)
from bleedflow.separators.auto.suppress.mask import Mask
from bleedflow.separators.auto.suppress.network import WEIGHTS_VERSION, shipped
from bleedflow.separators.auto.suppress.partials import PartialModel
from bleedflow.separators.auto.suppress.residual import (
    ITERATIONS,
    ROUNDS,
    Expected,
    Regression,
    ResidualModel,
    Sources,
    spread_out,
)
from bleedflow.separators.auto.suppress.tails import lingering
from bleedflow.separators.base import Routing

FEWEST_FRAMES = 64  # three quarters of a second
TRUSTED_S = (2.0, 7.0)  # of audio to learn from. With so little, the model can explain a track's own notes as well


def sources_of(channel: int, routing: Routing, bands: Bands) -> Sources:
    """`routing` must have its `lateness_db`, which is uncertain by about 1.5 dB."""
    assert routing.lateness_db is not None
    channels = np.flatnonzero(routing.paths[channel])
    later = expit(at_frequencies(routing.lateness_db[:, channels, channel], bands.band_hz).T / 1.5)
    plays = bool(routing.paths[:, channel].any())
    return Sources(channel, channels, routing.ambient[channels], np.ascontiguousarray(later, np.float32), plays)


def fit_masks(powers: BandPowers, sources: Sequence[Sources], usable: Flags) -> tuple[Mask, ...]:
    """Return a mask for each of `sources` whose channel has enough `usable` frames to learn from."""
    loud = np.array([np.percentile(rows[Row.KEPT], LOUD_PERCENTILE, axis=0) + TINY for rows in powers.rows], np.float32)

    def fit(heard: Sources) -> Mask:
        m = heard.channel
        frames = np.flatnonzero(usable[m])
        used, (kept, removed) = spread_out(frames), powers.rows[m, : Row.RELATED]
        shapes = [shape for n in heard.channels for shape in powers.basis[n, :BASIS_SIZE]]
        rests = np.repeat(_rests(powers, heard)[:, used], BASIS_SIZE, axis=0)
        regression = Regression(kept, [*shapes, *power_basis(removed)], used, rests)
        blind = _blind_model(powers, heard, loud, frames, regression)
        expected = blind.expect(powers)
        cells, dominant = band_features(powers, blind, expected), dominant_share(powers, blind)
        share = np.maximum(_guess_own_share(cells, _song(powers, blind, expected, used, None)), heard.plays * dominant)
        weight = np.sqrt(in_all(dominant * kept, powers.bands.widths)[used]) + TINY
        anchors = (stacked(anchored(cells | overhead_features(powers, blind)))[:, used] * weight).sum(1) / weight.sum()
        own = smoothed(share * kept)[used]
        weights, steady = regression.beside(own, 4 * ITERATIONS)
        residual = replace(
            blind,
            weights=np.stack([blind.weights[0], weights.reshape(-1, BASIS_SIZE, BANDS)]),
            steady=np.stack([blind.steady[0], steady]),
        )
        partials = PartialModel.fit(powers, residual, powers.bands.stft.analyse(powers.bleed[m]), share, frames)
        song = _song(powers, residual, residual.expect(powers), used, own)
        song = np.vstack([song, np.full(BANDS, heard.plays, np.float32), anchors])
        trust = float(np.interp(len(frames) * powers.bands.stft.hop / powers.bands.sample_rate, TRUSTED_S, (0, 1)))
        return Mask(residual, partials, song, WEIGHTS_VERSION, trust, np.ones(BANDS, np.float32))

    return tuple(in_parallel(fit, [each for each in sources if usable[each.channel].sum() >= FEWEST_FRAMES]))


def _rests(powers: BandPowers, sources: Sources) -> Floats:
    """Return from 0 to 1 how clearly the channel rests while each close microphone plays: (sources, frames)."""
    near = powers.near_loudest
    rests = np.maximum(1 - CLEAR * near[sources.channel] / near[sources.channels], 0)
    return np.asarray(rests * ~sources.ambient[:, None], np.float32)


def _blind_model(
    powers: BandPowers, sources: Sources, loud: Floats, frames: Indices, regression: Regression
) -> ResidualModel:
    """Whatever lies a third above the model over several bands is taken for own sound."""
    for _ in range(ROUNDS):
        above = np.maximum(np.exp(blurred(np.log(regression.excess()), 12)) - 1.3, 0)
        weights, steady = regression.beside(3 * regression.model * above, ITERATIONS)
    channel = sources.channel
    kept = powers.rows[channel, Row.KEPT]
    # A steady noise's mean is half as much again as its quietest 80 ms.
    noise = 1.5 * np.percentile(smoothed(kept, 16)[frames], QUIET_PERCENTILE, axis=0) + TINY
    return ResidualModel(
        channel,
        sources.channels,
        weights=np.stack([weights.reshape(-1, BASIS_SIZE, BANDS)] * 2),
        steady=np.stack([steady] * 2),
        ambient=sources.ambient.astype(np.float32),
        later=sources.later,
        loud=loud[[*sources.channels, channel]],
        noise=np.asarray(noise, np.float32),
        loudest=float(np.percentile(in_all(kept, powers.bands.widths), LOUD_PERCENTILE) + TINY),
    )


def _guess_own_share(cells: Features, song: Floats) -> Floats:
    """Return the share of each cell's power that is the channel's own, given the blind model's features."""
    network = shipped(1)
    cut = network.decide(network.context(stacked(cells), song[: network.weights["song"].shape[1]]))[0]
    return np.asarray(expit(-cut) ** 2)


def dominant_share(powers: BandPowers, blind: ResidualModel) -> Floats:
    """Return the share of each cell that rings on from a moment in which the channel stood highest above the others.

    A microphone stands nearest to its own source. So those moments are its own, however well the others explain them.
    Overheads hear some drums faintly. So no close microphone may then be nearer to its loudest, or nearer than usual.
    """
    channels, is_close = [blind.channel, *blind.sources], blind.ambient == 0
    energies, near_loudest = powers.recorded_energies[channels], powers.near_loudest[channels]
    rival, loud = near_loudest[1:][is_close].max(axis=0, initial=TINY), near_loudest[0] >= 0.05
    ratio = energies[0] / energies[1:].sum(axis=0) * np.minimum(near_loudest[0] / rival, 1) ** 2
    if is_close.any():
        over_close = energies[0] / energies[1:][is_close].sum(axis=0)
        ratio *= np.minimum(over_close / (0.25 * np.percentile(over_close[loud], 90)), 1)  # within 6 dB
    sure = loud * np.minimum(ratio / (0.4 * np.percentile(ratio[loud], 97)), 1) ** 4  # within 4 dB of the highest
    kept = smoothed(powers.rows[blind.channel, Row.KEPT]) + TINY
    return lingering(np.asarray(kept * sure[:, None], np.float32), kept, 0.9, 32) / kept


def _song(
    powers: BandPowers, residual: ResidualModel, expected: Expected, frames: Indices, own: Floats | None
) -> Floats:
    features = song_features(powers, residual, expected, frames, own).values()
    return np.array(np.broadcast_arrays(*features), np.float32).clip(-4, 4)


def song_features(
    powers: BandPowers, residual: ResidualModel, expected: Expected, frames: Indices, own: Floats | None
) -> Features:
    """Return what these `frames` say of each band. `own` is the guess at their own sound, once there is one."""
    rows, loud, widths = powers.rows[residual.channel], residual.loud[-1], powers.bands.widths
    kept, removed, related, late = rows[: Row.PEAKY, frames]
    kept, some = kept + TINY, Expected(*(each[frames] for each in expected))
    model = some.bleed + residual.steady[1] + TINY
    excess, energy, common = np.log(kept / model), in_all(kept, widths), np.sqrt(kept * some.direct) + TINY
    resting = 1 / (1 + np.exp(2 * blurred(excess, 12).clip(-20, 20) - 1)) + 1e-6
    over_others = level(energy / residual.loudest, in_all(some.others_in_all, widths) + TINY)

    def mean(values: Floats, weights: Floats) -> Floats:
        return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))

    def spread(values: Floats, weights: Floats = resting) -> Floats:
        return np.asarray(np.sqrt(mean((values - mean(values, weights)) ** 2, weights)))

    def share(power: Floats, whole: Floats = kept) -> Floats:
        return np.asarray(power.sum(axis=0) / (whole.sum(axis=0) + TINY))

    def lasting(power: Floats) -> Floats:
        return 3 * level(4 * share(np.minimum(power[frames], power[np.maximum(frames - 8, 0)]), power[frames]))

    def percentiles(name: str, ratio: Floats, *percents: int) -> Features:
        values = level(np.percentile(ratio, percents))
        return {f"{name} at {percent}%": value for percent, value in zip(percents, values, strict=True)}

    return {
        "pitch": np.log(powers.bands.band_hz / 1500 + 0.03) / 2,
        "width": np.log(widths) / 2 - 0.5,
        "share of the loud moments": level(3000 * loud, (loud * widths).sum()),
        "noise": level(1e4 * residual.noise, loud),
        "share removed": level(10 * share(removed)),
        "share that the model explains": level(10 * share(some.bleed)),
        "share that the blind model explains": level(10 * share(some.blind)),
        "share that is clearly its own": level(share(np.maximum(kept - CLEAR * model, 0)) + 1e-3),
        "coherence with what was removed": 2 * share(related) / np.sqrt(share(removed) + TINY),
        "time at rest": 2 * resting.mean(axis=0) - 1,
        "model's error at rest": spread(excess) - 1,
        "spread of its level at rest": spread(np.log(kept)) / 2 - 1,
        "model's share from later sources": 2 * share(some.from_later, some.bleed) - 1,
        "model's share from overheads": 2 * share(some.from_ambient, some.bleed),
        "how long it lasts": lasting(rows[Row.KEPT]),
        "how long its bleed lasts": lasting(expected.direct),
        "lateness against its sources": 6 * mean(late - some.direct_lateness / (some.direct + TINY), common),
        "likeness to its sources": 3 * share(common) / np.sqrt(share(some.direct) + TINY) - 1.5,
        "share guessed to be its own": np.zeros(1) if own is None else level(share(own) + 1e-3),
        "whether there is a guess": np.full(1, float(own is not None)),
        "deepest cancellation": level(np.percentile(removed / kept, 90, axis=0)),
        "mean level": 2 * level(30 * kept.mean(axis=0), loud),
        **percentiles("frames' level", 300 * energy / residual.loudest, 3, 20, 50),
        **percentiles("frames' cancellation", in_all(removed, widths) / energy, 50, 85, 98),
        "loud moments over the model": 0.3 * mean(excess, kept),
        "their spread": spread(excess, kept) / 2 - 0.5,
        "loud frames over the others": mean(over_others, energy),
        "spread of those": 2 * spread(over_others, energy),
        "steady share of the noise": level(residual.steady[1] + TINY, residual.noise),
    }

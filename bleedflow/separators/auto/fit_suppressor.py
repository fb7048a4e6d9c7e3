"""Learn a channel's mask from its pauses."""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.lanes import LANES, aligned_zeros
from bleedflow.dsp.stft import power as power_of
from bleedflow.separators.auto.bands import BANDS, band_blur, band_of_bin, lingering, smoothed
from bleedflow.separators.auto.power_fit import fit_amounts
from bleedflow.separators.auto.suppressor import RING_SLICES, Mask, excess
from bleedflow.separators.auto.terms import predict, terms_of

SPAN_SLICES = 13  # 150 ms: the shortest pause
QUIET_DB = 5.0  # a pause lies this far below the track's loudest moments
HUSHED_DB = 25.0  # and this far below them, a third of the depth will do
FEWEST_PAUSES = 0.03  # of the time

# Each pair is for where a pause may be, and for where one surely is. Depth is what was cancelled over what is left.
DEPTH = (0.1, 0.5)
SHARE_OF_DEEPEST = (0.01, 0.05)
OUTLIER = (4.0, 20.0)  # see `fit_amounts`
UNEXPLAINED = (3.0, 9.0)  # a slice with a few bands this far above the model holds the track's own sound

CLEAR = 30.0  # so far above the bleed, a sound is surely the track's own
FLOOR_RISE = 1.5  # a steady noise's mean over its quietest moments. Where bleed never stops, the fit puts it too low
LEAK_CAP = 0.5
MOST_SLICES = 1500
ITERATIONS = 15
LAG_SLICES = 8
SLOW_TAIL_PERCENTILE = 80
LASTING_SHARE = (0.08, 0.13)  # drums lie below, and speech above
EXPLAINED = (0.3, 0.5)  # trust rises as the other tracks explain this share of what varies in the pauses
EXPLAINED_IN_ALL = (0.6, 0.8)  # if most bands are explained less, the pauses may hold the track's own sound
DOUBTFUL_EXTRA = 0.3  # and then each band must show this much more
CANCELLED_DB = (18.0, 26.0)  # trust falls as the canceller did this well: what is left is the track's own faint sound


def fit_mask(
    channel: int, sources: Indices, terms: Floats, removed: Floats, spectra: Complexes, edges: Indices, usable: Flags
) -> Mask | None:
    """Return the mask for `channel`, or None if it has no pauses that the other tracks explain.

    `terms` is as `predict` takes it, `removed` holds the band powers of what the canceller took out, and `spectra` is
    what it left.
    """
    seen, count = terms[channel, 0] + np.float32(1e-12), terms.shape[1]
    steady, ones = smoothed(seen, 2), np.ones_like(seen)
    left, taken = (power @ np.diff(edges).astype(np.float32) for power in (seen, removed))
    maybe, pause = _pauses(left, taken, usable)
    if pause.sum() < max(FEWEST_PAUSES * usable.sum(), 4 * SPAN_SLICES):
        return None
    cancelled_db = 10 * np.log10(np.median(smoothed(removed, 2)[pause] / steady[pause], axis=0) + 1e-9)
    room_left = np.interp(cancelled_db @ band_blur(8), CANCELLED_DB, (1, 0))
    if not room_left.any():
        return None

    # No one source brings more than all the bleed that was found. A fit that needs more has taken the track's own leak
    # into another microphone for a source.
    energies = (terms[sources, 0].sum(axis=1) * np.diff(edges)).sum(axis=1) + 1e-9
    most = np.concatenate([np.repeat([*(LEAK_CAP * taken.sum() / energies), 1], count), [1e9, 1e9]]).astype(np.float32)
    outlier = np.where(pause, OUTLIER[1], OUTLIER[0]).astype(np.float32)
    clear = ~maybe[:, None] & (steady > CLEAR * np.percentile(steady[pause], 90, axis=0))
    removed_terms, teaching, amounts = terms_of(removed), maybe, None
    for _ in range(2):  # the second round knows better where the track's own sound is
        ring = lingering(steady * clear, steady, _decay(steady, clear), RING_SLICES)
        used = _some(teaching)
        basis = [*(term for source in sources for term in terms[source]), *removed_terms, ring, ones]
        amounts = _fit(seen, basis, used, outlier[used], most, amounts)
        by_source, (ring_amount, noise) = amounts[:-2].reshape(-1, count, BANDS), amounts[-2:]
        bleed = predict(terms, sources, by_source, removed_terms)
        expected = bleed + ring_amount * ring + noise
        missed = np.log(smoothed(seen) / smoothed(expected))
        peak = np.exp((missed.clip(-1, 3) @ band_blur(12)).max(axis=1))
        explained = maybe & (_around(peak, 3).max(axis=1) < UNEXPLAINED[0]) | pause & (peak < UNEXPLAINED[1])
        teaching = explained if explained.sum() > SPAN_SLICES else pause
        clear = steady > CLEAR * smoothed(bleed + noise, 2)

    trust = (room_left * _trust(seen, ring, missed, pause)).astype(np.float32)
    if not trust.any():
        return None
    seen_used, expected = seen[used], expected[used]
    weight = bleed[used] / expected / (1 + np.minimum(seen_used / expected / outlier[used, None], 1e9) ** 2)
    low, high = np.percentile(excess(seen, bleed + noise)[0][used], [16, 84], axis=0)
    return Mask(
        channel,
        sources,
        by_source,
        trust,
        doubt=np.clip((high - low) / 2, 0.15, 1).astype(np.float32),
        noise=np.maximum(noise, FLOOR_RISE * np.percentile(smoothed(steady, 16)[usable], 1, axis=0)).astype(np.float32),
        decay=_decay(steady, clear),
        colour=_colour(power_of(spectra[used, : edges[-1]]), expected, weight, band_of_bin(edges)),
        contrast_db=float(10 * np.log10(np.percentile(left, 99.5) / np.percentile(left[pause], 90))),
        sustain=float(np.interp(_lasting_share(seen), LASTING_SHARE, (0, 1))),
        loudest=np.minimum(seen, bleed)[teaching].max(axis=0),
    )


def _lasting_share(power: Floats) -> float:
    """Return how much of a band's power is still there a tenth of a second later, as the mean over the bands."""
    return float((np.minimum(power[LAG_SLICES:], power[:-LAG_SLICES]).sum(axis=0) / power.sum(axis=0)).mean())


def _pauses(left: Floats, taken: Floats, usable: Flags) -> tuple[Flags, Flags]:
    """Return the slices in which the track may be resting, and those in which it surely is."""
    if not usable.any():
        return usable, usable
    below_db = 10 * np.log10(np.percentile(left, 99.5) / _around(left, SPAN_SLICES).max(axis=1))
    depth = _around(taken, SPAN_SLICES).sum(axis=1) / _around(left, SPAN_SLICES).sum(axis=1)
    depth[below_db > HUSHED_DB] *= 3
    least = np.maximum(DEPTH, np.multiply(SHARE_OF_DEEPEST, np.percentile(depth[usable], 90)))
    maybe = usable & (_around(depth, SPAN_SLICES // 2).min(axis=1) > least[0])
    return maybe, maybe & (below_db > QUIET_DB) & (_around(depth, SPAN_SLICES).min(axis=1) > least[1])


def _trust(seen: Floats, ring: Floats, missed: Floats, pause: Flags) -> Floats:
    """Return, for each band, whether the model explains the pauses better than the track's ring and noise do alone."""
    rests = _some(pause)
    outlier, most = np.full(len(rests), 100, np.float32), np.full(2, 1e9, np.float32)
    ring_amount, noise = _fit(seen, [ring, np.ones_like(ring)], rests, outlier, most, None)
    missed_alone = np.log(smoothed(seen) / smoothed(ring_amount * ring + noise))
    share = 1 - missed[pause].var(axis=0) / (missed_alone[pause].var(axis=0) + 1e-9)
    in_all = np.interp(np.median(share), EXPLAINED_IN_ALL, (0, 1))
    enough = np.add(EXPLAINED, (1 - in_all) * DOUBTFUL_EXTRA)
    return np.asarray(np.interp(share @ band_blur(8), enough, (0, 1)), np.float32)


def _colour(power: Floats, expected: Floats, weight: Floats, band: Indices) -> Floats:
    """Return each bin's `power` over its band's `expected` one, summed over the slices with the band's `weight`."""
    colour = ((power * weight[:, band]).sum(axis=0) + 1e-30) / ((expected * weight).sum(axis=0)[band] + 1e-30)
    return np.asarray(colour.clip(1e-3, 1e3), np.float32)


def _around(values: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` values around each value: (slices, count)."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, (count // 2, (count - 1) // 2), "edge"), count)


def _some(chosen: Flags) -> Indices:
    """Return the chosen slices, thinned evenly to at most `MOST_SLICES`."""
    indices = np.flatnonzero(chosen)
    return indices[:: -(-len(indices) // MOST_SLICES)]


def _decay(power: Floats, clear: Flags) -> Floats:
    """Return, for each band, the factor by which the slower tails of the track's own sound fall in a slice."""
    lag = LAG_SLICES
    level = np.log(power)
    slope = (level[lag:] - level[:-lag]) / lag
    peak = lingering(power, np.full_like(power, np.inf), np.ones(BANDS, np.float32), 4 * lag)
    tail = clear[:-lag] & (power < peak / 2)[:-lag] & (slope < 0)
    ordered, count = np.sort(np.where(tail, slope, 0), axis=0), tail.sum(axis=0)
    return np.exp(np.where(count > 5, ordered[count * SLOW_TAIL_PERCENTILE // 100, np.arange(BANDS)], -1)).astype(
        np.float32
    )


def _fit(
    seen: Floats, basis: list[Floats], used: Indices, outlier: Floats, most: Floats, start: Floats | None
) -> Floats:
    """Return the amounts, (terms, BANDS), of the band arrays in `basis` that add up to `seen` in the `used` slices."""
    terms = aligned_zeros(BANDS // LANES, len(used), len(basis), LANES)
    means = np.empty((len(basis), BANDS), np.float32)
    for number, term in enumerate(basis):
        chosen = term[used]
        terms[:, :, number], means[number] = _grouped(chosen), chosen.mean(axis=0)
    even = seen[used].mean(axis=0) / (means + 1e-12) / len(basis)
    amounts = _grouped(even if start is None else start + 0.02 * even)  # an amount at zero could never grow again
    fit_amounts(_grouped(seen[used]), terms, most, outlier, ITERATIONS, amounts)
    return np.moveaxis(amounts, 0, 1).reshape(-1, BANDS)


def _grouped(values: Floats) -> Floats:
    """Turn (..., BANDS) into (groups, ..., LANES)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(*values.shape[:-1], -1, LANES), -2, 0), np.float32)

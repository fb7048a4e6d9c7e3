"""Learn a channel's mask from its pauses."""

import numpy as np

from bleedflow.dsp.arrays import Complexes, Flags, Floats, Indices
from bleedflow.dsp.lanes import LANES
from bleedflow.dsp.stft import power as power_of
from bleedflow.separators.auto.bands import BANDS, band_blur, lingering, smoothed
from bleedflow.separators.auto.power_fit import fit_amounts
from bleedflow.separators.auto.suppressor import CLEAR, RING_SLICES, TERMS, Mask, excess, predict, terms_of

SPAN_SLICES = 13  # 150 ms: the shortest pause
QUIET_DB = 5.0  # a pause lies this far below the track's loudest moments
DEPTH = (0.1, 0.5)  # what the canceller took out against what it left: where a pause may be, and where one is
FEWEST_PAUSES = 0.03  # of the time
OUTLIER = (4.0, 10.0)  # see `fit_amounts`: where a pause may be, and where one is
MOST_SLICES = 2000
ITERATIONS = 15
CAP = 0.5
EXPLAINED = (0.3, 0.5)  # trust rises as the other tracks explain this share of what varies in the pauses
CANCELLED_DB = (18, 26)
ACTIVE = 3.0
ROUNDS = 2
SLOW = 80


def fit_mask(
    channel: int, sources: Indices, terms: Floats, removed: Floats, spectra: Complexes, edges: Indices, usable: Flags
) -> Mask | None:
    """Return the mask for `channel`, or None if it has no pauses that the other tracks explain.

    `terms` is as `predict` takes it, `removed` holds the band powers of what the canceller took out, and `spectra` is what
    it left.
    """
    seen = terms[channel, 0] + np.float32(1e-12)
    left, taken = seen @ np.diff(edges), removed @ np.diff(edges)
    depth = _around(taken, SPAN_SLICES).sum(axis=1) / _around(left, SPAN_SLICES).sum(axis=1)
    quiet = _around(left, SPAN_SLICES).max(axis=1) < np.percentile(left, 99.5) * 10 ** (-QUIET_DB / 10)
    pause = usable & quiet & (_around(depth, SPAN_SLICES).min(axis=1) > DEPTH[1])
    maybe = usable & (_around(depth, SPAN_SLICES // 2).min(axis=1) > DEPTH[0])
    if pause.sum() < max(FEWEST_PAUSES * usable.sum(), 4 * SPAN_SLICES):
        return None

    removed_terms, steady, ones = terms_of(removed), smoothed(seen, 2), np.ones_like(seen)
    # Levelled, no source is louder in this microphone than all the bleed that was found. A fit that needs more has taken
    # the track's own leak into another microphone for a source.
    leak = CAP * taken.sum() / (taken + left).sum()
    most = np.repeat(np.float32([leak, 1, 1e9]), [len(sources) * TERMS, TERMS, 2])
    outlier = np.where(pause, OUTLIER[1], OUTLIER[0]).astype(np.float32)
    clear = ~maybe[:, None] & (steady > CLEAR * np.percentile(steady[pause], 90, axis=0))
    teaching, amounts = maybe, None
    for _ in range(ROUNDS):
        ring = lingering(steady * clear, steady, _decay(steady, clear), RING_SLICES)
        used = _some(teaching)
        heard = terms[:, :, used][sources].reshape(-1, len(used), BANDS)
        basis = np.concatenate([heard, removed_terms[:, used], [ring[used], ones[used]]])
        amounts = _fit(seen[used], basis, outlier[used], most, amounts)
        bleed = predict(terms, sources, amounts[:-2], removed_terms)
        expected = bleed + amounts[-2] * ring + amounts[-1]
        missed = np.log(smoothed(seen) / smoothed(expected))
        peak = (missed.clip(-1, 3) @ band_blur(12)).max(axis=1)
        explained = maybe & (_around(peak, 3).max(axis=1) < np.log(ACTIVE)) | pause & (peak < np.log(3 * ACTIVE))
        teaching = explained if explained.sum() > SPAN_SLICES else pause
        clear = steady > CLEAR * smoothed(bleed + amounts[-1], 2)

    # The other tracks must explain the pauses better than the track's own ring and a noise floor do alone.
    rests = _some(pause)
    alone = _fit(seen[rests], np.stack([ring[rests], ones[rests]]), 100 * ones[rests, 0], most[-2:], None)
    missed_alone = np.log(smoothed(seen) / smoothed(alone[0] * ring + alone[1]))
    share = (1 - missed[pause].var(axis=0) / (missed_alone[pause].var(axis=0) + 1e-9)) @ band_blur(8)
    trust = np.interp(share, EXPLAINED, (0, 1)).astype(np.float32)
    cancelled_db = 10 * np.log10(removed[pause].sum(axis=0) / seen[pause].sum(axis=0) + 1e-9) @ band_blur(8)
    trust *= np.interp(cancelled_db, CANCELLED_DB, (1, 0))
    if not trust.any():
        return None

    band = np.searchsorted(edges, np.arange(edges[-1]), "right") - 1
    weight = (bleed / expected / (1 + (seen / expected / outlier[:, None]) ** 2))[used]
    colour = (power_of(spectra[used, : edges[-1]]) * weight[:, band]).sum(axis=0) + 1e-30
    colour /= (expected[used] * weight).sum(axis=0)[band] + 1e-30
    low, high = np.percentile(excess(seen, bleed + amounts[-1])[used], [16, 84], axis=0)
    doubt = np.clip((high - low) / 2, 0.15, 1).astype(np.float32)
    by_source = amounts[:-2].reshape(-1, TERMS, BANDS)
    colour = colour.clip(1e-3, 1e3).astype(np.float32)
    return Mask(channel, sources, by_source, trust, doubt, amounts[-1], _decay(steady, clear), colour)


def _around(values: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` values around each value: (slices, count)."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, (count // 2, (count - 1) // 2), "edge"), count)


def _some(chosen: Flags) -> Indices:
    """Return the chosen slices, thinned evenly to at most `MOST_SLICES`."""
    indices = np.flatnonzero(chosen)
    return indices[:: -(-len(indices) // MOST_SLICES)]


def _decay(power: Floats, clear: Flags) -> Floats:
    """Return, for each band, the factor by which the slower tails of the track's own sound fall in a slice."""
    lag = 8
    level = np.log(power)
    slope = (level[lag:] - level[:-lag]) / lag
    peak = lingering(power, np.full_like(power, np.inf), np.ones(BANDS, np.float32), 4 * lag)
    tail = clear[:-lag] & (power < peak / 2)[:-lag] & (slope < 0)
    ordered, count = np.sort(np.where(tail, slope, 0), axis=0), tail.sum(axis=0)
    return np.exp(np.where(count > 5, ordered[count * SLOW // 100, np.arange(BANDS)], -1)).astype(np.float32)


def _fit(seen: Floats, basis: Floats, outlier: Floats, most: Floats, start: Floats | None) -> Floats:
    """Return the amounts, (terms, BANDS), of `basis`, (terms, slices, BANDS), that add up to `seen`."""
    even = seen.mean(axis=0) / (basis.mean(axis=1) + 1e-12) / len(basis)
    amounts = _grouped(even if start is None else start + 0.02 * even)  # an amount at zero could never grow again
    fit_amounts(_grouped(seen), _grouped(basis.transpose(1, 0, 2)), most, outlier, ITERATIONS, amounts)
    return np.moveaxis(amounts, 0, 1).reshape(-1, BANDS)


def _grouped(values: Floats) -> Floats:
    """Turn (..., BANDS) into (groups, ..., LANES)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(*values.shape[:-1], -1, LANES), -2, 0), np.float32)

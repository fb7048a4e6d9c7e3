"""Find where a row's sound starts suddenly, to a fraction of a millisecond, and describe the sound that starts."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.analysis.envelopes import Envelopes, windows
from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.stft import power

RISE = 2.0  # in power, over the loudest of the three steps before
RANGE_DB = 40.0  # under the row's loudest moment
SEARCH_S, ONSET_S, RING_S = 0.015, 0.03, 0.2
BODY_HZ = 1000.0  # drums have most of their power below this, and cymbals above
BLOCK_STEPS = 1000


@dataclass(frozen=True)
class Onset:
    """The start of a sound. Powers count only what is new, against the moment before.

    Attributes
    ----------
    power, recorded_power : float
        Below `BODY_HZ`, after and before cleaning.
    body_share : float
        The share of the cleaned sound that lies there.
    pitch_hz : float
        The median frequency of its power there.
    ring_db : float
        Its level from 100 to 200 ms, against that of its first 30 ms.
    leap_db : float
        How far it stands above the moment before, as the mean over the whole sound and the band of the stick.
    level_db : float
        `power` against the mean power of the whole recorded row.
    """

    time_s: float
    power: float
    recorded_power: float
    body_share: float
    pitch_hz: float
    ring_db: float
    leap_db: float
    level_db: float


def rising_steps(envelopes: Envelopes, row: int, most: int | None = None) -> Indices:
    """Return the steps at which the cleaned row's level leaps, in order. With `most`, only the loudest of them."""
    rise = np.zeros(envelopes.cleaned.shape[1], np.float32)
    level = windows(envelopes.cleaned[row], 0, 1).max(axis=1)
    for powers in (envelopes.cleaned[row], envelopes.attack[row]):
        before = windows(powers, 3, 0)[:, :-1].max(axis=1) + 1e-5 * powers.max(initial=0) + 1e-20
        rise = np.maximum(rise, powers / before)
    leaps = (rise > RISE) & (level > level.max(initial=0) * 10 ** (-RANGE_DB / 10))
    steps = np.flatnonzero(leaps & (rise >= windows(rise, 1, 1).max(axis=1)))
    return np.sort(steps[np.argsort(-level[steps], kind="stable")[:most]])


def find_onsets(envelopes: Envelopes, row: int, most: int | None = None) -> list[Onset]:
    """Return the row's onsets in the order of time."""
    rate, onsets = envelopes.recorded.sample_rate, []
    mean_power = float(envelopes.cleaned[row].sum() + envelopes.removed[row].sum()) / max(1, envelopes.steps)
    before, after = round((SEARCH_S + ONSET_S) * rate) + 2, round((SEARCH_S + RING_S) * rate) + 2
    for _, steps in groupby(rising_steps(envelopes, row, most).tolist(), lambda step: step // BLOCK_STEPS):
        n_samples = [envelopes.span.start + round((step + 0.5) * envelopes.step_samples) for step in steps]
        start = n_samples[0] - before
        (recorded,), (cleaned,) = envelopes.read([row], start, n_samples[-1] + after)
        for position in n_samples:
            at = _sharpest_rise(cleaned, position - start, rate)
            onsets.append(_describe(recorded, cleaned, at, rate, (start + at) / rate, mean_power))
    return sorted(onsets, key=lambda onset: onset.time_s)


def _sharpest_rise(samples: Floats, near: int, rate: int) -> int:
    """Return where the next 2 ms stand highest above the last 10, in the band where a stick is and cymbals are not."""
    reach, ahead, behind = round(SEARCH_S * rate), round(0.002 * rate), round(0.01 * rate)
    first = near - reach - behind
    energy = np.cumsum(_stick_power(samples, first, near + reach + ahead, rate))
    places = np.arange(behind, behind + 2 * reach)
    next_, last = (energy[places + ahead] - energy[places]) / ahead, (energy[places] - energy[places - behind]) / behind
    return first + int(places[np.argmax(next_ / (last + 0.02 * next_.max() + 1e-30))])


def _stick_power(samples: Floats, start: int, stop: int, rate: int) -> NDArray[np.float64]:
    """Return each sample's power from about 0.7 to 3 kHz, which a moving mean and a difference over its width pass."""
    width = max(1, round(rate / 5000))
    sums = np.cumsum(samples[start - 2 * width : stop], dtype=np.float64)
    return (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) ** 2


def _ratio_db(above: NDArray[np.floating[Any]], below: NDArray[np.floating[Any]]) -> float:
    return float(10 * np.log10((np.mean(above, dtype=np.float64) + 1e-20) / (np.mean(below, dtype=np.float64) + 1e-20)))


def _describe(recorded: Floats, cleaned: Floats, at: int, rate: int, time_s: float, mean_power: float) -> Onset:
    length, ring = round(ONSET_S * rate), round(RING_S * rate)
    size = fft.next_fast_len(4 * length, real=True)
    body = slice(0, round(BODY_HZ * size / rate))
    window = np.minimum(1, np.minimum(np.arange(length) * 16, np.arange(length)[::-1] * 2) / length).astype(np.float32)
    parts = [[samples[at - length : at], samples[at : at + length]] for samples in (recorded, cleaned)]
    spectra = power(fft.rfft(np.array(parts) * window, size)).astype(np.float64) / (size * length)
    whole, new = np.maximum(spectra[:, 1] - spectra[:, 0], 0)
    below = np.cumsum(new[body]) + 1e-30
    before, early = np.square(parts[1])
    stick_before, stick = np.split(
        _stick_power(cleaned, at - 2 * length // 3, at + length // 3, rate), [2 * length // 3]
    )
    return Onset(
        time_s,
        float(below[-1]),
        float(whole[body].sum()),
        float(below[-1] / (new.sum() + 1e-20)),
        float(np.searchsorted(below, below[-1] / 2) * rate / size),
        _ratio_db(cleaned[at + ring // 2 : at + ring] ** 2, early),
        (_ratio_db(early, before) + _ratio_db(stick, stick_before)) / 2,
        float(10 * np.log10(below[-1] / (mean_power + 1e-30))),
    )

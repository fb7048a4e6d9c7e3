"""Find where a row's sound starts suddenly, to a fraction of a millisecond, and describe the sound that starts.

    rise[k] = power[k] / max(power[k - 3], power[k - 2], power[k - 1])

The detection function is this rise in energy, in the cleaned row, its first difference or its body, whichever is
largest. Each peak is then timed in the samples, where a stick's click and the body rise together: a felt beater has no
click, and a snare's wires can follow the stroke by 15 ms. For detection functions of this kind, see Bello and others,
"A tutorial on onset detection in music signals", IEEE Transactions on Speech and Audio Processing 13(5), 2005.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bleedflow.analysis.envelopes import BODY_HZ, Envelopes, windows
from bleedflow.dsp.arrays import Floats, Indices
from bleedflow.dsp.levels import TINY_POWER, db_to_power, power_to_db
from bleedflow.dsp.stft import power

RISE, STEPS_BEFORE = 2.0, 3  # a low bar, since `hits.py` sorts the onsets out later
RISE_FLOOR = 1e-5  # of the row's highest power, so that a rise out of near silence is not endless
RANGE_DB = 40.0  # under the row's loudest moment: a little more than the range of a drum's hits
SEARCH_S = 0.015  # to either side of a rising step's middle, which takes in its two neighbours
ONSET_S, RING_S = 0.03, 0.2  # the attack of a drum, and the time in which a damped one dies away
CLICK_S, BEFORE_CLICK_S = 0.002, 0.01  # a stick's click, and the time against which it must stand out
CLICK_FLOOR = 0.002  # of the loudest click nearby, so that a faint tick out of silence is not taken for it
STICK_NULL_HZ = 5000  # the first zero of the filter that passes the stick's band
BODY_SWELL_DB = 3.0  # a ring's beats are so much deeper in the body alone
BLOCK_STEPS, APART_STEPS = 1000, 100  # near onsets are read together, in blocks of up to 10 s
_SILENT_POWER = 1e-20  # keeps the ratio of two silences at 1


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
        How far it stands above the moment before, as the mean over the whole sound and the band of the stick. In a
        roll, where the wires never rest, it is that of the body.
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
    for powers in (envelopes.cleaned[row], envelopes.attack[row], envelopes.body[row]):
        before = windows(powers, STEPS_BEFORE, 0)[:, :-1].max(axis=1)
        rise = np.maximum(rise, powers / (before + RISE_FLOOR * powers.max(initial=0) + _SILENT_POWER))
    leaps = (rise > RISE) & (level > level.max(initial=0) * db_to_power(-RANGE_DB))
    steps = np.flatnonzero(leaps & (rise >= windows(rise, 1, 1).max(axis=1)))
    return np.sort(steps[np.argsort(-level[steps], kind="stable")[:most]])


def find_onsets(envelopes: Envelopes, row: int, most: int | None = None) -> list[Onset]:
    """Return the row's onsets in the order of time."""
    rate, onsets = envelopes.recorded.sample_rate, []
    mean_power = float(envelopes.cleaned[row].sum() + envelopes.removed[row].sum()) / max(1, envelopes.steps)
    before, after = round((SEARCH_S + ONSET_S) * rate) + 2, round((SEARCH_S + RING_S) * rate) + 2
    for steps in _near_one_another(rising_steps(envelopes, row, most).tolist()):
        positions = [envelopes.span.start + round((step + 0.5) * envelopes.step_samples) for step in steps]
        start = positions[0] - before
        (recorded,), (cleaned,) = envelopes.read([row], start, positions[-1] + after)
        for position in positions:
            at = _sharpest_rise(cleaned, position - start, rate)
            onsets.append(_describe(recorded, cleaned, at, rate, (start + at) / rate, mean_power))
    return sorted(onsets, key=lambda onset: onset.time_s)


def _near_one_another(steps: list[int]) -> Iterator[list[int]]:
    group: list[int] = []
    for step in steps:
        if group and (step - group[-1] > APART_STEPS or step - group[0] > BLOCK_STEPS):
            yield group
            group = []
        group.append(step)
    if group:
        yield group


def _sharpest_rise(samples: Floats, near: int, rate: int) -> int:
    """Return where the next 2 ms stand highest above the last 10, in the bands of a stick and of a drum's body."""
    reach, ahead, behind = round(SEARCH_S * rate), round(CLICK_S * rate), round(BEFORE_CLICK_S * rate)
    first, places = near - reach - behind, np.arange(behind, behind + 2 * reach)
    energy = np.cumsum([band(samples, first, near + reach + ahead, rate) for band in (_stick_power, _body_power)], 1).T
    next_, last = (energy[places + ahead] - energy[places]) / ahead, (energy[places] - energy[places - behind]) / behind
    rises = next_ / (last + CLICK_FLOOR * next_.max(axis=0) + TINY_POWER)
    return first + int(places[np.argmax(rises.prod(axis=1))])


def _body_power(samples: Floats, start: int, stop: int, rate: int) -> NDArray[np.float64]:
    width = max(1, round(rate / BODY_HZ))
    sums = np.cumsum(samples[start - width : stop], dtype=np.float64)
    return (sums[width:] - sums[:-width]) ** 2


def _stick_power(samples: Floats, start: int, stop: int, rate: int) -> NDArray[np.float64]:
    """Return each sample's power from about 0.7 to 3 kHz, which a moving mean and a difference over its width pass."""
    width = max(1, round(rate / STICK_NULL_HZ))
    sums = np.cumsum(samples[start - 2 * width : stop], dtype=np.float64)
    return (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) ** 2


def _ratio_db(above: NDArray[np.floating[Any]], below: NDArray[np.floating[Any]]) -> float:
    over, under = (float(np.mean(powers, dtype=np.float64)) + _SILENT_POWER for powers in (above, below))
    return power_to_db(over / under)


def _describe(recorded: Floats, cleaned: Floats, at: int, rate: int, time_s: float, mean_power: float) -> Onset:
    length, ring = round(ONSET_S * rate), round(RING_S * rate)
    size = fft.next_fast_len(4 * length, real=True)
    body = slice(0, round(BODY_HZ * size / rate))
    # The window rises quickly, to keep the attack, and falls slowly.
    window = np.minimum(1, np.minimum(np.arange(length) * 16, np.arange(length)[::-1] * 2) / length).astype(np.float32)
    parts = [[samples[at - length : at], samples[at : at + length]] for samples in (recorded, cleaned)]
    spectra = power(fft.rfft(np.array(parts) * window, size)).astype(np.float64) / (size * length)
    whole, new = np.maximum(spectra[:, 1] - spectra[:, 0], 0)
    below = np.cumsum(new[body]) + TINY_POWER
    before, early = np.square(parts[1])
    around = (band(cleaned, at - 2 * length // 3, at + length // 3, rate) for band in (_stick_power, _body_power))
    stick_db, body_db = (_ratio_db(each[2 * length // 3 :], each[: 2 * length // 3]) for each in around)
    return Onset(
        time_s,
        float(below[-1]),
        float(whole[body].sum()),
        float(below[-1] / (new.sum() + _SILENT_POWER)),
        float(np.searchsorted(below, below[-1] / 2) * rate / size),
        _ratio_db(cleaned[at + ring // 2 : at + ring] ** 2, early),
        max((_ratio_db(early, before) + stick_db) / 2, body_db - BODY_SWELL_DB),
        power_to_db(float(below[-1]) / (mean_power + TINY_POWER)),
    )

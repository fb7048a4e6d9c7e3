"""Settings that may be given by band, as in `suppress: {low: 0, high: 2}`."""

from collections.abc import Callable, Mapping

from bleedflow.settings.names import choose

BANDS = ("low", "mid", "high")
BANDED_KEYS = ("suppress", "max_reduction_db")

Banded = float | dict[str, float]
"""One value for all bands, or values for some of them by name."""


def read_banded(value: object, read: Callable[[object], float]) -> Banded:
    """Read one value, or one for each band that is named. Raises a ValueError that says what to write instead."""
    if not isinstance(value, Mapping):
        return read(value)
    named = {choose(band, BANDS, "band"): each for band, each in value.items()}
    if given := {band: read(named[band]) for band in BANDS if named.get(band) is not None}:
        return given
    raise ValueError("this gives no band a value. Write it as {low: 0, high: 2}")


def by_band(value: Banded) -> dict[str, float]:
    """Return the value of each band that `value` sets."""
    return value if isinstance(value, dict) else dict.fromkeys(BANDS, value)


def over(wider: Banded, closer: Banded | None) -> Banded:
    """Return `closer`, with `wider` for the bands that it leaves out. Bands that all agree become one value."""
    merged = by_band(wider) | ({} if closer is None else by_band(closer))
    if len(merged) == len(BANDS) and len(set(merged.values())) == 1:
        return merged[BANDS[0]]
    return {band: merged[band] for band in BANDS if band in merged}


def in_order(value: Banded) -> tuple[float, ...]:
    """Return the values of all the bands, from the lowest up."""
    return tuple(by_band(value)[band] for band in BANDS)

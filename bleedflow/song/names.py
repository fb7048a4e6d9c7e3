"""Names in order, and in words."""

import re
from collections.abc import Sequence

_SURROUND_NAME = re.compile(r"(?<![\d.])[57][._]1(?!\d)|surround|ambix|ambisonic|b-?format", re.IGNORECASE)
_SORTED_DIGITS = 20  # more than a date and a time together
_LISTED = 3  # names in a sentence, before the rest are counted


def natural_order(name: str) -> tuple[list[str], str]:
    """Return a key that sorts "Take 2" before "Take 10"."""
    parts = re.split(r"(\d+)", name.casefold())
    return [part.zfill(_SORTED_DIGITS) if part.isdecimal() else part for part in parts], name


def is_surround(name: str, channel_names: Sequence[str]) -> bool:
    """Whether a file with many channels is one surround signal, and not a recorder's microphones."""
    return bool(_SURROUND_NAME.search(name)) or any(channel.strip().casefold() == "lfe" for channel in channel_names)


def listed(names: Sequence[str]) -> str:
    """Return "A, B and C", or "A, B, C and 5 more"."""
    *first, last = names if len(names) <= _LISTED + 1 else [*names[:_LISTED], f"{len(names) - _LISTED} more"]
    return f"{', '.join(first)} and {last}" if first else last

"""Phrases that the terminal and the page share."""

import re
from collections.abc import Sequence

from bleedflow.report.model import AlignmentReport

NEVER_RESTS = "A track marked * has no pauses, so its own sound hides how far the bleed fell."
SHORT_NAME = 16  # letters, which fit in the narrowest table
_WORD_START = re.compile(r"(?<=[\W_])[^\W_]")


def clock(time_s: float) -> str:
    """Return a time in the song, to the nearest second."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Return each long name without the start that it shares with another. No two become the same."""
    short = {}
    for name in names:
        shared = max((_shared_letters(name, other) for other in names if other != name), default=0)
        least = min(shared, len(name) - SHORT_NAME)
        words = [word.start() for word in _WORD_START.finditer(name) if least - SHORT_NAME <= word.start() <= shared]
        start = next((start for start in words if start >= least), words[-1] if words else least)
        short[name] = f"\N{HORIZONTAL ELLIPSIS}{name[start:]}" if min(least, start) > 1 else name
    made = list(short.values())
    return {name: cut if made.count(cut) == 1 else name for name, cut in short.items()}


def _shared_letters(one: str, other: str) -> int:
    return next((at for at, letter in enumerate(one) if letter != other[at : at + 1]), len(one))


def bleed_level(removed_db: float) -> str:
    """Return how loud the bleed was against its track, with no minus sign."""
    return f"{abs(removed_db):.1f} dB {'under' if removed_db <= 0 else 'over'}"


def delay_in_words(alignment: AlignmentReport) -> str:
    """Return what follows a track's name in a sentence on its alignment."""
    delay = f"{abs(alignment.delay_s) * 1000:.2f} ms ({abs(alignment.delay_samples):.2f} samples)"
    side = f"{'behind' if alignment.delay_s >= 0 else 'ahead of'} {alignment.reference}"
    polarity = ", with the opposite polarity" * alignment.inverted
    return f"was {delay} {side}{polarity}, and is now in line" if alignment.applied else f"is {delay} {side}{polarity}"

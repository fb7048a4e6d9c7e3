"""Read single values as people write them. Each function raises a ValueError that says what to write instead."""

import math
import os
import re
import shlex
import unicodedata
from collections.abc import Mapping

from bleedflow.settings.names import choose, is_pattern

Scalar = bool | int | float | str
Value = Scalar | tuple[Scalar, ...]

MAX_SUPPRESS = 2.0
LONGEST_MS = 10_000.0  # of a decay or a fade. A gong rings for about so long
MAX_SONGS = 500
NO_LIMIT = "none"
EXPORTS = ("labels", "rttm", "midi")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SUPPRESS_WORDS = {"none": 0.0, "light": 0.5, "normal": 1.0, "hard": MAX_SUPPRESS}
# A comma before three digits could be a decimal mark or a thousands mark, so it is not read as either.
_QUANTITY = re.compile(r"([+-]?(?:\d+,\d\d?|\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z%]*)")


def _plain(value: object) -> str:
    return unicodedata.normalize("NFKC", str(value)).replace("\N{MINUS SIGN}", "-").strip().casefold()


def quantity(value: object) -> tuple[float, str] | None:
    """Split "12 dB" into 12.0 and "db". Return None for anything but a finite number with or without a unit."""
    found = _QUANTITY.fullmatch(_plain(value))
    if found is None or not math.isfinite(number := float(found[1].replace(",", "."))):
        return None
    return number, found[2]


def switch(value: object) -> bool:
    """Read yes or no."""
    answer = (_SWITCHES | {"1": True, "0": False}).get(_plain(value))
    if answer is None:
        raise ValueError(f"{value!r} is neither yes nor no. Write true or false")
    return answer


def reduction_db(value: object) -> float:
    """Read a limit on the reduction. No limit is infinity."""
    if _plain(value) in (NO_LIMIT, "unlimited", "inf", ".inf"):
        return math.inf
    number, unit = quantity(value) or (None, "")
    if number is None or unit not in ("", "db"):
        raise ValueError(f"{value!r} is not a number of dB. Write one such as 12, or {NO_LIMIT} for no limit")
    if number < 0:
        raise ValueError(f"{value!r} is negative. Write {-number:g} to lower the bleed by at most {-number:g} dB")
    return number


def suppression(value: object) -> float:
    """Read how hard to suppress."""
    if (word := (_SWITCHES | _SUPPRESS_WORDS).get(_plain(value))) is not None:
        return float(word)
    number, unit = quantity(value) or (-1.0, "")
    strength = number / 100 if unit == "%" else number
    if unit not in ("", "%") or not 0 <= strength <= MAX_SUPPRESS:
        raise ValueError(f"{value!r} is no strength. Write off, light, normal, hard or a number from 0 to 2")
    return strength


def duration_ms(value: object) -> float:
    """Read the length of a decay or a fade."""
    number, unit = (0.0, "") if _plain(value) in ("off", "none") else quantity(value) or (-1.0, "")
    length_ms = number * 1000 if unit == "s" else number
    if unit not in ("", "ms", "s") or not 0 <= length_ms <= LONGEST_MS:
        raise ValueError(f"{value!r} is no length. Write milliseconds from 0 to {LONGEST_MS:g}, as in 300")
    return length_ms


def seconds(clock: str) -> float:
    """Read `90`, `1:30` or `0:01:30` as seconds. Raises a bare ValueError."""
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(clock.split(":"))))


def time_s(value: object) -> float:
    """Read a time in a song."""
    typed = re.sub(r"\s*s$", "", _plain(value))
    clock = typed.replace(",", ".")
    if re.fullmatch(r"[1-9],\d{3}", typed):  # a recording lasts long enough for either meaning
        raise ValueError(f"{value!r} can be read in two ways. Write {clock} or {typed.replace(',', '')}")
    if not re.fullmatch(r"\d{1,7}(?::[0-5]?\d){0,2}(?:\.\d*)?|\.\d+|\d(?:\.\d+)?e-\d+", clock):
        raise ValueError(f"{value!r} is not a time in the song. Write seconds, as in 95.5, or minutes, as in 1:35.5")
    return seconds(clock)


def exports(value: object) -> tuple[str, ...]:
    """Read the kinds of export: a list, or words with commas between."""
    given = value if isinstance(value, list | tuple) else [value]
    words = [word for item in given for word in re.split(r"[,\s]+", _plain(item)) if word not in ("", "none", "off")]
    chosen = {choose(word, EXPORTS, "export") for word in words}
    return tuple(kind for kind in EXPORTS if kind in chosen)


def split(value: object) -> bool | str:
    """Read whether a show is split into songs, and whether only those are written."""
    if _plain(value) not in ("only", "0", "1", *_SWITCHES):
        raise ValueError(f"{value!r} does not fit. Write true, false, or only for the songs without the whole show")
    return "only" if _plain(value) == "only" else switch(value)


def setlist(value: object) -> object:
    """Read a list of songs."""
    songs = value if isinstance(value, list | tuple) else [value]
    if len(songs) > MAX_SONGS:
        raise ValueError(f"a set list may have {MAX_SONGS} songs at most")
    return songs


def title(value: object) -> str:
    """Read a song's title, which may look like a number."""
    if not isinstance(value, Scalar) or not str(value).strip():
        raise ValueError("a song needs a title. Write it as - Title, or as - {title: Title, from: 1:30, to: 5:10}")
    return str(value)


def parameter(value: object) -> Value:
    """Read a parameter whose type only its method or effect knows. Lists may hold track names, so they stay text."""
    if isinstance(value, list | tuple) and all(isinstance(item, Scalar) for item in value):
        return tuple(value)
    if not isinstance(value, Scalar) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError("this must be a number, a word or a list of them")
    if not isinstance(value, str):
        return value
    number, unit = quantity(value) or (None, "")
    if number is None or unit or re.match(r"0\d", value):
        return {"true": True, "false": False}.get(_plain(value), value.strip())
    return int(number) if _plain(value).lstrip("+-").isdecimal() else number


def command(value: object) -> object:
    """Split a command line into a program and its arguments. No shell ever sees it."""
    if not isinstance(value, str):
        return value
    words = shlex.shlex(value, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = "" if os.name == "nt" else words.escape
    return tuple(words)


def track_names(value: object) -> tuple[str, ...]:
    """Read a list of names or patterns, or a single one."""
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError("this must be a list of track names. Write it as [Kick, Snare], with odd names in quotes")
    return tuple(name.strip() for name in names)


def track_groups(value: object) -> tuple[tuple[str, ...], ...]:
    """Read groups of names. A flat list of plain names is one group, and a pattern is a group by itself."""
    labelled = isinstance(value, Mapping)  # its keys are dropped, so `Kick In: Kick Out` must not pass for a name
    groups = [*value.values()] if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else [value]
    lone = [group for group in groups if isinstance(group, str) and not is_pattern(group)]
    if len(lone) == len(groups) > 1 and not labelled and not any("," in name for name in lone):
        groups = [lone]
    elif lone:
        raise ValueError(f"{lone[0]!r} is not a group. Put each group in brackets, as in - [Snare Top, Snare Bottom]")
    return tuple(track_names(group) for group in groups)

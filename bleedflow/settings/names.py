"""Match names as people type them: tracks by name or pattern, and keys in any case."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

_AUDIO_SUFFIX = re.compile(r"\.(wave?|bwf|rf64|w64|aif[fc]?|caf|flac|mp3|ogg)$")


def fold_name(name: str) -> str:
    """Return a track's name without what does not tell tracks apart: case, accents' encoding and file suffix."""
    return _AUDIO_SUFFIX.sub("", unicodedata.normalize("NFC", name).strip().casefold())


def fold_key(key: object) -> str:
    """Return a key in lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", str(key)).strip().casefold())


def is_pattern(name: str) -> bool:
    """Return whether `name` holds a wildcard. Brackets are none, since DAWs put them in track names."""
    return "*" in name or "?" in name


def matches(pattern: str, name: str) -> bool:
    """Return whether the track called `name` is meant by `pattern`, in which * is any text and ? any one letter."""
    return fnmatchcase(fold_name(name), fold_name(pattern).replace("[", "[[]"))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return "Did you mean X? " if one of `choices` is close to `word`, and otherwise nothing."""
    by_key = {fold_key(choice): choice for choice in choices}
    close = get_close_matches(fold_key(word), by_key, 1) or [key for key in by_key if key.startswith(fold_key(word))]
    return f"Did you mean {by_key[close[0]]}? " if close else ""


def choose(word: object, choices: Iterable[str], kind: str) -> str:
    """Return the one of `choices` that `word` spells, or raise a ValueError that suggests one."""
    by_letters = {fold_key(choice).replace("_", ""): choice for choice in choices}
    if (choice := by_letters.get(fold_key(word).replace("_", ""))) is not None:
        return choice
    known = list(by_letters.values())
    fix = f"Choose from {', '.join(known)}." if known else "It takes none."
    raise ValueError(f"there is no {kind} {word!r}. {suggestion(str(word), known)}{fix}")

"""Make file names from a user's text: legal on every disk, Windows' included, and distinct on them."""

import hashlib
import re
import unicodedata
from collections.abc import Callable, Iterable
from itertools import chain, count

_LONGEST_CHARACTERS = 120  # Windows limits the whole path to 259
_LONGEST_BYTES = 240  # most disks end a name at 255, and this leaves room for a suffix
_ILLEGAL = re.compile(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]')  # a surrogate stands for a byte that is not UTF-8
_DEVICE = re.compile(r"(?i)(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³]) *(?:\.|$)")


def loose(name: str) -> str:
    """Return `name` as the disks of Windows and macOS compare it."""
    return unicodedata.normalize("NFC", name).casefold()


def safe_part(text: str, longest_bytes: int = _LONGEST_BYTES) -> str:
    """Return `text` as it can stand within a name. If it has to be cut, a checksum stands for the rest."""
    part = _ILLEGAL.sub("_", text)
    if len(part) > _LONGEST_CHARACTERS or len(part.encode()) > longest_bytes:
        end = f" {checksum(text)}"
        part = part[: _LONGEST_CHARACTERS - len(end)].encode()[: longest_bytes - len(end)].decode(errors="ignore") + end
    return part.strip(". ") or "project"


def safe_name(text: str, end: str = "") -> str:
    """Return a whole name for a file or a folder: `text` made safe, and then an `end` of our own."""
    name = safe_part(text) + end
    return f"_{name}" if _DEVICE.match(name) else name


def checksum(text: str) -> str:
    """Return a few letters that tell `text` from others that get the same name."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:8]


def numbered_apart(texts: Iterable[str], key: Callable[[str], str] = loose) -> list[str]:
    """Return `texts`, with a number after each that would have the `key` of an earlier one."""
    apart: dict[str, str] = {}
    for text in texts:
        choices = chain([text], (f"{text} ({number})" for number in count(2)))
        choice = next(choice for choice in choices if key(choice) not in apart)
        apart[key(choice)] = choice
    return list(apart.values())

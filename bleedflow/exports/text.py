"""Keep a user's name within its field of a line."""

import unicodedata


def one_line(name: str) -> str:
    """Return `name` as UTF-8 can hold it, with a space for each tab, line break or other control character."""
    text = name.encode(errors="replace").decode()
    return "".join(" " if unicodedata.category(char) in ("Cc", "Zl", "Zp") else char for char in text)

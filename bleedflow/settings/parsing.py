"""YAML's events, mended or refused where YAML would read something other than what a person meant."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

_WHOLE_PART = re.compile(r"[+\-\N{MINUS SIGN}]?\d[\d:]*")  # of a number or a time
_WINDOWS_PATH = re.compile(r"\b[A-Za-z]:\\[^\\]")


class BackslashError(yaml.MarkedYAMLError):
    """A backslash in double quotes was taken for the code of a character, and cannot have been meant so."""


def parse(text: str) -> Iterator[Any]:
    """Yield the events of `text`, or raise a YAMLError.

    A word in braces that has no colon gets empty text as its value. YAML gives it none, which would count as unset.
    """
    held: list[Any] = []  # the last two, which may turn out to be the halves of a number
    for event in _events(text):
        if held and _lacks_colon(held[-1], event, text):
            if len(held) == 2 and _is_one_number(held[0], held[1], text):
                held[0].value += f",{held.pop().value}"
                continue
            event.style = "'"
        held.append(event)
        if len(held) > 2:
            yield held.pop(0)
    yield from held


def _events(text: str) -> Iterator[Any]:
    parser: Any = yaml.SafeLoader(text)
    try:
        while (event := parser.get_event()) is not None:
            if isinstance(event, yaml.ScalarEvent) and event.style == '"':
                event.value = _unescaped(event, text)
            yield event
    except (ValueError, OverflowError):  # PyYAML does not check the number in a code or a directive
        raise BackslashError(problem="this is the code of no character", problem_mark=parser.get_mark()) from None


def _unescaped(event: Any, text: str) -> str:
    """Return the text in double quotes. JSON writes a rare character as two codes, which PyYAML leaves apart."""
    value: str = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    if _WINDOWS_PATH.search(text, event.start_mark.index, event.end_mark.index):
        raise BackslashError(problem="YAML would change this path", problem_mark=event.start_mark)
    if re.search("[\0\ud800-\udfff]", value):
        raise BackslashError(problem="this is the code of no character", problem_mark=event.start_mark)
    return value


def _is_plain(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and event.style is None


def _lacks_colon(key: Any, value: Any, text: str) -> bool:
    between = text[key.end_mark.index : value.end_mark.index]
    is_empty = _is_plain(value) and not value.value
    return is_empty and isinstance(key, yaml.ScalarEvent) and not between.lstrip().startswith(":")


def _is_one_number(value: Any, word: Any, text: str) -> bool:
    """Whether a value and the word after it are a number with a decimal comma, as in `{suppress: 0,5}`."""
    if not (_is_plain(value) and _is_plain(word)) or text[value.end_mark.index : word.start_mark.index] != ",":
        return False
    return bool(_WHOLE_PART.fullmatch(value.value)) and word.value[:1].isdecimal()

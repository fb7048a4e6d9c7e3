"""Read a YAML file as plain text values with their lines, safely.

No value is given a type here. That keeps a track called `no` or `01` what it is, and leaves no way to build objects.
"""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bleedflow.errors import UsageError
from bleedflow.settings.names import fold_key
from bleedflow.settings.parsing import BackslashError, parse

MAX_BYTES = 256_000
MAX_VALUES = 20_000  # counted with aliases spelt out
MAX_DEPTH = 16
MAX_PARTS = 256  # each is merged with all before it

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CURLY_QUOTED = re.compile("[\u201c\u201e\u2018](.*)[\u201d\u201c\u2019]")
_QUOTE_IT = 'Put a name in straight quotes if it begins with a sign or holds one of : # , [ ], as in "*Tom".'


@dataclass(frozen=True)
class Document:
    """The values of a file or of one part of it, and the line of each by the folded keys that lead to it."""

    values: dict[str, Any]
    lines: dict[tuple[str, ...], int]


def read_documents(path: Path) -> list[Document]:
    """Read the parts of `path`, between which stands `---`, or raise a UsageError with the line and the cause."""
    text = _read_text(path)
    try:
        return _Builder(path, text).build()
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "simple key" in (error.context or "") else error.problem_mark
        line = min(mark.line if mark else 0, text.rstrip().count("\n"))
        place = f"{path}, line {line + 1}"
        if isinstance(error, BackslashError) or "double-quoted" in (error.context or ""):
            fix = "In double quotes, \\ begins the code of a character. Put text that holds one in single quotes."
            raise UsageError(str(error.problem), place, fix) from None
        if "\t" in text.split("\n")[line]:
            raise UsageError("YAML does not allow tabs", place, "Indent with spaces.") from None
        fix = f"Write key: value with a space after the colon, and indent the keys of one level alike. {_QUOTE_IT}"
        raise UsageError(f"this is not valid YAML ({error.problem})", place, fix) from None
    except yaml.reader.ReaderError as error:
        place = f"{path}, line {text.count(chr(10), 0, error.position) + 1}"
        raise UsageError("there is a control character here", place, "Save the file as plain text.") from None


def encoding_of(data: bytes) -> tuple[bytes, str]:
    """Return the byte order mark with which a file begins, if any, and the file's encoding."""
    unmarked = "utf-8" if 0 not in data[:2] else "utf-16-be" if data[0] == 0 else "utf-16-le"
    return next(((mark, name) for mark, name in _MARKS.items() if data.startswith(mark)), (b"", unmarked))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(
            f"the settings cannot be read ({error.strerror})", path, "Check the name and access."
        ) from None
    if len(data) > MAX_BYTES:
        raise UsageError(f"a settings file may hold {MAX_BYTES // 1000} kB at most", path, "Is this the right file?")
    if data.startswith(b"{\\rtf"):
        raise UsageError("this is rich text", path, "Save it as plain text (in TextEdit: Format, Make Plain Text).")
    _, encoding = encoding_of(data)
    if encoding == "utf-8":  # a comment on a line of its own does no harm in any code page
        data = re.sub(rb"(?m)^[ \t]*#[^\r\n]*", b"", data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"this is not {encoding[:6].upper()} text"
        raise UsageError(cause, f"{path}, line {line}", "Save it as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    # Text pasted from a web page brings code fences, and no-break spaces that YAML would take for part of a key.
    text = re.sub("[\u00a0\u202f]", " ", text)
    return "\n".join("" if re.fullmatch("```[^:]*", line) else line.rstrip() for line in text.split("\n"))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds values from the parser's events, so that the limits hold before anything large is made."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.events = parse(text)
        self.lines: dict[tuple[str, ...], int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def build(self) -> list[Document]:
        found: list[Document] = []
        for event in self.events:
            if not isinstance(event, yaml.NodeEvent) or (value := self._optional(event, ())) is None:
                continue
            if not isinstance(value, dict):
                raise self._error(event, "settings are keys with values", "Write lines such as preset: drums.")
            if len(found) == MAX_PARTS:
                raise self._error(event, f"a file may have {MAX_PARTS} parts at most", "Delete the outdated ones.")
            found.append(Document(value, self.lines))
            self.lines = {}
        return found

    def _error(self, event: Any, cause: str, fix: str) -> UsageError:
        return UsageError(cause, f"{self.path}, line {_line(event)}", fix)

    def _optional(self, event: Any, keys: tuple[str, ...]) -> Any:
        value = self._value(event, keys)
        is_bare = isinstance(event, yaml.ScalarEvent) and event.style is None
        return None if is_bare and value in ("", "~", "null", "Null", "NULL") else value

    def _value(self, event: Any, keys: tuple[str, ...]) -> Any:
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"YAML takes *{event.anchor} for an alias, and there is none", _QUOTE_IT)
            value, size = self.anchors[event.anchor]
            self._spend(event, size, keys)
            return value
        self._spend(event, 1, keys)
        if event.tag is not None and not event.tag.endswith((":str", ":int", ":float", ":bool")):
            raise self._error(event, f"the YAML tag {event.tag} is not allowed", f"Take it out. {_QUOTE_IT}")
        if isinstance(event, yaml.ScalarEvent):
            curly = _CURLY_QUOTED.fullmatch(event.value) if event.style is None else None
            value = curly[1] if curly else event.value
        else:
            value = self._list(keys) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def _spend(self, event: Any, size: int, keys: tuple[str, ...]) -> None:
        self.count += size
        if self.count > MAX_VALUES:
            raise self._error(
                event, f"there are over {MAX_VALUES} values, counting aliases", "Use patterns for tracks."
            )
        if len(keys) > MAX_DEPTH:
            raise self._error(event, f"values are nested over {MAX_DEPTH} deep", "No setting needs that.")

    def _list(self, keys: tuple[str, ...]) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            item_keys = (*keys, str(len(items)))
            self.lines[item_keys] = _line(event)
            items.append(self._value(event, item_keys))
        return items

    def _mapping(self, keys: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self._value(event, (*keys, ""))
            if not isinstance(key, str):
                raise self._error(event, "a key must be plain text", _QUOTE_IT)
            # Kick-In and Kick_In can be two tracks, but keep-bleed and keep_bleed are one setting.
            identity = key.casefold() if keys == ("tracks",) else fold_key(key)
            if identity in first_lines:
                raise self._error(event, f"{key!r} is already set on line {first_lines[identity]}", "Keep one of them.")
            first_lines[identity] = self.lines[(*keys, fold_key(key))] = _line(event)
            value = self._optional(next(self.events), (*keys, fold_key(key)))
            if key != "<<" or getattr(event, "style", None):
                own[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._error(event, "<< merges keys with values", "Give it the alias of such a block.")
                inherited = merged | inherited
        return inherited | own

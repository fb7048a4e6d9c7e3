"""The syntax of REAPER's project files.

A project is kept as its own lines, with a tree of line numbers over them. Whatever is not changed is therefore written
back byte for byte.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bleedflow.errors import InputError, OutputError

_QUOTES = "\"'`"
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_TOKEN = re.compile(r""""([^"]*)"?|'([^']*)'?|`([^`]*)`?|([^ \t\r\n]+)""")
_BLANK = " \t\r\n\ufeff"
_FIX = "Open it in REAPER and save it again."


@dataclass
class Node:
    """Lines `first` to `stop` of a project: one `KEY values` line, or a chunk from `<KEY values` to its `>`."""

    text: str
    first: int
    stop: int
    children: list["Node"] | None = None

    @property
    def key(self) -> str:
        return self.text.replace("\t", " ").partition(" ")[0]

    @property
    def values(self) -> list[str]:
        return split_tokens(self.text)[1:]

    def chunks(self, key: str) -> Iterator["Node"]:
        """Yield the chunks named `key` that lie directly in this one."""
        return (node for node in self.children or () if node.children is not None and node.key == key)

    def get(self, key: str) -> list[str]:
        """Return the values of the first line named `key` that lies directly in this chunk, if there is one."""
        return next((node.values for node in self.children or () if node.children is None and node.key == key), [])


@dataclass(frozen=True)
class Document:
    """A project's lines, each with its own line end, and the tree over them."""

    lines: list[str]
    root: Node


def decode(data: bytes) -> str:
    """Return a project's text. Bytes that are not UTF-8 survive `encode`."""
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    """Undo `decode`."""
    return text.encode("utf-8", "surrogateescape")


def parse(data: bytes, path: Path) -> Document:
    """Return the project in `data`. `path` is only named in errors."""
    lines = _LINE.findall(decode(data))
    top: list[Node] = []
    siblings = top
    parents: list[tuple[Node, list[Node]]] = []
    for number, line in enumerate(lines):
        if not (text := line.strip(_BLANK)):
            continue
        if not top and not text.startswith("<REAPER_PROJECT"):
            break
        if text.startswith("<"):
            children: list[Node] = []
            siblings.append(chunk := Node(text[1:], number, number + 1, children))
            parents.append((chunk, siblings))
            siblings = children
        elif text == ">":
            chunk, siblings = parents.pop()
            chunk.stop = number + 1
            if not parents:
                return Document(lines, chunk)
        else:
            siblings.append(Node(text, number, number + 1))
    if not top:
        raise InputError("it is not a REAPER project", path, _FIX)
    raise InputError(f"it is cut short: the chunk on line {parents[-1][0].first + 1} is never closed", path, _FIX)


def split_tokens(text: str) -> list[str]:
    """Split a line into its words. A quote counts only at the start of a word, and there are no escapes."""
    return ["".join(groups) for groups in _TOKEN.findall(text)]


def quote_name(name: str) -> str:
    """Return `name` as one word. As in REAPER, a name with all three kinds of quote loses its backticks."""
    name = re.sub(r"[\x00-\x1f]", " ", name)
    mark = next((mark for mark in _QUOTES if mark not in name), None)
    return f"{mark}{name}{mark}" if mark else "`{}`".format(name.replace("`", "'"))


def quote_path(path: str, file: Path | None = None) -> str:
    """Return `path` as one word, or refuse it if the format cannot hold it exactly. The error names `file` if given."""
    if (word := quote_name(path))[1:-1] != path:
        cause = "a REAPER project cannot hold a path with a control character, or with all three kinds of quote"
        raise OutputError(cause, file or path, "Rename it.")
    return word

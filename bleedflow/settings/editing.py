"""Change some values in the text of a settings file, and leave every other character where it is.

A library that writes YAML back would also respell what `document.py` reads in its own way, such as `{suppress: 0,5}`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

import yaml

from bleedflow.settings.document import encoding_of
from bleedflow.settings.model import Passage
from bleedflow.settings.names import fold_key, fold_name
from bleedflow.settings.template import quoted, spelt

INDENT = "  "
_UNREAD = re.compile("[\u00a0\u202f\ud800-\udfff]")  # what the reader takes for a space, or skips in a comment

_Edit = tuple[int, int, str]
"""The text from one place to another, and what takes its place."""


def versions_with(data: bytes, values: Mapping[str, Any]) -> Iterator[bytes]:
    """Yield the file with `values` set in place, and then with them in a new part at its end.

    The first can miss its aim, as where an alias is involved, so the caller must read it and see.
    """
    mark, encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    text = data[len(mark) :].decode(encoding, errors).rstrip("\x1a")
    newline = "\r\n" if text.count("\r\n") == text.count("\n") > 0 else "\n"
    text = text.replace(newline, "\n")
    text += "\n" * (text[-1:] not in "\n")

    def encoded(edited: str) -> bytes:
        return mark + edited.replace("\n", newline).encode(encoding, errors)

    with suppress(yaml.YAMLError, ValueError):
        edited = text
        for keys, value in _leaves(values):
            edited = _with_value(edited, keys, value)
        yield encoded(edited)
    yield encoded(f"{text}---{_block(values, '')}\n")


def _leaves(values: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    yield from (((key,), value) for key, value in values.items() if key != "tracks")
    for name, rule in values.get("tracks", {}).items():
        yield from ((("tracks", name, key), value) for key, value in rule.items())


def _with_value(text: str, keys: tuple[str, ...], value: Any) -> str:
    """Set it in the last part that has it, or else in the last part of all."""
    nodes = yaml.compose_all(_UNREAD.sub(" ", text), yaml.SafeLoader)
    trails = [_trail(part, keys) for part in nodes if isinstance(part, yaml.MappingNode)]
    if not trails:
        return f"{text}{_block(_nested(keys, value), '').lstrip()}\n"
    trail = next((trail for trail in reversed(trails) if len(trail) > len(keys)), trails[-1])
    (key, node), missing = trail[-1], keys[len(trail) - 1 :]
    if missing:
        edits = [_added(text, key, node, _nested(keys, value), keys[: len(trail) - 1])]
    elif isinstance(node, yaml.SequenceNode) and not node.flow_style and value:
        edits = list(_list_edits(text, node.value, value))
    else:
        edits = _replaced(text, key.end_mark.index, node, f": {spelt(value)}")
    for start, stop, new in sorted(edits, key=lambda edit: edit[:2], reverse=True):
        text = text[:start] + new + text[stop:]
    return text


def _trail(part: yaml.MappingNode, keys: Sequence[str]) -> list[tuple[Any, Any]]:
    """Return the part, and the key and the value at each level that `keys` lead through, as far as they exist."""
    trail: list[tuple[Any, Any]] = [(None, part)]
    for depth, key in enumerate(keys):
        fold, node = fold_name if depth == 1 else fold_key, trail[-1][1]
        entries = node.value if isinstance(node, yaml.MappingNode) else []
        if not (found := [entry for entry in entries if fold(str(entry[0].value)) == fold(key)]):
            break
        trail.append(found[-1])
    return trail


def _nested(keys: Sequence[str], value: Any) -> Any:
    return {keys[0]: _nested(keys[1:], value)} if keys else value


def _added(text: str, key: Any, node: Any, values: Any, within: Sequence[str]) -> _Edit:
    for each in within:
        values = values[each]
    if not isinstance(node, yaml.MappingNode):
        at = _line_end(text, key.end_mark.index)
        return at, at, _block(values, " " * key.start_mark.column + INDENT, len(within))
    if node.flow_style:
        at = _end(node.value[-1][1]) if node.value else node.end_mark.index - 1
        return at, at, ", " * bool(node.value) + _flow(values, len(within))[1:-1]
    at = _line_end(text, _end(node))
    return at, at, _block(values, " " * node.value[0][0].start_mark.column, len(within))


def _list_edits(text: str, items: Sequence[Any], values: Sequence[Any]) -> Iterator[_Edit]:
    """Leave the items that stay as they are spelt, with their comments."""
    dashes = [text.rindex("-", 0, item.start_mark.index) for item in items]
    starts = [text.rindex("\n", 0, dash) for dash in dashes]
    lead = text[starts[0] : dashes[0]]
    old, new = [_meaning(_plain(item)) for item in items], [_meaning(value) for value in values]
    for kind, first, last, new_first, new_last in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        coming = list(values[new_first:new_last])
        for at in range(first, last) if kind != "equal" else ():
            if coming:
                yield from _replaced(text, dashes[at], items[at], f"- {spelt(coming.pop(0))}")
            elif "#" in text[_end(items[at]) : _line_end(text, _end(items[at]))]:
                yield from _replaced(text, dashes[at], items[at], "")
            else:
                yield from _replaced(text, starts[at], items[at], "")
        if coming and kind != "equal":
            place = _line_end(text, _end(items[last - 1])) if last else starts[0]
            yield place, place, "".join(f"{lead}- {spelt(value)}" for value in coming)


def _replaced(text: str, start: int, node: Any, new: str) -> list[_Edit]:
    """Replace all from `start` to the end of `node`. Comments from within it go on lines of their own."""
    stop = _end(node)
    bare = list(text[start:stop])
    for scalar in _scalars(node):
        first, last = scalar.start_mark.index - start, scalar.end_mark.index - start
        bare[first:last] = "x" * (last - first)
    lead = "\n" + " " * node.start_mark.column
    comments = "".join(lead + comment for comment in re.findall("#.*", "".join(bare)))
    after = _line_end(text, stop)
    return [(start, stop, new), (after, after, comments)]


def _scalars(node: Any) -> Iterator[Any]:
    if isinstance(node, yaml.ScalarNode):
        yield node
    else:
        for item in node.value:
            for each in item if isinstance(item, tuple) else [item]:
                yield from _scalars(each)


def _end(node: Any) -> int:
    """YAML ends a block where the next thing begins, which is after the comments that follow it."""
    if isinstance(node, yaml.ScalarNode) or node.flow_style:
        return int(node.end_mark.index)
    last = node.value[-1]
    return _end(last[1] if isinstance(last, tuple) else last)


def _line_end(text: str, at: int) -> int:
    return text.index("\n", at)


def _plain(node: Any) -> Any:
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _plain(value) for key, value in node.value}
    return [_plain(item) for item in node.value] if isinstance(node, yaml.SequenceNode) else node.value


def _meaning(item: Any) -> str:
    with suppress(ValueError):
        return repr(Passage.model_validate(item))
    return spelt(item)


def _name(key: str, depth: int) -> str:
    return quoted(key) if depth == 1 else key


def _flow(values: Any, depth: int) -> str:
    if depth > 2 or not isinstance(values, Mapping):
        return spelt(values)
    return "{" + ", ".join(f"{_name(key, depth)}: {_flow(value, depth + 1)}" for key, value in values.items()) + "}"


def _block(values: Mapping[str, Any], indent: str, depth: int = 0) -> str:
    """Return lines, each with a line break before it. The keys at a `depth` of 1 are the names of tracks."""
    lines = ""
    for key, value in values.items():
        lines += f"\n{indent}{_name(key, depth)}:"
        if isinstance(value, Mapping) and depth < 2:
            lines += _block(value, indent + INDENT, depth + 1)
        elif isinstance(value, list) and value and not isinstance(value[0], str):
            lines += "".join(f"\n{indent}{INDENT}- {spelt(item)}" for item in value)
        else:
            lines += f" {spelt(value)}"
    return lines

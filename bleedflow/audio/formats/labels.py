"""What recorders write about a take in `bext` and iXML: timecode, scene, take and track names."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from bleedflow.audio.file import past_limit
from bleedflow.audio.limits import MAX_IXML_BYTES, MAX_IXML_DEPTH

BEXT_BYTES_READ = 346  # up to the end of the time reference
_MAX_NAME_LENGTH = 256
_BEXT_LINE = re.compile(r"^[a-z]?(SCENE|TAKE|TRK\w+|TR\w)=(.*)$", re.MULTILINE)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[0-9a-fA-F]{1,6});)")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Labels:
    time_reference: int | None
    channel_names: tuple[str, ...]
    scene: str
    take: str


def read_labels(bext: bytes, ixml: bytes, channels: int, path: Path) -> Labels:
    """Return what can be read from the two chunks, either of which may be empty or malformed. iXML comes first."""
    document = _Ixml(ixml, path)
    description = _text(bext[:256].partition(b"\0")[0]).replace("\r", "\n")
    lines = {key: _name(value) for key, value in _BEXT_LINE.findall(description)}
    names = [""] * channels
    listed = [value for key, value in lines.items() if key.startswith("TR")]
    if len(listed) == channels:  # else it lists the recorder's tracks, not this file's
        names = listed
    for place, track in enumerate(document.tracks, start=1):
        channel = (_number(track.get("INTERLEAVE_INDEX", "")) or place) - 1
        if channel < channels and track.get("NAME"):
            names[channel] = track["NAME"]
    time_reference = document.time_reference()
    if len(bext) >= BEXT_BYTES_READ:  # DAWs go by this one
        time_reference = int.from_bytes(bext[338:346], "little")
    scene, take = (document.fields.get(key) or lines.get(key, "") for key in ("SCENE", "TAKE"))
    return Labels(time_reference, tuple(names), scene, take)


class _Ixml:
    """The fields of an iXML document, as far as it is well formed."""

    def __init__(self, body: bytes, path: Path) -> None:
        if len(body) > MAX_IXML_BYTES:
            raise past_limit(path, f"its iXML is over {MAX_IXML_BYTES >> 20} MiB")
        self.fields: dict[str, str] = {}
        self.tracks: list[dict[str, str]] = []
        self._path = path
        self._open: list[str] = []
        self._pieces: list[str] = []
        text = _CONTROLS.sub(" ", _text(body))
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._pieces.append
        # Starting at the root leaves out any DOCTYPE, so no entity is ever expanded.
        with suppress(expat.ExpatError, ValueError):
            parser.Parse(_BARE_AMPERSAND.sub("&amp;", text[text.index("<BWFXML") :]), True)

    def time_reference(self) -> int | None:
        high, low = (_number(self.fields.get(f"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_{half}", "")) for half in ("HI", "LO"))
        return None if low is None else ((high or 0) << 32) + low

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name)
        self._pieces.clear()
        if len(self._open) > MAX_IXML_DEPTH:
            raise past_limit(self._path, f"its iXML is nested more than {MAX_IXML_DEPTH} deep")
        if self._open[1:] == ["TRACK_LIST", "TRACK"]:
            self.tracks.append({})

    def _end(self, name: str) -> None:
        self._open.pop()
        if self._open[1:] == ["TRACK_LIST", "TRACK"]:
            self.tracks[-1][name] = _name("".join(self._pieces))
        elif self._open[1:] in ([], ["SPEED"]):
            self.fields[name] = _name("".join(self._pieces))
        self._pieces.clear()


def _text(body: bytes) -> str:
    if body.startswith((b"\xff\xfe", b"\xfe\xff")):
        return body.decode("utf-16", errors="replace")
    try:
        return body.decode()
    except UnicodeDecodeError as error:
        cut_in_a_letter = error.reason == "unexpected end of data" and not body[: error.start].isascii()
        return body[: error.start].decode() if cut_in_a_letter else body.decode("latin-1")


def label_text(body: bytes) -> str:
    """Return a name that a recorder wrote, up to its first zero."""
    return _name(_text(body.partition(b"\0")[0]))


def _name(text: str) -> str:
    return _CONTROLS.sub(" ", text).strip()[:_MAX_NAME_LENGTH]


def _number(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) <= 10 else None

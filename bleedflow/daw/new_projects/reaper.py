"""A new REAPER project with a song's cleaned tracks in one folder, and its originals in another that is muted."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from bleedflow.daw.markers import Marker, reaper_lines
from bleedflow.daw.new_projects.strips import Strip, strips_of
from bleedflow.daw.reaper_items import channel_mode
from bleedflow.daw.reaper_takes import guid
from bleedflow.daw.rpp import encode, quote_name, quote_path
from bleedflow.song import Piece, Song

_SOURCE_KINDS = {".flac": "FLAC", ".mp3": "MP3", ".ogg": "VORBIS", ".oga": "VORBIS", ".opus": "OPUS"}


def write_reaper(
    song: Song, destination: Path, out: Path, cleaned: Mapping[Path, Path], markers: Sequence[Marker]
) -> None:
    """Write the project to `destination`, with paths that hold once it and the `cleaned` files lie in `out`."""
    strips = strips_of(song)
    lines = [
        '<REAPER_PROJECT 0.1 "6.0" 0',
        f"  SAMPLERATE {song.sample_rate} 1 0",
        "  TEMPO 120 4 4",
        "  TIMELOCKMODE 0",
        *(f"  {line}" for line in reaper_lines(markers)),
    ]
    lines += _folder("Cleaned", strips, {path: copy.name for path, copy in cleaned.items()}, muted=False)
    lines += _folder("Original", strips, {path: _relative(path, out) for path in cleaned}, muted=True)
    destination.write_bytes(encode("\r\n".join([*lines, ">", ""])))


def _relative(path: Path, out: Path) -> str:
    """Only the usual layout, with `out` in the song's folder, is likely to be moved as one."""
    if out.parent == path.parent and not out.is_symlink():
        return f"{os.pardir}/{path.name}"
    return str(path)


def _folder(name: str, strips: list[Strip], paths: Mapping[Path, str], *, muted: bool) -> Iterator[str]:
    yield from (f"  <TRACK {guid(name)}", f"    NAME {name}", f"    MUTESOLO {muted:d} 0 0", "    ISBUS 1 1", "  >")
    for number, strip in enumerate(strips, 1):
        yield f"  <TRACK {guid(f'{name} {number}')}"
        yield f"    NAME {quote_name(strip.name if muted else f'{strip.name} (cleaned)')}"
        yield f"    VOLPAN 1 {strip.pan:g} -1 -1 1"
        yield f"    MUTESOLO {strip.muted:d} 0 0"
        yield f"    ISBUS {'2 -1' if number == len(strips) else '0 0'}"
        for piece in strip.pieces:
            yield from (f"    {line}" for line in _item(strip, piece, paths[piece.file.path]))
        yield "  >"


def _item(strip: Strip, piece: Piece, path: str) -> list[str]:
    whole = len(piece.channels) == piece.file.channels
    return [
        "<ITEM",
        f"  POSITION {piece.start_s:.12f}",
        f"  LENGTH {strip.length_s(piece):.12f}",
        "  LOOP 0",
        "  FADEIN 1 0 0 1 0 0",
        "  FADEOUT 1 0 0 1 0 0",
        f"  NAME {quote_name(piece.file.path.name)}",
        "  VOLPAN 1 0 1 -1",
        f"  SOFFS {piece.first / piece.file.sample_rate:.12f}",
        f"  PLAYRATE {strip.speed:.12g} 0 0 -1 0 0.0025",
        f"  CHANMODE {0 if whole else channel_mode(piece.channels)}",
        f"  <SOURCE {_SOURCE_KINDS.get(Path(path).suffix.casefold(), 'WAVE')}",
        f"    FILE {quote_path(path)}",
        "  >",
        ">",
    ]

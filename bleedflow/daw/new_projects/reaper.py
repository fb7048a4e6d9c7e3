"""A new REAPER project with a song's cleaned tracks in one folder, and its originals in another that is muted."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bleedflow.audio import AudioFile, probe
from bleedflow.audio.file import MEDIA_DEMUXERS
from bleedflow.daw.markers import Marker, reaper_lines
from bleedflow.daw.new_projects.strips import Strip, strips_of
from bleedflow.daw.reaper_items import MODE_CHANNELS, channel_mode
from bleedflow.daw.reaper_takes import guid
from bleedflow.daw.rpp import encode, quote_name, quote_path
from bleedflow.errors import InputError, OutputError
from bleedflow.song import Piece, Song, SongSource
from bleedflow.song.discovery.tracks import split_polyphonic, tracks_from_clips, tracks_from_files

_SOURCE_KINDS = {".flac": "FLAC", ".mp3": "MP3", ".ogg": "VORBIS", ".oga": "VORBIS", ".opus": "OPUS"}


class _Source(NamedTuple):
    """A file as the project names it, and REAPER's word for its kind."""

    path: str
    kind: str


def check_reaper(source: SongSource, out: Path) -> None:
    """Raise now what `write_reaper` would: for a path that it cannot write, or channels that it cannot pick."""
    files = {}
    for path in source.files:
        with suppress(InputError):  # it is reported when the song is loaded, and is in no project
            files[path] = probe(path)
    for path in files:  # the name of a cleaned copy is made from its original's
        quote_path(_relative(path, out), path)
    tracks = tracks_from_clips(source.clips, files) if source.clips else tracks_from_files(list(files.values()))
    for track in split_polyphonic(tracks):
        for piece in track.pieces:
            _channel_mode(piece)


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
    copies = {path: _Source(copy.name, _kind_by_name(copy)) for path, copy in cleaned.items()}
    originals = {file.path: _Source(_relative(file.path, out), _kind(file)) for file in song.files}
    lines += _folder("Cleaned", strips, copies, muted=False)
    lines += _folder("Original", strips, originals, muted=True)
    destination.write_bytes(encode("\r\n".join([*lines, ">", ""])))


def _kind(file: AudioFile) -> str:
    """REAPER reads these containers with its video decoder, also when they hold only sound."""
    return "VIDEO" if file.container in MEDIA_DEMUXERS else _kind_by_name(file.path)


def _kind_by_name(path: Path) -> str:
    return _SOURCE_KINDS.get(path.suffix.casefold(), "WAVE")


def _channel_mode(piece: Piece) -> int:
    if (mode := channel_mode(piece.channels, piece.file.channels)) is None:
        wanted = " and ".join(str(channel + 1) for channel in piece.channels)
        cause = (
            f"a REAPER project cannot pick channel {wanted}: only one of the first {MODE_CHANNELS}, or two neighbours"
        )
        raise OutputError(cause, piece.file.path, "Use --project dawproject, or split the file.")
    return mode


def _relative(path: Path, out: Path) -> str:
    """Only the usual layout, with `out` in the song's folder, is likely to be moved as one."""
    if out.parent == path.parent and not out.is_symlink():
        return f"{os.pardir}/{path.name}"
    return str(path)


def _folder(name: str, strips: list[Strip], sources: Mapping[Path, _Source], *, muted: bool) -> Iterator[str]:
    yield from (f"  <TRACK {guid(name)}", f"    NAME {name}", f"    MUTESOLO {muted:d} 0 0", "    ISBUS 1 1", "  >")
    for number, strip in enumerate(strips, 1):
        yield f"  <TRACK {guid(f'{name} {number}')}"
        yield f"    NAME {quote_name(strip.name if muted else f'{strip.name} (cleaned)')}"
        yield f"    VOLPAN 1 {strip.pan:g} -1 -1 1"
        yield f"    MUTESOLO {strip.muted:d} 0 0"
        yield f"    ISBUS {'2 -1' if number == len(strips) else '0 0'}"
        for piece in strip.pieces:
            yield from (f"    {line}" for line in _item(strip, piece, sources[piece.file.path]))
        yield "  >"


def _item(strip: Strip, piece: Piece, source: _Source) -> list[str]:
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
        f"  CHANMODE {_channel_mode(piece)}",
        f"  <SOURCE {source.kind}",
        f"    FILE {quote_path(source.path)}",
        "  >",
        ">",
    ]

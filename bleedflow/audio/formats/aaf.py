"""The sound that is embedded in an AAF. pyaaf2 says in which sectors it lies, and it is then read like any file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, cast

from bleedflow.audio.extents import Extents, Scattered, joined
from bleedflow.audio.file import AudioFile, damaged, unsupported
from bleedflow.audio.limits import check_limits
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import Encoding
from bleedflow.errors import BleedflowError, InputError
from bleedflow.file_names import safe_name

MAGIC = bytes.fromhex("d0cf11e0a1b11ae1")  # of a compound file
_CONTAINERS = {"WAVEDescriptor": "WAV", "AIFCDescriptor": "AIFF"}
_EDITS_REMEMBERED = 8  # `watch` asks at every round

ProbeChunks = Callable[[BinaryIO, Path, str, tuple[int, int]], AudioFile]


@dataclass(frozen=True)
class Embedded:
    """The path that each source mob's sound goes by, and for each path its file or why that cannot be used."""

    paths: Mapping[str, Path]
    files: Mapping[Path, AudioFile | InputError]


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Give pyaaf2's view of a file. It checks little, so whatever it raises in the block means a damaged file."""
    import aaf2

    fix = "Export the AAF again from the editor's program."
    with explaining(path, reading=True), path.open("rb") as handle:
        if handle.read(len(MAGIC)) != MAGIC:
            raise InputError("is not an AAF inside", path, fix)
    edit = aaf2.file.AAFFile.__new__(aaf2.file.AAFFile)  # so that its handle can be closed if it fails to open
    try:
        edit.__init__(str(path))
        yield edit
    except BleedflowError:
        raise
    except Exception as error:
        raise InputError(f"is a damaged AAF ({type(error).__name__})", path, fix) from error
    finally:
        if hasattr(edit, "f"):
            edit.f.close()


def embedded_in(path: Path, probe_chunks: ProbeChunks) -> Embedded:
    with explaining(path, reading=True):
        status = path.stat()
    return _embedded_in(path, (status.st_size, status.st_mtime_ns), probe_chunks)


@lru_cache(_EDITS_REMEMBERED)
def _embedded_in(holder: Path, stamp: tuple[int, int], probe_chunks: ProbeChunks) -> Embedded:
    paths, files = {}, dict[Path, AudioFile | InputError]()
    with opened(holder) as edit, holder.open("rb") as handle:
        taken: list[tuple[int, int]] = []
        for number, data in enumerate(sorted(edit.content.essencedata, key=lambda data: str(data.mob_id)), 1):
            if (mob := edit.content.mobs.get(data.mob_id)) is None:
                continue
            path = paths[str(data.mob_id)] = holder / safe_name(f"{number} {mob.name or 'sound'}", ".wav")
            extents = _extents(edit.cfb, data.open())
            taken += extents
            try:
                files[path] = _described(mob.descriptor, Scattered(handle, extents), path, stamp, probe_chunks)
            except InputError as error:
                files[path] = error
        taken.sort()
        # Samples are later overwritten in these places, so none may be another's.
        if any(sum(ours) > theirs[0] for ours, theirs in zip(taken, [*taken[1:], (stamp[0], 0)], strict=False)):
            raise damaged(holder, "its sounds overlap, or reach past its end")
    return Embedded(paths, files)


def _extents(storage: Any, stream: Any) -> Extents:
    """A short stream lies in small sectors, which lie within the large ones of the mini stream."""
    large, size, left = storage.sector_size, stream.sector_size(), stream.dir.byte_size
    if len(stream.fat_chain) * size < left:
        raise EOFError
    places = (divmod(sector * size, large) for sector in stream.fat_chain[: -(-left // size)])
    if stream.is_mini_stream():
        places = ((storage.mini_stream_chain[sector], within) for sector, within in places)
    return joined(
        ((sector + 1) * large + within, min(size, left - at * size)) for at, (sector, within) in enumerate(places)
    )


def _described(
    descriptor: Any, stream: Scattered, path: Path, stamp: tuple[int, int], probe_chunks: ProbeChunks
) -> AudioFile:
    kind, size = type(descriptor).__name__, stream.seek(0, 2)
    if kind in _CONTAINERS:
        file = probe_chunks(cast(BinaryIO, stream), path, _CONTAINERS[kind], (size, stamp[1]))
    elif "BlockAlign" in descriptor and "Compression" not in descriptor:
        rate, channels = float(descriptor["AudioSamplingRate"].value), descriptor["Channels"].value
        check_limits(path, rate, channels)
        width, odd = divmod(descriptor["BlockAlign"].value, channels)
        if odd or width not in (2, 3, 4):
            raise unsupported(path, f"{descriptor['QuantizationBits'].value}-bit samples")
        file = AudioFile(path, "AAF", round(rate), channels, size // (width * channels), Encoding("i", width), stamp, 0)
    else:
        raise unsupported(path, "compressed audio")
    extents = tuple(stream.within(file.audio_offset or 0, file.n_samples * file.block_align))
    return replace(file, container="AAF", stamp=stamp, audio_offset=0, complete=True, extents=extents)

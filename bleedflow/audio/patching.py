"""Overwrite the samples in a copy of an AAF or an MXF file, so that every other byte stays."""

from typing import BinaryIO

from bleedflow.audio.extents import Extents, Scattered
from bleedflow.audio.file import AudioFile
from bleedflow.audio.formats.media.mxf import sound_extents
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import Encoding, encode
from bleedflow.audio.rounding import Rounder
from bleedflow.audio.writer import Blocks


def stored_as(file: AudioFile) -> tuple[Extents, Encoding] | None:
    """Return where and how a file's samples lie in its holder, if it is embedded or an MXF file of plain samples."""
    if file.extents is not None:
        return file.extents, file.encoding
    if file.container != "MXF" or not file.n_samples:
        return None
    with explaining(file.path, reading=True), file.path.open("rb") as handle:
        extents = sound_extents(handle)
    width, odd = divmod(sum(size for _, size in extents), file.n_samples * file.channels)
    return None if odd or width not in (2, 3, 4) else (extents, Encoding("i", width))


def overwrite_samples(copy: BinaryIO, file: AudioFile, blocks: Blocks) -> None:
    """Put `blocks` of (channels, n) in the place of the samples of `file`, in an open `copy` of what holds it."""
    stored = stored_as(file)
    assert stored is not None
    samples, rounder = Scattered(copy, stored[0]), Rounder(Encoding(stored[1].kind, stored[1].width_bytes), file.path)
    for block in blocks:
        samples.write(encode(rounder.round(block.astype("float64")), stored[1]))

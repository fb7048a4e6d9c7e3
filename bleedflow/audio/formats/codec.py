"""FLAC, MP3, Vorbis, Opus and Apple's ALAC in CAF, through libsndfile. Import this only where such a file turns up."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import soundfile

from bleedflow.audio.file import AudioFile, damaged
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import Encoding
from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.errors import InputError

if TYPE_CHECKING:
    from bleedflow.audio.formats.flac32 import Flac32Decoder
    from bleedflow.audio.formats.media.decoder import MediaDecoder

_UNKNOWN_SAMPLES = 1 << 62  # libsndfile states the largest 64-bit number for a length that it does not know


class _Stream(soundfile.SoundFile):  # type: ignore[misc]
    def __init__(self, path: Path, *arguments: Any, **keywords: Any) -> None:
        # As bytes, since a name need not be valid UTF-8.
        super().__init__(str(path) if sys.platform == "win32" else os.fsencode(path), *arguments, **keywords)

    def seekable(self) -> bool:
        """Stop soundfile from seeking after every read, which is slow in FLAC and glitches in MP3."""
        return False


class Decoder:
    """One compressed file, open for reading. float32 holds all that these formats decode to."""

    def __init__(self, path: Path, stand_in: Path | None = None) -> None:
        self._path = path
        with self._explaining():
            self._stream = _Stream(stand_in or path)
        self.sample_rate: int = self._stream.samplerate
        self.channels: int = self._stream.channels
        self.stated_samples: int | None = self._stream.frames if self._stream.frames < _UNKNOWN_SAMPLES else None
        self.position = 0

    def read(self, n_samples: int) -> Floats:
        """Return up to `n_samples` more, as (samples, channels)."""
        with self._explaining():
            block: Floats = self._stream.read(n_samples, "float32", always_2d=True)
        self.position += len(block)
        return block

    def seek(self, position: int) -> None:
        if position != self.position:
            with self._explaining():
                self.position = self._stream.seek(position)

    def count_samples(self) -> int:
        """Decode as far as it goes, and return how far that is."""
        with suppress(InputError):  # a recording that broke off ends in half a packet
            while self.read(1024).size:
                pass
        return self.position

    def close(self) -> None:
        self._stream.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            said = error.error_string.removeprefix("Error : ").rstrip(".")
            raise damaged(self._path, f"its audio cannot be decoded ({said})") from error


def decoder_for(path: Path, encoding: Encoding) -> "Decoder | Flac32Decoder":
    """Open `path` with the library that can decode it."""
    if not _is_flac32(encoding):
        return Decoder(path)
    from bleedflow.audio.formats.flac32 import Flac32Decoder

    return Flac32Decoder(path)


def _is_flac32(encoding: Encoding) -> bool:
    return (encoding.kind, encoding.bits) == ("i", 32)  # lossy files count as float


@contextmanager
def open_decoder(file: AudioFile) -> Iterator["Decoder | Flac32Decoder | MediaDecoder"]:
    """Open `file` so that all its samples can be decoded."""
    if file.demuxer:
        from bleedflow.audio.formats.media.decoder import MediaDecoder

        with closing(MediaDecoder(file.path, file.demuxer, may_break_off=not file.complete)) as media:
            yield media
        return
    with closing(decoder_for(file.path, file.encoding)) as decoder:
        if file.container != "MP3" or (decoder.stated_samples or 0) >= file.n_samples:
            yield decoder
            return
    # With no index, libsndfile stops at a length that it guesses from the size. So show it a larger file.
    with explaining(tempfile.gettempdir()), tempfile.TemporaryDirectory() as folder:
        padded = Path(shutil.copyfile(file.path, Path(folder) / file.path.name))
        os.truncate(padded, file.stamp[0] * (file.n_samples // max(decoder.stated_samples or 0, 1152) + 2))
        with closing(Decoder(file.path, padded)) as decoder:
            yield decoder


def has_sample(path: Path, encoding: Encoding, position: int) -> bool:
    """Say whether that sample of a FLAC file can be decoded."""
    with closing(decoder_for(path, encoding)) as decoder:
        try:
            decoder.seek(position)
            return len(decoder.read(1)) == 1
        except InputError:
            return False


def encode_flac(path: Path, like: AudioFile, blocks: Iterable[Doubles]) -> None:
    """Write `blocks`, already rounded to the format of `like`, or raise `OSError`."""
    # A failure while closing is not reported.
    if _encode(path, like, blocks) and has_sample(path, like.encoding, like.n_samples - 1):
        return
    with path.open("ab") as handle:  # the libraries hide the system's reason, so meet it again
        handle.write(bytes(1 << 20))
    raise OSError("the FLAC encoder failed")


def _encode(path: Path, like: AudioFile, blocks: Iterable[Doubles]) -> bool:
    if _is_flac32(like.encoding):
        from bleedflow.audio.formats.flac32 import encode_flac32

        return encode_flac32(path, like, blocks)
    try:
        with _Stream(path, "w", like.sample_rate, like.channels, like.sample_format, format="FLAC") as stream:
            for block in blocks:
                stream.write((block.T * 2.0**31).astype(np.int32, order="C"))
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that all was written
        return False
    return True

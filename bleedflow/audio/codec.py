"""FLAC, MP3 and Ogg, through libsndfile. Import this only where such a file turns up."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from bleedflow.audio.file import AudioFile, damaged
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import Doubles
from bleedflow.dsp.arrays import Floats
from bleedflow.errors import InputError

_UNKNOWN_FRAMES = 1 << 62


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
        self.stated_frames: int | None = self._stream.frames if self._stream.frames < _UNKNOWN_FRAMES else None
        self.position = 0

    def read(self, frames: int) -> Floats:
        """Return up to `frames` more, as (frames, channels)."""
        with self._explaining():
            block: Floats = self._stream.read(frames, "float32", always_2d=True)
        self.position += len(block)
        return block

    def seek(self, frame: int) -> None:
        if frame != self.position:
            with self._explaining():
                self.position = self._stream.seek(frame)

    def count_frames(self) -> int:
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


@contextmanager
def open_decoder(file: AudioFile) -> Iterator[Decoder]:
    """Open `file` so that all its frames can be decoded."""
    with closing(Decoder(file.path)) as decoder:
        if file.container != "MP3" or (decoder.stated_frames or 0) >= file.frames:
            yield decoder
            return
    # With no index, libsndfile stops at a length that it guesses from the size. So show it a larger file.
    with explaining(tempfile.gettempdir()), tempfile.TemporaryDirectory() as folder:
        padded = Path(shutil.copyfile(file.path, Path(folder) / file.path.name))
        os.truncate(padded, file.stamp[0] * (file.frames // max(decoder.stated_frames or 0, 1152) + 2))
        with closing(Decoder(file.path, padded)) as decoder:
            yield decoder


def has_frame(path: Path, frame: int) -> bool:
    """Say whether that frame of a FLAC file can be decoded."""
    with closing(Decoder(path)) as decoder:
        try:
            decoder.seek(frame)
            return len(decoder.read(1)) == 1
        except InputError:
            return False


def encode_flac(path: Path, like: AudioFile, blocks: Iterable[Doubles]) -> None:
    """Write `blocks`, already rounded to the format of `like`, or raise `OSError`."""
    try:
        with _Stream(path, "w", like.sample_rate, like.channels, like.sample_format, format="FLAC") as stream:
            for block in blocks:
                stream.write((block.T * 2.0**31).astype(np.int32, order="C"))
        if has_frame(path, like.frames - 1):  # a failure while closing is not reported
            return
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that all was written
        pass
    with path.open("ab") as handle:  # libsndfile hides the system's reason, so meet it again
        handle.write(bytes(1 << 20))
    raise OSError("the FLAC encoder failed")

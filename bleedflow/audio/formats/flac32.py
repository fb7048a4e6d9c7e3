"""32-bit FLAC, which libsndfile cannot do, through libFLAC. Import this only where such a file turns up."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import plibflac

from bleedflow.audio.file import AudioFile, damaged
from bleedflow.audio.os_errors import explaining
from bleedflow.dsp.arrays import Doubles

_FULL_SCALE = 2.0**31


class Flac32Decoder:
    """As `codec.Decoder`, in float64."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._explaining(), ExitStack() as stack:
            self._stream = stack.enter_context(plibflac.Decoder(stack.enter_context(path.open("rb"))))
            self._opened = stack.pop_all()
        self.sample_rate: int = self._stream.sample_rate
        self.channels: int = self._stream.channels
        self.stated_samples: int = self._stream.total_samples
        self.position = 0

    def read(self, n_samples: int) -> Doubles:
        """Return up to `n_samples` more, as (samples, channels)."""
        with self._explaining():
            channels = self._stream.read(n_samples)
        block = np.zeros((0, self.channels)) if channels is None else np.array(channels).T / _FULL_SCALE
        if block.shape[1] != self.channels:
            raise damaged(self._path, f"its audio has {block.shape[1]} channels, and its header says {self.channels}")
        self.position += len(block)
        return block

    def seek(self, position: int) -> None:
        if position != self.position:
            with self._explaining():
                self._stream.seek(position)
            self.position = position

    def close(self) -> None:
        self._opened.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with explaining(self._path, reading=True):
                yield
        except plibflac.Error as error:
            raise damaged(self._path, f"its audio cannot be decoded ({error})") from error


def encode_flac32(path: Path, like: AudioFile, blocks: Iterable[Doubles]) -> bool:
    """Write `blocks`, already rounded, and say whether the encoder took them all."""
    form = {"channels": like.channels, "bits_per_sample": 32, "sample_rate": like.sample_rate}
    try:
        with path.open("w+b") as handle, plibflac.Encoder(handle, **form) as stream:
            for block in blocks:
                # It takes only C's int, and on Windows `np.int32` is C's long.
                stream.write([memoryview(row.tobytes()).cast("i") for row in (block * _FULL_SCALE).astype(np.int32)])
    except plibflac.Error:
        return False
    return True

"""Uncompressed samples: from bytes to floats, and back."""

from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from bleedflow.dsp.arrays import Doubles

Sample = TypeVar("Sample", np.float32, np.float64)
ByteOrder = Literal["<", ">"]

SPARE_BYTES = 1  # 24-bit samples are read as overlapping 32-bit words, so a buffer has a byte to spare at each end


@dataclass(frozen=True)
class Encoding:
    """How one sample is stored."""

    kind: Literal["i", "u", "f"]
    width_bytes: int
    order: ByteOrder = "<"
    valid_bits: int = 0
    """Where fewer bits count than are stored, as with 20 in 24; else 0."""

    @property
    def name(self) -> str:
        """The name that libsndfile gives it."""
        if self.kind == "f":
            return "FLOAT" if self.width_bytes == 4 else "DOUBLE"
        if self.width_bytes == 1:
            return "PCM_U8" if self.kind == "u" else "PCM_S8"
        return f"PCM_{8 * self.width_bytes}"

    @property
    def bits(self) -> int:
        return self.valid_bits or 8 * self.width_bytes

    @property
    def full_scale(self) -> float:
        return 1.0 if self.kind == "f" else 2.0 ** (8 * self.width_bytes - 1)

    @property
    def dtype(self) -> str:
        return f"{self.order}{self.kind}{4 if self.width_bytes == 3 else self.width_bytes}"


ENCODINGS = {
    encoding.name: encoding
    for encoding in (*(Encoding("i", width) for width in (1, 2, 3, 4)), Encoding("f", 4), Encoding("f", 8))
}


def decode(buffer: NDArray[np.uint8], encoding: Encoding, out: NDArray[Sample]) -> None:
    """Fill `out`, of (channels, samples), from the interleaved samples that follow `SPARE_BYTES` in `buffer`."""
    width = encoding.width_bytes
    offset = 0 if (width, encoding.order) == (3, "<") else SPARE_BYTES
    stored: NDArray[Any] = np.ndarray(out.shape, encoding.dtype, buffer.data, offset, (width, width * len(out)))
    if width == 3:
        stored = stored >> 8
    with np.errstate(over="ignore", invalid="ignore"):  # the reader reports what is not a number
        out[...] = stored
    if encoding.kind == "u":
        out -= 128
    if encoding.kind != "f":
        out *= 1 / encoding.full_scale


def encode(samples: Doubles, encoding: Encoding) -> bytes:
    """Return the interleaved bytes of `samples`, of (channels, samples), which must be values that `encoding` holds."""
    scaled = samples.T if encoding.kind == "f" else samples.T * encoding.full_scale
    words = (scaled + 128 if encoding.kind == "u" else scaled).astype(encoding.dtype, order="C")
    if encoding.width_bytes != 3:
        return words.tobytes()
    word_bytes = words.reshape(-1).view(np.uint8).reshape(-1, 4)
    packed = np.empty((words.size, 3), np.uint8)
    for byte in range(3):  # three long copies are several times faster than many of three bytes
        packed[:, byte] = word_bytes[:, byte + (encoding.order == ">")]
    return packed.tobytes()

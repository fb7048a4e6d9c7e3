"""Read any stretch of an audio file."""

import io
import os
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bleedflow.audio.extents import Scattered
from bleedflow.audio.file import MEDIA_DEMUXERS, AudioFile, truncated
from bleedflow.audio.limits import MAX_SAMPLE_VALUE
from bleedflow.audio.os_errors import explaining
from bleedflow.audio.pcm import ENCODINGS, SPARE_BYTES, Sample, decode
from bleedflow.dsp.arrays import Doubles, Floats
from bleedflow.errors import InputError

PIECE_SAMPLES = 1 << 17  # converted at a time: few enough for the cache, and so many that threads seldom meet
_MP3_SLACK_SAMPLES = 4 * 1152  # decoders drop the first or last packets of an MP3 that was cut from a longer one
_CLOCK_SLACK = 1e-3  # a phone times its index by another clock than its samples
_HANDLES_A_READER, _OTHER_HANDLES = 2, 200  # a decoder may hold a temporary file too


def allow_readers(count: int) -> None:
    """Raise this process's limit on open files if `count` readers need that: macOS begins with 256."""
    if sys.platform == "win32":  # its limit is in the thousands
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = _HANDLES_A_READER * count + _OTHER_HANDLES
    if soft != resource.RLIM_INFINITY and soft < needed:
        with suppress(ValueError, OSError):  # then the file that does not fit gets the error
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (needed if hard == resource.RLIM_INFINITY else min(needed, hard), hard)
            )


class Reader:
    """An audio file as a `Recording`. Several threads may read at once. The file is opened for reading only."""

    def __init__(self, file: AudioFile) -> None:
        self.file = file
        self.sample_rate, self.channels, self.n_samples = file.sample_rate, file.channels, file.n_samples
        self._lock = threading.Lock()
        with ExitStack() as stack, explaining(file.path, reading=True):
            handle = stack.enter_context(file.holder.open("rb"))
            self._handle: io.BufferedIOBase = handle if file.extents is None else Scattered(handle, file.extents)
            file.check_unchanged(os.fstat(self._handle.fileno()))
            if file.audio_offset is None:
                from bleedflow.audio.formats.codec import open_decoder

                self._handle.close()
                self._decoder = stack.enter_context(open_decoder(file))
            # Seeking is not exact in lossy files, nor possible in unfinished ones: keep what has been decoded.
            self._spooled = file.audio_offset is None and (file.lossy or not file.complete)
            if self._spooled:
                with explaining(tempfile.gettempdir()):
                    self._handle = stack.enter_context(tempfile.TemporaryFile())
            self._opened = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    def read(self, start: int, stop: int) -> Floats:
        """Return float32 of (channels, stop - start), with zeros before 0 and past the end."""
        return self.read_into(start, np.zeros((self.channels, stop - start), np.float32))

    def read_exact(self, start: int, stop: int) -> Doubles:
        """As `read`, in float64, which holds every sample format without loss."""
        return self.read_into(start, np.zeros((self.channels, stop - start), np.float64))

    def read_into(self, start: int, block: NDArray[Sample]) -> NDArray[Sample]:
        """Fill and return `block`, of (channels, samples). What lies before 0 or past the end is left as it is."""
        stop = min(start + block.shape[1], self.n_samples)
        step = max(PIECE_SAMPLES // self.channels, 2048)
        for first in range(max(start, 0), stop, step):
            piece = block[:, first - start : min(first + step, stop) - start]
            if self._spooled:
                self._spool(first + piece.shape[1])
                decode(self._bytes(0, first, piece.shape[1], 4 * self.channels), ENCODINGS["FLOAT"], piece)
            elif self.file.audio_offset is None:
                piece[...] = self._decode(first, piece.shape[1]).T
            else:
                stored = self._bytes(self.file.audio_offset, first, piece.shape[1], self.file.block_align)
                decode(stored, self.file.encoding, piece)
            if self.file.encoding.kind == "f":
                self._check_numbers(piece, first)
        return block

    def _bytes(self, offset: int, start: int, n_samples: int, block_align: int) -> NDArray[np.uint8]:
        buffer = np.empty(n_samples * block_align + 2 * SPARE_BYTES, np.uint8)
        with self._lock, explaining(self.file.path, reading=True):
            self._handle.seek(offset + start * block_align)
            samples_read = self._handle.readinto(buffer.data[SPARE_BYTES:-SPARE_BYTES]) // block_align
        if samples_read < n_samples:
            raise self._ends_at(start + samples_read)
        return buffer

    def _decode(self, start: int, n_samples: int) -> Floats | Doubles:
        with self._lock:
            self._decoder.seek(start)
            decoded = self._decoder.read(n_samples)
        if len(decoded) < n_samples:
            raise self._ends_at(start + len(decoded))
        return decoded

    def _spool(self, stop: int) -> None:
        with self._lock, explaining(tempfile.gettempdir()):
            done = self._handle.seek(0, os.SEEK_END) // (4 * self.channels)
            while done < stop:
                decoded = self._decoder.read(min(PIECE_SAMPLES, self.n_samples - done))
                if not decoded.size:
                    if self.n_samples - done > self._slack_samples():
                        raise self._ends_at(done)
                    decoded = np.zeros((self.n_samples - done, self.channels), np.float32)
                self._handle.write(decoded.astype("<f4").tobytes())
                done += len(decoded)
            self._handle.flush()

    def _slack_samples(self) -> int:
        """Return how much sooner than stated the audio of a sound file may end."""
        if self.file.container in MEDIA_DEMUXERS:
            return _MP3_SLACK_SAMPLES + round(_CLOCK_SLACK * self.n_samples)
        return _MP3_SLACK_SAMPLES if self.file.container == "MP3" else 0

    def _ends_at(self, position: int) -> InputError:
        detail = f"its audio ends at {position / self.sample_rate:.2f} s of {self.file.seconds:.2f} s"
        return truncated(self.file.path, detail)

    def _check_numbers(self, piece: NDArray[Sample], start: int) -> None:
        if piece.min() >= -MAX_SAMPLE_VALUE and piece.max() <= MAX_SAMPLE_VALUE:
            return
        position, channel = np.argwhere(~(np.abs(piece.T) <= MAX_SAMPLE_VALUE))[0]
        value = piece[channel, position]
        what = "not a number (NaN)" if np.isnan(value) else "infinite" if np.isinf(value) else f"absurd ({value:.3g})"
        where = f"{(start + position) / self.sample_rate:.3f} s" + (f" in channel {channel + 1}" * (self.channels > 1))
        fix = "A plug-in may have failed during the export. Export it again."
        raise InputError(f"the sample at {where} is {what}", self.file.path, fix)

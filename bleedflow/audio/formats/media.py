"""The sound of compressed files and of video, through FFmpeg. Import this only where such a file turns up."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.audio.stream import AudioStream
from av.stream import Discard, Disposition

from bleedflow.audio.file import MEDIA_DEMUXERS, NoAudioError, damaged, unsupported
from bleedflow.audio.formats.timecode import seconds_from_midnight
from bleedflow.audio.os_errors import explaining
from bleedflow.dsp.arrays import Floats

_BLOCK_SAMPLES = 1 << 15
_LONGEST_GAP_S = 600  # a longer leap in the time stamps is a new clock, and no silence
_APPLE_GAPLESS_TAG = "iTunSMPB"  # in hexadecimal: 0, the encoder's delay, its padding, and the true length


class MediaDecoder:
    """As `codec.Decoder`, without seeking. Sample 0 is where a player starts, after encoder delay and edit list.

    A camera may store each channel as a stream. All streams that are like the first are read, as one file's channels.
    """

    def __init__(self, path: Path, container: str) -> None:
        self._path, self._kind = path, container
        with self._explaining(), ExitStack() as stack:
            # Given an open file and its format, FFmpeg cannot be led to open anything else.
            handle = stack.enter_context(path.open("rb"))
            self._media = stack.enter_context(
                av.open(handle, "r", MEDIA_DEMUXERS[container], metadata_errors="replace")
            )
            self._streams = self._choose_streams()
            self._opened = stack.pop_all()
        self.sample_rate: int = self._streams[0].rate
        self.channels: int = sum(stream.channels for stream in self._streams)
        self.streams_left_out = len(self._media.streams.audio) - len(self._streams)
        self.position = 0
        self._waiting = {stream.index: np.zeros((0, stream.channels), np.float32) for stream in self._streams}
        self._blocks = self._decode()

    @property
    def stated_samples(self) -> int | None:
        """The length that the file's index gives, if it has one."""
        if self._gapless_samples:
            return self._gapless_samples
        if self._kind not in ("MP4", "MXF") or not all(stream.duration for stream in self._streams):
            return None
        return max(
            self._position((stream.start_time or 0) + (stream.duration or 0), stream) for stream in self._streams
        )

    @property
    def has_picture(self) -> bool:
        return any(not stream.disposition & Disposition.attached_pic for stream in self._media.streams.video)

    @property
    def time_reference(self) -> int | None:
        """The camera's timecode, in samples of audio from midnight."""
        tags = [self._media.metadata, *(stream.metadata for stream in self._media.streams)]
        timecode = next((tag["timecode"] for tag in tags if "timecode" in tag), "")
        rate = next(
            filter(None, (video.guessed_rate or video.average_rate for video in self._media.streams.video)), None
        )
        start_s = seconds_from_midnight(timecode, rate) if rate else None
        return None if start_s is None else round(start_s * self.sample_rate)

    def read(self, n_samples: int) -> Floats:
        """Return up to `n_samples` more, as (samples, channels). A stream that ends early is filled with silence."""
        parts = {index: [block] for index, block in self._waiting.items()}
        counts = {index: len(block) for index, block in self._waiting.items()}
        with self._explaining():
            while min(counts.values()) < n_samples and (decoded := next(self._blocks, None)):
                parts[decoded[0]].append(decoded[1])
                counts[decoded[0]] += len(decoded[1])
        n_samples = min(n_samples, max(counts.values()))
        whole = {index: np.concatenate(blocks) if len(blocks) > 1 else blocks[0] for index, blocks in parts.items()}
        self._waiting = {index: block[n_samples:] for index, block in whole.items()}
        self.position += n_samples
        return np.hstack(
            [np.pad(block[:n_samples], ((0, max(0, n_samples - len(block))), (0, 0))) for block in whole.values()]
        )

    def seek(self, position: int) -> None:
        """Go forward to `position`, or to the end."""
        while self.position < position and self.read(min(_BLOCK_SAMPLES, position - self.position)).size:
            pass

    def count_samples(self) -> int:
        """Decode to the end, and return how far that is."""
        self.seek(1 << 62)
        return self.position

    def close(self) -> None:
        self._opened.close()

    def _choose_streams(self) -> list[AudioStream]:
        audio = self._media.streams.audio
        if not audio:
            raise NoAudioError("has no sound", self._path, "If it should have, export it again with its audio.")
        known = [stream for stream in audio if stream.codec_context is not None]
        if not known:
            raise unsupported(self._path, "audio in an unknown codec")
        if not (known[0].rate and known[0].channels):
            raise damaged(self._path, "the format of its audio cannot be read")
        chosen = [stream for stream in known if _form(stream) == _form(known[0]) and stream.channels]
        for stream in self._media.streams:
            if stream not in chosen:
                stream.discard = Discard.all  # so that the picture is not even read
        return chosen

    @property
    def _gapless_samples(self) -> int:
        fields = self._media.metadata.get(_APPLE_GAPLESS_TAG, "").split()
        try:
            return 0 if self.has_picture else int(fields[3], 16)
        except (IndexError, ValueError):
            return 0

    def _decode(self) -> Iterator[tuple[int, Floats]]:
        """Yield each stream's number with its next samples, and with silence where its time stamps leave a gap."""
        # Only an edit list makes a late start mean silence. Elsewhere it is the encoder's delay, or any clock's time.
        has_edits = self._kind == "MP4" and not self._gapless_samples
        expected: dict[int, int] = dict.fromkeys(self._waiting, 0) if has_edits else {}
        streams, begun = {stream.index: stream for stream in self._streams}, set[int]()
        for packet in self._media.demux(self._streams):
            stream = streams[packet.stream.index]
            for frame in stream.decode(packet):
                if (frame.sample_rate, frame.layout.nb_channels) != (self.sample_rate, stream.channels):
                    raise unsupported(self._path, "audio whose rate or channels change on the way")
                samples = _samples(frame)
                at = expected.get(stream.index, 0) if frame.pts is None else self._position(frame.pts, stream)
                gap = at - expected.get(stream.index, at)
                expected[stream.index] = at + len(samples)
                # Phones stamp their packets loosely, so less than a packet is no gap.
                least = max(0.9 * len(samples), 0.005 * self.sample_rate) if stream.index in begun else 1
                begun.add(stream.index)
                if least <= gap <= _LONGEST_GAP_S * self.sample_rate:
                    for start in range(0, gap, _BLOCK_SAMPLES):
                        yield stream.index, np.zeros((min(_BLOCK_SAMPLES, gap - start), stream.channels), np.float32)
                yield stream.index, samples[max(0, -at) if has_edits else 0 :]

    def _position(self, ticks: int, stream: AudioStream) -> int:
        return round(ticks * (stream.time_base or Fraction(1, self.sample_rate)) * self.sample_rate)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        with explaining(self._path, reading=True):
            try:
                yield
            except av.FFmpegError as error:
                raise damaged(self._path, f"its audio cannot be decoded ({error.strerror})") from error


def _form(stream: AudioStream) -> tuple[str, int]:
    return stream.codec_context.name, stream.rate


def _samples(frame: av.AudioFrame) -> Floats:
    """Return (samples, channels), with full scale at 1."""
    stored = frame.to_ndarray()
    samples = (stored.T if frame.format.is_planar else stored.reshape(frame.samples, -1)).astype(np.float32)
    if stored.dtype.kind == "f":
        return samples
    return samples / np.float32(2.0 ** (8 * stored.itemsize - 1)) - np.float32(stored.dtype.kind == "u")

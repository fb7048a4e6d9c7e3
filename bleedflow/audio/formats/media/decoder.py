"""The sound of compressed files and of video, through FFmpeg. Import this only where such a file turns up."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.audio.stream import AudioStream
from av.stream import Discard, Disposition, Stream
from av.video.stream import VideoStream

from bleedflow.audio.file import NoAudioError, damaged, unsupported
from bleedflow.audio.formats.media.mp4 import UpToTheBreak
from bleedflow.audio.formats.media.timecode import seconds_from_midnight
from bleedflow.audio.os_errors import explaining
from bleedflow.dsp.arrays import Floats

_BLOCK_SAMPLES = 1 << 15
_LONGEST_GAP_S = 600  # a longer leap in the time stamps is a new clock, and no silence
_INTERLEAVE_S = 2  # streams are stored roughly in the order of time; a transport stream may be 1 s off
_APPLE_GAPLESS_TAG = "iTunSMPB"  # in hexadecimal: 0, the encoder's delay, its padding, and the true length
# A tag that is not UTF-8 stops PyAV 18. Later ones cope, and no longer take the argument.
_OPEN_OPTIONS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}


class MediaDecoder:
    """As `codec.Decoder`, without seeking. Sample 0 is where a player starts, after encoder delay and edit list.

    A camera may store each channel as a stream. All streams that are like the first are read, as one file's channels.
    With `may_break_off`, a last packet that cannot be decoded is the end and no error, and sets `broke_off`.
    """

    def __init__(self, path: Path, demuxer: str, *, may_break_off: bool = False) -> None:
        self._path, self._demuxer, self._may_break_off = path, demuxer, may_break_off
        with self._explaining(), ExitStack() as stack:
            # Given an open file and its format, FFmpeg cannot be led to open anything else.
            handle = stack.enter_context(path.open("rb"))
            self._file_bytes = os.fstat(handle.fileno()).st_size
            source = UpToTheBreak(handle) if may_break_off and demuxer == "mov" else handle
            self._media = stack.enter_context(av.open(source, "r", demuxer, **_OPEN_OPTIONS))
            self._streams = self._choose_streams()
            self._opened = stack.pop_all()
        self._channels = {stream.index: stream.codec_context.channels for stream in self._streams}
        self.sample_rate: int = self._streams[0].codec_context.sample_rate
        self.channels: int = sum(self._channels.values())
        self.streams_left_out = len(self._media.streams.audio) - len(self._streams)
        self.position, self.broke_off = 0, False
        self._waiting = {index: np.zeros((0, channels), np.float32) for index, channels in self._channels.items()}
        self._frames, self._blocks = self._decode(), self._place()

    @property
    def stated_samples(self) -> int | None:
        """The length that the file's index gives, if it has one."""
        if self._gapless_samples:
            return self._gapless_samples
        if self._demuxer not in ("mov", "mxf") or not all(stream.duration for stream in self._streams):
            return None
        end_s = max(_seconds((stream.start_time or 0) + (stream.duration or 0), stream) for stream in self._streams)
        return round((end_s - self._origin_s) * self.sample_rate)

    @property
    def has_picture(self) -> bool:
        return bool(self._pictures)

    def time_reference(self, frames_per_s: Fraction | None) -> int | None:
        """Return the timecode of sample 0, in samples from midnight. Without a rate, it counts at the picture's."""
        tags = [self._media.metadata, *(stream.metadata for stream in self._media.streams)]
        timecode = next((value for tag in tags for name, value in tag.items() if name.lower() == "timecode"), "")
        rates = [frames_per_s, *(_fraction(video.guessed_rate or video.average_rate) for video in self._pictures)]
        rate = next(filter(None, rates), None)
        start_s = seconds_from_midnight(timecode, rate) if rate else None
        if start_s is None:
            return None
        if not self._has_edits and self._picture_start_s is not None:  # it labels the first picture
            start_s -= self._picture_start_s - self._origin_s
        return max(round(start_s * self.sample_rate), 0)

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
        if not (known[0].codec_context.sample_rate and known[0].codec_context.channels):
            raise damaged(self._path, "the format of its audio cannot be read")
        chosen = [stream for stream in known if _form(stream) == _form(known[0]) and stream.codec_context.channels]
        if self._demuxer == "caf":  # ALAC's last packet is short already, and FFmpeg would trim it again
            chosen[0].codec_context.options = {"flags2": "+skip_manual"}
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

    @property
    def _has_edits(self) -> bool:
        """Whether an edit list has put the start of the film at time 0."""
        return self._demuxer == "mov" and not self._gapless_samples

    @property
    def _pictures(self) -> list[VideoStream]:
        return [stream for stream in self._media.streams.video if not stream.disposition & Disposition.attached_pic]

    @property
    def _picture_start_s(self) -> Fraction | None:
        starts = (_seconds(video.start_time, video) for video in self._pictures if video.start_time is not None)
        return min(starts, default=None)

    @cached_property
    def _origin_s(self) -> Fraction:
        """The time of sample 0 on the file's clock: that of the first picture or sound, so that no sound is lost."""
        if self._has_edits:
            return Fraction(0)
        # A stream's stated start may lie before the encoder's delay or after it. Its first decoded frame is sure.
        ahead, starts_s = [], dict[int, Fraction]()
        with self._explaining():
            for stream, frame in self._frames:
                ahead.append((stream, frame))
                at_s = _seconds(frame.pts or 0, stream)
                starts_s.setdefault(stream.index, at_s)
                if len(starts_s) == len(self._streams) or at_s > min(starts_s.values()) + _INTERLEAVE_S:
                    break
        self._frames = chain(ahead, self._frames)
        starts = [*starts_s.values(), self._picture_start_s]
        return min((start for start in starts if start is not None), default=Fraction(0))

    def _decode(self) -> Iterator[tuple[AudioStream, av.AudioFrame]]:
        streams = {stream.index: stream for stream in self._streams}
        faults: dict[int, av.FFmpegError] = {}
        for packet in self._media.demux(self._streams):
            stream = streams[packet.stream.index]
            if packet.size and stream.index in faults:  # so that was not its last packet
                raise faults[stream.index]
            if self._may_break_off and packet.is_corrupt and (packet.pos or 0) + packet.size >= self._file_bytes:
                self.broke_off = True  # some codecs would make noise of it
                continue
            try:
                frames = stream.decode(packet)
            except av.FFmpegError as fault:
                if not self._may_break_off:
                    raise
                faults[stream.index], self.broke_off = fault, True
                continue
            for frame in frames:
                if (frame.sample_rate, frame.layout.nb_channels) != (self.sample_rate, self._channels[stream.index]):
                    raise unsupported(self._path, "audio whose rate or channels change on the way")
                yield stream, frame

    def _place(self) -> Iterator[tuple[int, Floats]]:
        """Yield each stream's number with its next samples, and with silence where its time stamps leave a gap."""
        origin_s, has_edits = self._origin_s, self._has_edits
        expected: dict[int, int] = {}
        for stream, frame in self._frames:
            samples, due = _samples(frame), expected.get(stream.index, 0)
            at = due if frame.pts is None else round((_seconds(frame.pts, stream) - origin_s) * self.sample_rate)
            if stream.index in expected:  # phones stamp their packets loosely, so less than a packet is no gap
                least = max(0.9 * len(samples), 0.005 * self.sample_rate)
            else:  # a start that is one tick late was only rounded
                least = 1 if has_edits else 1.5 * _seconds(1, stream) * self.sample_rate
            expected[stream.index], gap = at + len(samples), at - due
            if least <= gap <= _LONGEST_GAP_S * self.sample_rate:
                for start in range(0, gap, _BLOCK_SAMPLES):
                    yield stream.index, np.zeros((min(_BLOCK_SAMPLES, gap - start), samples.shape[1]), np.float32)
            yield stream.index, samples[max(0, -at) if has_edits else 0 :]

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        with explaining(self._path, reading=True):
            try:
                yield
            except av.FFmpegError as error:
                raise damaged(self._path, f"its audio cannot be decoded ({error.strerror})") from error


def _form(stream: AudioStream) -> tuple[str, int]:
    return stream.codec_context.name, stream.codec_context.sample_rate


def _fraction(ratio: Any) -> Fraction:
    """PyAV 18 gives a `Fraction` or None, and 19 a type of its own. What is unknown becomes 0."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio and ratio.denominator else Fraction(0)


def _seconds(ticks: int, stream: Stream) -> Fraction:
    return ticks * _fraction(stream.time_base)


def _samples(frame: av.AudioFrame) -> Floats:
    """Return (samples, channels), with full scale at 1."""
    stored = frame.to_ndarray()
    samples = (stored.T if frame.format.is_planar else stored.reshape(frame.samples, -1)).astype(np.float32)
    if stored.dtype.kind == "f":
        return samples
    return samples / np.float32(2.0 ** (8 * stored.itemsize - 1)) - np.float32(stored.dtype.kind == "u")

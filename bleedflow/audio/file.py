"""What is known of an audio file from its headers."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bleedflow.audio.extents import Extents
from bleedflow.audio.pcm import Encoding
from bleedflow.errors import InputError, PassingError

EXPORT_AGAIN = "Export or copy it again."
MEDIA_DEMUXERS = {"MP4": "mov", "MXF": "mxf", "MKV": "matroska", "MTS": "mpegts", "AAC": "aac"}
"""FFmpeg's name for each container that it always reads for us."""


class TruncatedError(InputError):
    """The file ends before its audio does: it was cut short, or is still being written."""


class NoAudioError(InputError):
    """A video without sound, which is no track and no fault."""


def truncated(path: Path, detail: str) -> TruncatedError:
    return TruncatedError(f"is truncated: {detail}", path, f"If it is still being written, wait. {EXPORT_AGAIN}")


def holds_too_little(path: Path, file_bytes: int, stated_bytes: int) -> TruncatedError:
    return truncated(path, f"it holds {file_bytes:,} of the {stated_bytes:,} bytes in its header")


def damaged(path: Path, detail: str) -> InputError:
    return InputError(f"is damaged: {detail}", path, EXPORT_AGAIN)


def past_limit(path: Path, detail: str) -> InputError:
    return InputError(f"is past a limit: {detail}", path, "Export it again within that limit.")


def unsupported(path: Path, detail: str) -> InputError:
    return InputError(f"holds {detail}, which bleedflow cannot read", path, "Export it as uncompressed WAV or AIFF.")


@dataclass(frozen=True)
class AudioFile:
    """One audio file, as `probe` found it."""

    path: Path
    container: str
    """WAV (also for BWF), RF64, BW64, W64, AIFF (also for AIFC), CAF, FLAC, MP3, OGG, MP4 (also for M4A and
    MOV), MXF, MKV (also for WebM), MTS or AAC, or AAF for sound that is embedded in one."""
    sample_rate: int
    channels: int
    n_samples: int
    encoding: Encoding = field(repr=False)
    """Of the samples in the file; for a `lossy` one, of the WAV that is written back."""
    stamp: tuple[int, int] = field(repr=False)
    """The size in bytes and the time of the last change in ns."""
    audio_offset: int | None = field(default=None, repr=False)
    """Where the first sample lies, unless the audio is compressed."""
    time_reference: int | None = None
    """The first sample's place in samples from midnight, or from the project's zero."""
    channel_names: tuple[str, ...] = ()
    scene: str = ""
    take: str = ""
    complete: bool = True
    """False if the header was never finished or the file breaks off, and the length is that of what is there."""
    warnings: tuple[str, ...] = ()
    has_picture: bool = False
    demuxer: str | None = field(default=None, repr=False)
    """FFmpeg's name for the container, if FFmpeg decodes this file."""
    extents: Extents | None = field(default=None, repr=False, compare=False)
    """Where the samples of embedded sound lie in its AAF."""

    @property
    def holder(self) -> Path:
        """The file on disk."""
        return self.path if self.extents is None else self.path.parent

    @property
    def sample_format(self) -> str:
        """PCM_16, PCM_24, PCM_32, FLOAT, DOUBLE, PCM_U8 or PCM_S8."""
        return self.encoding.name

    @property
    def lossy(self) -> bool:
        """Whether it is written back as WAV. That also holds for lossless sound in a container such as MP4."""
        return self.container == "AAF" or (self.audio_offset is None and self.container != "FLAC")

    @property
    def seconds(self) -> float:
        return self.n_samples / self.sample_rate

    @property
    def block_align(self) -> int:
        return self.channels * self.encoding.width_bytes

    @property
    def output_name(self) -> str:
        return f"{self.path.stem}.wav" if self.lossy else self.path.name

    @property
    def output_bytes(self) -> int:
        """About how much room a cleaned copy needs."""
        return max(self.stamp[0] * (self.extents is None), self.n_samples * self.block_align)

    def channel_name(self, channel: int) -> str:
        """Return what the recorder called a channel, or nothing."""
        return self.channel_names[channel].strip() if channel < len(self.channel_names) else ""

    def check_unchanged(self, status: os.stat_result) -> None:
        """Raise if the file, whose present `status` is given, is no longer the one that was probed."""
        if status.st_size < self.stamp[0]:
            raise truncated(self.path, f"it shrank from {self.stamp[0]:,} to {status.st_size:,} bytes during the run")
        if (status.st_size, status.st_mtime_ns) != self.stamp:
            raise PassingError("changed during the run", self.path, "Run again when the export has finished.")


def output_names(files: Sequence[AudioFile]) -> list[str]:
    """Return the name of each file's copy. Beside `Kick.wav`, that of `Kick.mp3` is `Kick.mp3.wav`."""
    uses = Counter(file.output_name.casefold() for file in files)
    return [
        f"{file.path.name}.wav" if file.lossy and uses[file.output_name.casefold()] > 1 else file.output_name
        for file in files
    ]

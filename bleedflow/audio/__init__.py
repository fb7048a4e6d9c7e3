"""Audio files: containers, metadata, block readers and safe writers."""

from bleedflow.audio.file import AudioFile, NoAudioError, TruncatedError, output_names
from bleedflow.audio.os_errors import explain_os_error, explaining
from bleedflow.audio.output.folder import OutputFolder, was_written_by_bleedflow
from bleedflow.audio.probing import probe
from bleedflow.audio.reader import Reader, allow_readers
from bleedflow.audio.rounding import Written
from bleedflow.audio.sniff import is_audio, is_other_audio, is_unfinished_audio, needs_ffmpeg
from bleedflow.audio.writer import copy_unchanged, replacing, write_copy, write_wav

__all__ = [
    "AudioFile",
    "NoAudioError",
    "OutputFolder",
    "Reader",
    "TruncatedError",
    "Written",
    "allow_readers",
    "copy_unchanged",
    "explain_os_error",
    "explaining",
    "is_audio",
    "is_other_audio",
    "is_unfinished_audio",
    "needs_ffmpeg",
    "output_names",
    "probe",
    "replacing",
    "was_written_by_bleedflow",
    "write_copy",
    "write_wav",
]

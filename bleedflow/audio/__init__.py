"""Audio files: containers, metadata, block readers and safe writers."""

from bleedflow.audio.extents import holder_of
from bleedflow.audio.file import AudioFile, NoAudioError, TruncatedError, output_names
from bleedflow.audio.os_errors import explain_os_error, explaining
from bleedflow.audio.output.folder import OutputFolder, was_written_by_bleedflow
from bleedflow.audio.patching import overwrite_samples, stored_as
from bleedflow.audio.probing import embedded_paths, probe
from bleedflow.audio.reader import Reader, allow_readers
from bleedflow.audio.rounding import Written
from bleedflow.audio.sniff import is_audio, is_other_audio, is_unfinished_audio, needs_ffmpeg
from bleedflow.audio.writer import copy_unchanged, replacing, write_copy, write_cut, write_wav

__all__ = [
    "AudioFile",
    "NoAudioError",
    "OutputFolder",
    "Reader",
    "TruncatedError",
    "Written",
    "allow_readers",
    "copy_unchanged",
    "embedded_paths",
    "explain_os_error",
    "explaining",
    "holder_of",
    "is_audio",
    "is_other_audio",
    "is_unfinished_audio",
    "needs_ffmpeg",
    "output_names",
    "overwrite_samples",
    "probe",
    "replacing",
    "stored_as",
    "was_written_by_bleedflow",
    "write_copy",
    "write_cut",
    "write_wav",
]

"""What bleedflow takes. Each limit lies well above real use, and a file past one is refused when it is probed."""

from pathlib import Path

from bleedflow.audio.file import past_limit

MIN_SAMPLE_RATE = 4_000
MAX_SAMPLE_RATE = 768_000
MAX_CHANNELS = 256
MAX_CHUNKS = 4096
MAX_METADATA_CHUNK_BYTES = 1 << 30
MAX_IXML_BYTES = 4 << 20
MAX_IXML_DEPTH = 64
MAX_SAMPLE_VALUE = 2.0**32  # +193 dBFS. Checked on reading: the powers of larger values overflow float32.


def check_limits(path: Path, sample_rate: float, channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise past_limit(path, f"it has {channels} channels, and 1 to {MAX_CHANNELS} are taken")
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise past_limit(path, f"its rate is {sample_rate:g} Hz, and {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} are taken")

"""What bleedflow takes. Each limit lies well above real use, and a file past one is refused when it is probed."""

MIN_SAMPLE_RATE = 4_000
MAX_SAMPLE_RATE = 768_000
MAX_CHANNELS = 256
MAX_CHUNKS = 4096
MAX_METADATA_CHUNK_BYTES = 1 << 30
MAX_IXML_BYTES = 4 << 20
MAX_IXML_DEPTH = 64
MAX_SAMPLE_VALUE = 2.0**32  # +193 dBFS. Checked on reading: the powers of larger values overflow float32.

"""Audio files: containers, metadata, block readers and safe writers."""

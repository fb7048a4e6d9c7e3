"""Measure what the audio shows of each track and each pair. Nothing here decides a place or a role."""

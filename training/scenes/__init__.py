"""Synthesise the recordings that the network learns from."""

"""Measurements of the published methods, for docs/methods.md."""

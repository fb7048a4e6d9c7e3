"""Remove microphone bleed from all the tracks of a multitrack recording at once."""

__version__ = "0.1.0"

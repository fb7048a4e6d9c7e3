"""Fits on disk: a user's profiles, and the fit that is kept beside a song's results."""

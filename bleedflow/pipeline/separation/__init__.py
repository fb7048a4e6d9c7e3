"""Fit the methods and apply them. The bleed that they find is left on disk."""

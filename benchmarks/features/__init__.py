"""Measurements of single features. Each prints a table for its page of the manual."""

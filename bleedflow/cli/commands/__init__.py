"""The commands that work at once, one to a file."""

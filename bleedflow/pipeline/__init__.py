"""The steps for one song."""

"""The command line."""

from bleedflow.cli.app import main

__all__ = ["main"]

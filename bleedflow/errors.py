"""The errors that bleedflow explains to its user, with no traceback."""

from pathlib import Path


class BleedflowError(Exception):
    """Something went wrong that the user can mend: names the file, the cause and the fix."""

    def __init__(self, cause: str, path: Path | str | None = None, fix: str = "") -> None:
        super().__init__(cause, path, fix)  # all three, so that it can be pickled between processes
        self.cause = cause
        self.path = path
        self.fix = fix

    def __str__(self) -> str:
        place = "" if self.path is None else f"{self.path}: "
        return f"{place}{self.cause.rstrip('.')}. {self.fix}".rstrip()


class UsageError(BleedflowError, ValueError):
    """A wrong argument, flag or setting. The command line exits with 2."""


class InputError(BleedflowError):
    """A file cannot be used as it is, and trying again will not help."""


class OutputError(BleedflowError):
    """The result cannot be written, or writing it would harm a file."""


class PassingError(BleedflowError):
    """A fault that may clear by itself, such as a drive that dropped out. Batches try again."""

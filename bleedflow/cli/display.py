"""Show progress and results: to a person on a terminal, or to a program as JSON lines."""

import json
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Protocol

from bleedflow.errors import BleedflowError, UsageError
from bleedflow.progress import Progress

if TYPE_CHECKING:
    from bleedflow.pipeline import SongResult

JSON_FORMAT_VERSION = 1


class Display(Protocol):
    """Where a command says what it is doing. Any thread may call it."""

    def batch(self, songs: Sequence[str]) -> None:
        """Learn which songs are to come, so as to show how far they all are."""

    def progress(self, song: str) -> Progress:
        """Return the callback that shows how far `song` is."""
        ...

    def result(self, result: "SongResult") -> None:
        """Show how a song ended."""

    def notice(self, text: str) -> None:
        """Say something that is worth knowing, but is no error."""

    def error(self, error: BleedflowError) -> None:
        """Explain an error that belongs to no one song."""

    def event(self, name: str, /, **fields: Any) -> None:
        """Tell a program something that a person learns in another way."""


class JsonDisplay:
    """Prints one JSON object a line, in ASCII, as soon as it is known."""

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def batch(self, songs: Sequence[str]) -> None:
        pass

    def progress(self, song: str) -> Progress:
        shown = ("", -1.0)

        def show(work: str, share: float) -> None:
            nonlocal shown
            if (now := (work, round(float(share), 2))) != shown:
                shown = now
                self.event("progress", song=song, work=work, share=now[1])

        return show

    def result(self, result: "SongResult") -> None:
        self.event("result", **result.as_json())

    def notice(self, text: str) -> None:
        self.event("notice", message=text)

    def error(self, error: BleedflowError) -> None:
        from bleedflow.pipeline.jobs.job import error_as_json

        self.event("error", **error_as_json(error))

    def event(self, name: str, /, **fields: Any) -> None:
        line = json.dumps({"event": name, "format_version": JSON_FORMAT_VERSION, **fields}, default=str)
        with self._lock, suppress(BrokenPipeError):  # a reader that went away must not cost the song
            sys.stdout.write(line + "\n")
            sys.stdout.flush()


@contextmanager
def open_display(as_json: bool = False) -> Iterator[Display]:
    """Give the display for a command. With `as_json`, an error that ends the command also becomes an event."""
    if as_json:
        display = JsonDisplay()
        try:
            yield display
        except BleedflowError as error:
            display.error(error)
            raise
    else:
        from bleedflow.cli.terminal import TerminalDisplay

        with TerminalDisplay() as terminal:
            yield terminal


def exit_code(results: Iterable["SongResult"]) -> int:
    """Return 0 if every song is done, 2 if only wrong usage stood in the way of all, and else 1."""
    results = list(results)
    if all(result.ok for result in results):
        return 0
    misused = all(result.errors and isinstance(result.errors[0], UsageError) for result in results)
    return 2 if misused else 1

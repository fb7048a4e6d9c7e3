"""Tell people, by a webhook or a command. Names travel as data: JSON, and never a command line."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlsplit

import httpx

from bleedflow.errors import BleedflowError
from bleedflow.pipeline import SongResult, Status
from bleedflow.pipeline.jobs.job import error_as_json
from bleedflow.settings import Notify

from .events import Notice, tell
from .process.children import last_words, no_window
from .summary import FORMAT_VERSION, Summary, storable

_WEBHOOK_LIMIT_S = 10.0
_WEBHOOK_PAUSES_S = (0.0, 1.0, 4.0)
_COMMAND_LIMIT_S = 60.0
_LONGEST_VARIABLE = 4000

Message = Mapping[str, Any]


class Notifier:
    """Sends one batch's messages. One that cannot be sent is a warning, and never costs a song."""

    def __init__(self, settings: Notify) -> None:
        self._settings = settings
        self._ways: list[Callable[[Message], str | None]] = []
        self._ways += [self._post] if settings.webhook else []
        self._ways += [self._run] if settings.command else []
        self._working = list(self._ways)

    def song_failed(self, result: SongResult) -> None:
        """Say that a song failed or lacks tracks. A way that has failed is left out, or it would slow every song."""
        text = f"{result.name}: {result.status.value}. {' '.join(map(str, result.errors))}"
        self._working = _send(self._working, "song_failed", text, result.as_json())

    def batch_ended(self, summary: Summary) -> None:
        """Say how a batch ended. Songs that were up to date are only counted."""
        songs = [result.as_json() for result in summary.results if result.status is not Status.SKIPPED]
        _send(self._ways, "batch_ended", str(summary), summary.as_json() | {"songs": songs})

    def batch_failed(self, error: BleedflowError) -> None:
        """Say why a batch could not run."""
        _send(self._ways, "batch_failed", str(error), {"errors": [error_as_json(error)]})

    def _post(self, message: Message) -> str | None:
        url, fault = str(self._settings.webhook), ""
        body, headers = json.dumps(message), {"Content-Type": "application/json"}
        for pause_s in _WEBHOOK_PAUSES_S:
            time.sleep(pause_s)
            try:
                response = httpx.post(url, content=body, headers=headers, timeout=_WEBHOOK_LIMIT_S)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                fault = str(error) or type(error).__name__
                continue
            if response.is_success:
                return None
            fault = f"{response.status_code} {response.reason_phrase}"
            if not response.is_server_error and response.status_code != httpx.codes.TOO_MANY_REQUESTS:
                break
        return f"The webhook at {urlsplit(url).hostname} was not told: {fault}"  # the rest of its URL is a secret

    def _run(self, message: Message) -> str | None:
        command = self._settings.command
        variables = {
            f"BLEEDFLOW_{key.upper()}": storable(message.get(key, "")).replace("\0", "")[:_LONGEST_VARIABLE]
            for key in ("event", "text", "song")
        }
        with tempfile.TemporaryFile() as log:
            try:
                status = subprocess.run(
                    command,
                    input=json.dumps(message).encode() + b"\n",
                    stdout=log,
                    stderr=log,
                    env=os.environ | variables,
                    timeout=_COMMAND_LIMIT_S,
                    creationflags=no_window(),
                ).returncode
            except (OSError, subprocess.TimeoutExpired) as error:
                return f"The command {command[0]} was not told: {error}"
            return f"The command {command[0]} ended with status {status}. {last_words(log)}".strip() if status else None


def _send(
    ways: list[Callable[[Message], str | None]], event: str, text: str, fields: Message
) -> list[Callable[[Message], str | None]]:
    """Send a message in each way, and return those that worked."""
    message = {"event": event, "format_version": FORMAT_VERSION, "text": f"bleedflow: {text}", **fields}
    worked = []
    for way in ways:
        if complaint := way(message):
            tell(Notice(complaint))
        else:
            worked.append(way)
    return worked

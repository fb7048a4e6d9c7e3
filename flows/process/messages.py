"""What passes between a song's task and the song's process, besides events and the result."""

from dataclasses import dataclass

from bleedflow.pipeline import Job

STOPPED = 130
"""The exit status of a song that was asked to stop."""


@dataclass(frozen=True)
class Request:
    """Clean this song, on so many threads: with None, on all."""

    job: Job
    threads: int | None


@dataclass(frozen=True)
class StepReady:
    """The song waits for a byte that lets it take this step."""

    name: str


@dataclass(frozen=True)
class StepEnded:
    """The step is over. After a `fault` the song may still go on, without a file that could not be read."""

    fault: str = ""


@dataclass(frozen=True)
class Idle:
    """The song's process has ended, and another request is welcome."""

"""How a batch ended, in the forms that people and programs read."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from bleedflow import __version__
from bleedflow.errors import BleedflowError
from bleedflow.pipeline import SongResult, Status
from bleedflow.report.places import worst_of

FORMAT_VERSION = 1
FILE_STEM = "bleedflow-batch"
_WORDS = {
    Status.CLEANED: "cleaned",
    Status.SKIPPED: "up to date",
    Status.INCOMPLETE: "incomplete",
    Status.FAILED: "failed",
}


@dataclass(frozen=True)
class Summary:
    """The result of every song, in the order in which they were found. `file` is where this is kept as JSON."""

    results: tuple[SongResult, ...]
    started: datetime
    seconds: float
    file: Path | None = None

    @property
    def ok(self) -> bool:
        """Whether every track of every song is done."""
        return all(result.ok for result in self.results)

    @property
    def counts(self) -> dict[str, int]:
        """How many songs ended in each way."""
        counted = Counter(result.status for result in self.results)
        return {status.value: counted[status] for status in Status}

    def __str__(self) -> str:
        counts, total = self.counts, len(self.results)
        parts = ", ".join(f"{counts[status]} {word}" for status, word in _WORDS.items() if counts[status])
        return f"{total} song{'s' * (total != 1)} in {_duration(self.seconds)}{': ' * bool(parts)}{parts}."

    def as_json(self) -> dict[str, Any]:
        """Return what the file holds."""
        return {
            "format_version": FORMAT_VERSION,
            "bleedflow": __version__,
            "started": self.started.isoformat(timespec="seconds"),
            "seconds": round(self.seconds, 2),
            "ok": self.ok,
            "counts": self.counts,
            "file": None if self.file is None else str(self.file),
            "listen": [
                {"song": self.results[song].name, **place.model_dump()}
                for song, _, place in worst_of(result.report for result in self.results)
            ],
            "songs": [result.as_json() for result in self.results],
        }


class BatchError(BleedflowError):
    """Some songs are not done, which fails the flow run. All the others are, and `summary` tells which."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(str(summary))
        self.args = (summary,)
        self.summary = summary


def without_curves(result: SongResult) -> SongResult:
    """Return a result that is small enough to send and to keep by the thousand. Its report.json has the rest."""
    if result.report is None:
        return result
    bare: dict[str, Any] = {"over_time": None, "by_frequency": None, "excerpts": (), "leak_db": {}, "activity": None}
    tracks = tuple(track.model_copy(update=bare) for track in result.report.tracks)
    return replace(result, report=result.report.model_copy(update={"tracks": tracks}))


def storable(text: str) -> str:
    """Return `text` as UTF-8 can hold it. A name from an old drive may have bytes that are no characters."""
    return text.encode(errors="backslashreplace").decode()


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"

"""What `watch` has tried, so that no song is tried again until it changes."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bleedflow.errors import BleedflowError, OutputError, PassingError, UsageError
from bleedflow.pipeline import Job, SongResult, Status, fingerprint

from ..records import write_json

FORMAT_VERSION = 1
_FIRST_PAUSE_S = 600.0  # before a song is tried again. It doubles each time
_LONGEST_PAUSE_S = 6 * 3600.0
_NEVER = float("inf")


@dataclass(frozen=True)
class _Attempt:
    signature: str
    status: Status
    errors: tuple[BleedflowError, ...]
    pause_s: float = 0.0
    again_at: float = _NEVER


def signature(job: Job) -> str:
    """Return a digest that changes with the song's files, their permissions, its settings and the method."""
    parts: list[object] = [fingerprint(job)]
    for path in job.inputs:
        with suppress(OSError):
            status = path.stat()
            parts.append((str(path), status.st_size, status.st_mtime_ns, status.st_mode, status.st_uid))
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class Attempts:
    """The last attempt at each song. Broken songs are kept in `file`, to outlast a restart."""

    def __init__(self, file: Path, *, forget: bool = False) -> None:
        self._file = file
        self._attempts = {} if forget else _read(file)

    def known_result(self, job: Job, signature: str, now: float) -> SongResult | None:
        """Return how the song stands if there is no point in trying it, and else None."""
        attempt = self._attempts.get(job.name)
        if attempt is None or attempt.signature != signature or now >= attempt.again_at:
            return None
        return SongResult(job.name, job.out, attempt.status, errors=attempt.errors)

    def record(self, result: SongResult, signature: str, now: float) -> None:
        """Note how a song ended. What is mended outside the song, such as a full disk, is tried ever more seldom."""
        if result.ok:
            attempt = _Attempt(signature, Status.SKIPPED, ())
        elif any(isinstance(error, PassingError | OutputError) for error in result.errors):
            last = self._attempts.get(result.name)
            pause_s = min(max(_FIRST_PAUSE_S, 2 * last.pause_s if last else 0), _LONGEST_PAUSE_S)
            attempt = _Attempt(signature, result.status, result.errors, pause_s, now + pause_s)
        else:
            attempt = _Attempt(signature, result.status, result.errors)
        self._attempts[result.name] = attempt

    def save(self, present: Sequence[Job]) -> None:
        """Keep those of the `present` songs that are broken."""
        broken = {
            job.name: {
                "signature": attempt.signature,
                "status": attempt.status.value,
                "errors": [
                    {"cause": error.cause, "path": error.path and str(error.path), "fix": error.fix}
                    for error in attempt.errors
                ],
            }
            for job in present
            if (attempt := self._attempts.get(job.name)) and attempt.errors and attempt.again_at == _NEVER
        }
        with suppress(OSError):  # at worst they are tried once more
            self._file.parent.mkdir(parents=True, exist_ok=True)
            write_json(self._file, {"format_version": FORMAT_VERSION, "broken": broken})


def _read(file: Path) -> dict[str, _Attempt]:
    try:
        stored = json.loads(file.read_bytes())
        if (version := stored["format_version"]) <= FORMAT_VERSION:
            return {
                name: _Attempt(
                    song["signature"], Status(song["status"]), tuple(BleedflowError(**one) for one in song["errors"])
                )
                for name, song in stored["broken"].items()
            }
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    cause = f"this list of broken songs has format_version {version}, and this bleedflow reads up to {FORMAT_VERSION}"
    raise UsageError(cause, file, "Update bleedflow, or delete the file.")

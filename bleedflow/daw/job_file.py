"""Job files, by which a script in a DAW asks for items to be cleaned, and the files that answer them.

docs/job-files.md describes all of them.
"""

import contextlib
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from bleedflow.audio import replacing
from bleedflow.daw.items import LONGEST_S, Item, LeftAlone
from bleedflow.daw.markers import Marker
from bleedflow.daw.media import MediaFinder
from bleedflow.daw.rpp import decode, encode
from bleedflow.errors import BleedflowError, InputError, OutputError
from bleedflow.progress import Progress
from bleedflow.settings import values

FORMAT_VERSION = 1
_RESULT_START = "format_version\t"
_Seconds = Annotated[float, Field(ge=-LONGEST_S, le=LONGEST_S)]
_Number = Annotated[int, Field(ge=1, le=1024)]


class JobItem(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    id: str = ""
    file: str
    track: str = ""
    track_id: str = ""
    position_s: _Seconds = 0
    offset_s: _Seconds = 0
    length_s: Annotated[float, Field(ge=0, le=LONGEST_S)] = LONGEST_S
    channels: tuple[_Number, ...] = ()
    track_channel: _Number = 1
    lane: str = ""


class JobFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: Annotated[int, Field(ge=1)]
    name: str = ""
    folder: Annotated[str, Field(pattern=r"^[^\x00]*$")] = "."
    progress: bool = False
    export: Annotated[tuple[str, ...] | None, BeforeValidator(values.exports)] = None
    align: bool | None = None
    items: tuple[JobItem, ...]

    def read_items(self, finder: MediaFinder) -> list[Item | LeftAlone]:
        """Return each item with its file found, or as left alone."""
        return [_read_item(item, item.id or str(number), finder) for number, item in enumerate(self.items, 1)]


def parse_job(data: bytes, path: Path) -> JobFile:
    """Return the job in `data`. `path` is only named in errors."""
    fix = "docs/job-files.md describes the format."
    try:
        fields = json.loads(decode(data).removeprefix("\ufeff"))
        encode(json.dumps(fields, ensure_ascii=False))
    except UnicodeEncodeError as error:
        cause = f"it holds {error.object[error.start]!a}, which is only half of a character"
        raise InputError(cause, path, "Write the job's text as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not a job file, since it is not JSON: {error}", path, fix) from error
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"its format_version is {version}, and this bleedflow reads up to {FORMAT_VERSION}"
        raise InputError(cause, path, "Upgrade bleedflow.")
    try:
        job = JobFile.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = " ".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"]) or "the top level"
        raise InputError(f"it is not a valid job file, at {place}: {first['msg']}", path, fix) from error
    ids = [item.id or str(number) for number, item in enumerate(job.items, 1)]
    if len(set(ids)) < len(ids):
        raise InputError("two of its items have the same id", path, "Give each item an id of its own, or none.")
    return job


def _read_item(item: JobItem, identity: str, finder: MediaFinder) -> Item | LeftAlone:
    if (path := finder.find(item.file)) is None:
        return LeftAlone(
            identity, item.track, Path(item.file).name, item.position_s, f"its file {item.file} is missing"
        )
    return Item(
        identity,
        path,
        item.track,
        item.track_id or item.track or str(path),
        item.position_s,
        item.offset_s,
        item.length_s,
        channels=tuple(sorted({channel - 1 for channel in item.channels})),
        side=item.track_channel - 1,
        lane=item.lane,
    )


def write_result(
    job: Path,
    cleaned: Iterable[tuple[str, Path]],
    left_alone: Iterable[LeftAlone],
    errors: Iterable[BleedflowError],
    markers: Iterable[Marker] = (),
    exports: Iterable[Path] = (),
) -> Path:
    """Write the answer to a job beside it, and return its path."""
    rows: list[tuple[object, ...]] = [("format_version", FORMAT_VERSION)]
    rows += [("cleaned", identity, path) for identity, path in cleaned]
    rows += [("left_alone", item.id, item) for item in left_alone]
    rows += [("listen", mark.item_id, _micros(mark.position_s), _micros(mark.stop_s), mark.name) for mark in markers]
    rows += [("export", path) for path in exports]
    rows += [("error", error) for error in errors]
    with replacing(path := _beside(job, "result")) as file:
        file.write(encode("".join(_row(row) for row in rows)))
    return path


def check_result(job: Path) -> None:
    """Refuse a job whose answer would replace some other file."""
    if (path := _beside(job, "result")).is_file():
        with path.open("rb") as file:
            if file.read(len(_RESULT_START)) != encode(_RESULT_START):
                raise OutputError("this is not the result of a job, and would be replaced", path, "Move it away.")


def report_progress(job: Path, song: int, songs: int, progress: Progress) -> Progress:
    """Return a `Progress` for one of a job's songs that also tells the DAW, and stops when the DAW says so."""
    told = ""

    def tell(work: str, share: float) -> None:
        nonlocal told
        if _beside(job, "cancel").exists():
            raise BleedflowError("the job was cancelled")
        if (row := _row((round(100 * (song + share) / songs), work))) != told:
            told = row
            # On Windows it cannot be replaced while the script has it open.
            with contextlib.suppress(BleedflowError), replacing(_beside(job, "progress")) as file:
                file.write(encode(row))
        progress(work, share)

    return tell


def _micros(time_s: float) -> int:
    """Lua reads a decimal point by the locale, and a whole number anywhere."""
    return round(time_s * 1e6)


def _beside(job: Path, kind: str) -> Path:
    return job.with_name(f"{job.name}.{kind}")


def _row(fields: Iterable[object]) -> str:
    escaped = (re.sub(r"[%\x00-\x1f]", lambda match: f"%{ord(match[0]):02X}", str(field)) for field in fields)
    return "\t".join(escaped) + "\n"

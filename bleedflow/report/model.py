"""The report as a value, and as report.json. docs/report.md says what each field means."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from bleedflow.errors import InputError
from bleedflow.roles import Role

FORMAT_VERSION = 1

Curve = tuple[float | None, ...]
"""Levels in dB against full scale, with None for silence."""


class _Value(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Levels(_Value):
    """A track's level along time or frequency."""

    original_db: Curve
    cleaned_db: Curve
    removed_db: Curve


class Excerpt(_Value):
    """A stretch of one of a track's channels that is worth hearing."""

    kind: Literal["worst_bleed", "most_at_risk"]
    start_s: float
    stop_s: float
    channel: int


class Place(_Value):
    """A moment in which the result is least sure. `passage` holds settings that may help there."""

    track: str
    time_s: float
    stop_s: float
    kind: Literal["own_sound", "bleed_left", "added_sound"]
    reason: str
    doubt_db: float
    channel: int
    output: str
    output_time_s: float
    passage: dict[str, Any]
    corrected: bool = False
    timecode: str | None = None


class AlignmentReport(_Value):
    """How much later than `reference` a track hears their source, and whether upside down."""

    reference: str
    delay_s: float
    delay_samples: float
    inverted: bool
    applied: bool


class DrumReport(_Value):
    """A track's part in the MIDI file."""

    kind: str
    note: int
    hits: int


class TrackReport(_Value):
    """One track. Its figures are None if nothing was removed from it."""

    name: str
    files: tuple[str, ...]
    outputs: tuple[str, ...]
    channels: int
    role: Role
    reason: str
    doubtful: bool
    same_source: tuple[str, ...]
    offset_s: float
    offset_reason: str
    drift_ppm: float
    method: str | None
    leak_db: dict[str, float] = {}
    removed_from: tuple[str, ...] = ()
    removed_db: float | None = None
    level_drop_db: float | None = None
    gap_drop_db: float | None = None
    excerpts: tuple[Excerpt, ...] = ()
    over_time: Levels | None = None
    by_frequency: Levels | None = None
    activity: tuple[tuple[float, float], ...] | None = None
    never_rests: bool = False
    own_sound_at_risk: bool = False
    safety_copy_of: tuple[str, ...] = ()
    alignment: AlignmentReport | None = None
    drum: DrumReport | None = None


class SongReport(_Value):
    """One song of a show, and the folder of its files within the output folder."""

    title: str
    start_s: float
    stop_s: float
    folder: str


class Report(_Value):
    """One song."""

    format_version: int = FORMAT_VERSION
    bleedflow_version: str
    song: str
    sample_rate: int
    start_s: float
    stop_s: float
    notes: tuple[str, ...]
    settings: dict[str, Any]
    time_step_s: float
    bands_hz: tuple[float, ...]
    tracks: tuple[TrackReport, ...]
    listen: tuple[Place, ...] = ()
    exports: tuple[str, ...] = ()
    songs: tuple[SongReport, ...] = ()

    @property
    def changed(self) -> tuple[TrackReport, ...]:
        """The tracks from which something was removed."""
        return tuple(track for track in self.tracks if track.removed_db is not None)


def write_json(report: Report, destination: Path) -> None:
    """Write report.json."""
    # Python's own encoder escapes the lone surrogates that stand for a file name's undecodable bytes.
    destination.write_text(_json_text(report.model_dump(), "") + "\n", encoding="ascii")


def _json_text(value: Any, indent: str) -> str:
    """Indent objects, and keep each curve on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _json_text(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def read_json(path: Path) -> Report:
    """Read a report.json of this or an earlier release, or raise an InputError."""
    try:
        values = json.loads(path.read_bytes())
        if (version := values["format_version"]) <= FORMAT_VERSION:
            return Report.model_validate(values)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError("this cannot be read as a report", path, "Clean the song again, with --redo.") from None
    cause = f"this report has format_version {version}, and this bleedflow reads up to {FORMAT_VERSION}"
    raise InputError(cause, path, "Update bleedflow.")

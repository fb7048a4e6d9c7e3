"""What is asked for one song, and what came of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from bleedflow.audio.extents import holder_of
from bleedflow.errors import BleedflowError, UsageError
from bleedflow.settings import Settings, load_settings

if TYPE_CHECKING:
    from bleedflow.daw import Project
    from bleedflow.report import Report
    from bleedflow.song import SongSource

PROJECT_KINDS = ("reaper", "dawproject")

Stamp = tuple[int, int] | None


def stamp(path: Path) -> Stamp:
    """Return a file's size in bytes and its time of change in ns, or None if it is not there."""
    try:
        status = holder_of(path).stat()
    except (OSError, ValueError):  # a project may name a file as no system can
        return None
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Options:
    """How songs are to be cleaned, and where they go.

    Attributes
    ----------
    out : Path, optional
        Takes the place of each song's `cleaned/`, with the tree of songs mirrored below it.
    config : Path, optional
        A settings file that wins over those that are found.
    flags : mapping
        Settings by key, which win over every file.
    preview : (start_s, stop_s), optional
        Do only this stretch, into a folder of its own.
    profile, save_profile : Path, optional
        A saved fit to start from, and where to save this one.
    project : tuple of str
        The kinds of DAW project to write next to the cleaned tracks.
    originals : Path, optional
        A folder of the uncut recordings that clips were cut from.
    fixed_profile : bool
        Whether `profile` is applied as it is, with no new fit.
    """

    out: Path | None = None
    config: Path | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    overwrite: bool = False
    redo: bool = False
    preview: tuple[float, float] | None = None
    profile: Path | None = None
    save_profile: Path | None = None
    project: tuple[str, ...] = ()
    originals: Path | None = None
    fixed_profile: bool = False

    def __post_init__(self) -> None:
        for name in ("out", "config", "profile", "save_profile", "originals"):  # a job may run in another folder
            if (path := getattr(self, name)) is not None:
                object.__setattr__(self, name, Path(path).expanduser().absolute())
        if self.preview is not None and not 0 <= self.preview[0] < self.preview[1]:
            raise UsageError(
                f"the preview {self.preview[0]:g}:{self.preview[1]:g} is not a stretch of the song",
                fix="Its start must be 0 or more, and its end must come later.",
            )
        if unknown := [kind for kind in self.project if kind not in PROJECT_KINDS]:
            raise UsageError(f"there is no project kind {unknown[0]!r}", fix=f"Choose {' or '.join(PROJECT_KINDS)}.")
        if self.preview is not None and self.project:
            raise UsageError("a preview has no project", fix="Leave out --preview or --project.")
        if self.fixed_profile and self.profile is None:
            raise UsageError("--fixed-profile needs a profile", fix="Give one with --profile.")
        if self.originals is not None and self.project:
            raise UsageError("clips that are cleaned by their originals have no project", fix="Leave out --project.")


@dataclass(frozen=True)
class Job:
    """One song to clean.

    Attributes
    ----------
    name : str
        No other job of its batch has it.
    project : Project, optional
        The REAPER project or job file that describes it.
    error : BleedflowError, optional
        Why it cannot be cleaned, if that showed when it was found. It is raised when the job runs.
    stamps : mapping
        The size and the time of change that each of its audio files had when it was found.
    share : "outline", int or "rest", optional
        Of a show that several machines clean: the first step, one part by its number, or all that is then left.
    """

    name: str
    source: "SongSource"
    out: Path
    options: Options = field(default_factory=Options)
    project: "Project | None" = None
    error: BleedflowError | None = None
    stamps: Mapping[Path, Stamp] = field(default_factory=dict, compare=False, repr=False)
    share: Literal["outline", "rest"] | int | None = None

    @property
    def home(self) -> Path:
        """The folder of its tracks, or of its project."""
        return self.source.folder if self.project is None else self.project.path.parent

    @property
    def within(self) -> str:
        """The folders above it in its batch, or else the nearest one that its own name does not tell."""
        nearest = self.home.parent if self.source.name.startswith(self.home.name) else self.home
        return self.name.rpartition(f"/{self.source.name}")[0] or nearest.name

    @property
    def recorder_folders(self) -> tuple[Path, ...]:
        """The folders in its home that hold one of its tracks each. Most songs have none."""
        folders = dict.fromkeys(path.parent for path in self.source.files if self.project is None)
        return tuple(folder for folder in folders if folder != self.home)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """Its audio files, and its project with all that it plays: a file that is still arriving is in no song yet."""
        more = () if self.project is None else (self.project.path, *sorted(self.project.media))
        return tuple(dict.fromkeys(map(holder_of, (*self.source.files, *more))))

    @property
    def may_be_skipped(self) -> bool:
        """Whether an earlier result will do, if there is one."""
        return not (self.error or self.options.redo or self.options.save_profile)

    def read_settings(self) -> Settings:
        """Return the settings that hold for it: those of its files, its project and its options."""
        asked = {} if self.project is None else self.project.flags
        return load_settings(self.source.folder, self.options.config, {**asked, **self.options.flags})

    def report_path(self, suffix: str) -> Path:
        """Return where its report goes, with the suffix `.json` or `.html`. Takes that share a folder each have one."""
        take = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", self.source.take)
        return self.out / (f"report-{take}{suffix}" if take else f"report{suffix}")


class Status(StrEnum):
    """How a song ended."""

    CLEANED = "cleaned"
    INCOMPLETE = "incomplete"  # cleaned, but for files that could not be read
    SKIPPED = "skipped"  # it was up to date
    FAILED = "failed"


@dataclass(frozen=True)
class SongResult:
    """What came of one song. `outputs` leads from each original file to its cleaned copy."""

    name: str
    out: Path
    status: Status
    report: "Report | None" = None
    errors: tuple[BleedflowError, ...] = ()
    outputs: Mapping[Path, Path] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what needs a look
    seconds: float = 0.0
    project: Path | None = None  # the cleaned REAPER project or AAF, or a job file's result
    parts: int = 0  # after the outline of a show, how many parts other machines can do

    @classmethod
    def failure(cls, job: Job, error: BleedflowError) -> Self:
        """Return the result of a song for which nothing was written."""
        return cls(job.name, job.out, Status.FAILED, errors=(error,))

    @property
    def ok(self) -> bool:
        """Whether every track is done."""
        return self.status in (Status.CLEANED, Status.SKIPPED)

    @property
    def exports(self) -> tuple[Path, ...]:
        """The label, RTTM and MIDI files."""
        return tuple(self.out / name for name in (self.report.exports if self.report else ()))

    def as_json(self) -> dict[str, Any]:
        """Return the result as `--json` prints it."""
        return {
            "song": self.name,
            "status": self.status.value,
            "out": str(self.out),
            "seconds": round(self.seconds, 2),
            "outputs": {str(original): str(cleaned) for original, cleaned in self.outputs.items()},
            "project": None if self.project is None else str(self.project),
            "exports": list(map(str, self.exports)),
            "songs": [song.model_dump() for song in (self.report.songs if self.report else ())],
            "listen": [place.model_dump() for place in (self.report.listen if self.report else ())],
            "notes": list(self.notes),
            "errors": [error_as_json(error) for error in self.errors],
        }


def error_as_json(error: BleedflowError) -> dict[str, str | None]:
    """Return an error's whole message, and its parts."""
    path = None if error.path is None else str(error.path)
    return {"message": str(error), "path": path, "cause": error.cause, "fix": error.fix}

"""What the steps of one song hand on. Audio passes between them on disk, so all of this is small."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bleedflow.analysis import Analysis
from bleedflow.audio import OutputFolder
from bleedflow.dsp.arrays import Floats
from bleedflow.pipeline.jobs.inputs import Inputs
from bleedflow.pipeline.jobs.job import Job
from bleedflow.pipeline.last_run.patching import Patch
from bleedflow.pipeline.last_run.record import LastRun
from bleedflow.pipeline.results.exporting import ExportNames
from bleedflow.pipeline.separation.chains import Processed
from bleedflow.pipeline.separation.scratch import Scratch
from bleedflow.pipeline.show.plan import Show
from bleedflow.pipeline.stored.profiles import Profile
from bleedflow.report import Readings, SongReport
from bleedflow.separators.base import BackOff
from bleedflow.settings import Settings, TrackSettings
from bleedflow.shows import Number
from bleedflow.song import Song


@dataclass(frozen=True)
class Work:
    """What the steps of one song share, while its output folder is locked.

    `fingerprint` and `inputs` were taken before any audio was read. `notify` is told what the user should know at once.
    A `profile` is applied as it is, while a `prior` starts the fit.
    """

    job: Job
    settings: Settings
    folder: OutputFolder
    fingerprint: str
    inputs: Inputs
    notify: Callable[[str], None]
    profile: Profile | None = None
    prior: Profile | None = None


@dataclass(frozen=True)
class Ingested:
    """The song, the names of its cleaned files, the span of a preview, and the warnings that were given.

    `fit_fingerprint` was taken before the audio was fitted. `last` is the run whose results this one replaces.
    """

    song: Song
    names: dict[Path, str]
    span: range | None
    warnings: tuple[str, ...]
    exports: ExportNames
    fit_fingerprint: str
    last: LastRun | None
    show: Show | None

    @property
    def songs(self) -> dict[Number, list[str]]:
        """The songs that are cut from a show, with the names of their files. A preview has none."""
        if self.show is None or self.span is not None:
            return {}
        return {number: self.show.names(number) for number in self.show.numbers}

    @property
    def listed(self) -> tuple[SongReport, ...]:
        """The same songs, as the report has them."""
        return self.show.reported() if self.show and self.songs else ()


@dataclass(frozen=True, eq=False)
class Separated:
    """What was found in a song.

    Attributes
    ----------
    bleed : Scratch
        What is to be taken out of each row of the timeline.
    leak_db : ndarray, shape (channels, channels)
        As in `Model.leak_db`, for the whole song.
    pre : Processed
        What came out of the `pre` chains.
    changes_s : tuple of float
        When the set-up changed.
    envelopes : ndarray, shape (4, channels, steps)
        The powers of its `Envelopes`, for the next run.
    patch : Patch, optional
        Set if some of the last run's results stay. Then `bleed` holds only the rows of the files that do not.
    from_prior : bool
        Whether the fit was helped by the profile that it started from.
    """

    bleed: Scratch
    leak_db: Floats
    pre: Processed
    changes_s: tuple[float, ...]
    back_offs: tuple[BackOff, ...]
    analysis: Analysis
    readings: Readings
    envelopes: Floats
    patch: Patch | None
    from_prior: bool


def wishes_by_row(song: Song, settings: Settings) -> list[TrackSettings]:
    """Return the settings of each row of the timeline."""
    return [wish for track in song.tracks for wish in [settings.for_track(track.name)] * len(track.channels)]

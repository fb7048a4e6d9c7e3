"""The file beside a song's results that tells how they were made, and what was measured in them.

Like the kept fit, it only saves time. One that is missing, damaged or for other audio is passed over.
"""

import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bleedflow.audio import Written
from bleedflow.disk import replace_file
from bleedflow.dsp.arrays import Floats
from bleedflow.errors import BleedflowError
from bleedflow.pipeline.jobs.fingerprints import BY_PROFILE, INCOMPLETE
from bleedflow.pipeline.jobs.job import Job
from bleedflow.pipeline.last_run.layout import layout_digest, pack_song, unpack_song, with_notes, without_notes
from bleedflow.pipeline.results.folders import SongFolders
from bleedflow.pipeline.stored.archive import DAMAGE, read_array, read_header, write_archive
from bleedflow.report import Readings
from bleedflow.settings import Settings, settings_from
from bleedflow.song import Song

FORMAT_VERSION = 2
HEADER, SUFFIX = "run.json", ".run"


@dataclass(frozen=True, eq=False)
class LastRun:
    """The run that wrote a song's present results.

    Attributes
    ----------
    fingerprint, fit_fingerprint : str
        Those of its results and of its fit. The second is empty if a profile was applied as it was.
    names : mapping
        The name of each file's cleaned copy.
    written : mapping
        What became of the samples of each file that changed.
    """

    fingerprint: str
    fit_fingerprint: str
    settings: Settings
    song: Song
    names: Mapping[Path, str]
    written: Mapping[Path, Written]
    readings: Readings


def write_record(path: Path, job: Job, run: LastRun, envelopes: Floats) -> None:
    """Write the record to a work file, if there is room. `envelopes` is what `load_envelopes` gives back."""
    files, readings = [file.path for file in run.song.files], run.readings
    header = {
        "format_version": FORMAT_VERSION,
        "fingerprint": run.fingerprint,
        "fit_fingerprint": run.fit_fingerprint,
        "layout": layout_digest(job, run.settings),
        "settings": run.settings.as_dict(),
        "song": pack_song(without_notes(run.song, run.settings), job.source),
        "names": [run.names[file] for file in files],
        "written": [astuple(run.written[file]) if file in run.written else None for file in files],
        "cell_samples": readings.cell_samples,
        "bands_hz": readings.bands_hz,
    }
    arrays: list[Any] = [
        envelopes,
        readings.over_time,
        readings.by_frequency,
        readings.overlap,
        readings.doubt,
        readings.clipped,
    ]
    header = json.loads(json.dumps(header, default=np.generic.item))  # some of the song's numbers are NumPy's
    with suppress(OSError, BleedflowError):
        write_archive(path, HEADER, header, arrays)


def keep_record(job: Job, written: Path) -> None:
    """Move the work file, if there is one, to its place beside the results."""
    with suppress(OSError):
        replace_file(written, _path(job))


def load_record(job: Job) -> LastRun | None:
    """Return the last run, if the audio is still the same. Its song has no problems, and may lack some files."""
    with suppress(DAMAGE), zipfile.ZipFile(_path(job)) as archive:
        header = read_header(archive, HEADER)
        if (header["format_version"], header["fingerprint"]) != (FORMAT_VERSION, SongFolders(job).last_fingerprint()):
            return None
        used = settings_from(header["settings"])
        if header["layout"] != layout_digest(job, used):
            return None
        song = with_notes(unpack_song(header["song"], job.source), used)
        files, arrays = [file.path for file in song.files], [read_array(archive, number) for number in range(1, 6)]
        return LastRun(
            header["fingerprint"],
            header["fit_fingerprint"],
            used,
            song,
            dict(zip(files, header["names"], strict=True)),
            {file: Written(*how) for file, how in zip(files, header["written"], strict=True) if how},
            Readings(range(song.n_samples), header["cell_samples"], tuple(header["bands_hz"]), *arrays),
        )
    return None


def kept_song(job: Job, last: LastRun, settings: Settings) -> Song | None:
    """Return the last run's song with the notes on `settings`, if they would give the same tracks and roles."""
    if job.options.profile or not last.fit_fingerprint or BY_PROFILE in last.fit_fingerprint:
        return None
    if last.fingerprint.endswith(INCOMPLETE) or layout_digest(job, last.settings) != layout_digest(job, settings):
        return None
    return with_notes(without_notes(last.song, last.settings), settings)


def load_envelopes(job: Job) -> Floats | None:
    """Return the last run's `Envelopes.powers`. They grow with the song."""
    with suppress(DAMAGE), zipfile.ZipFile(_path(job)) as archive:
        return read_array(archive, 0)
    return None


def _path(job: Job) -> Path:
    return SongFolders(job).state_file(SUFFIX)

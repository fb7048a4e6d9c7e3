"""The songs in and below the studio's folder. The page names them, and never gives a path."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline import Job, NoSongsError, find_jobs, fingerprint
from bleedflow.pipeline.jobs.fingerprints import INCOMPLETE
from bleedflow.pipeline.results.earlier import has_result
from bleedflow.pipeline.results.folders import SongFolders
from bleedflow.pipeline.stored.kept_fit import show_folder
from bleedflow.report import read_json
from bleedflow.studio.drafts import load_draft
from bleedflow.studio.saving import settings_file

DEMO_FOLDER = "bleedflow-demo"


class Library:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.abspath(folder))  # noqa: PTH100 (resolving links would rename the songs)
        self._jobs: dict[str, Job] = {}

    def look(self) -> list[Job]:
        """Find the songs anew."""
        try:
            self._jobs = {job.name: _as_last_split(job) for job in find_jobs([self.folder])}
        except NoSongsError:
            self._jobs = {}
        return list(self._jobs.values())

    def job(self, name: str) -> Job:
        """Return the song of this name as it was last found, or raise why the studio cannot take it."""
        if name not in self._jobs:
            self.look()
        if (job := self._jobs.get(name)) is None:
            raise UsageError(f"there is no song {name!r}", self.folder, "Choose one from the list.")
        if job.error is not None:
            raise job.error
        top = os.path.realpath(self.folder)
        for path in (*job.inputs, job.out, settings_file(job)):
            if not Path(os.path.realpath(path)).is_relative_to(top):
                fix = "Start the studio in a folder that holds all of the song, or use `bleedflow clean`."
                raise UsageError(f"this leads out of {self.folder}", path, fix)
        return job

    def sharing_settings(self, job: Job) -> list[str]:
        """Return the other songs for which the settings file of `job` holds too."""
        return [
            name
            for name, other in self._jobs.items()
            if name != job.name and other.source.folder.is_relative_to(job.source.folder)
        ]

    def siblings(self, job: Job) -> list[Job]:
        """Return the other songs of its project that are out of date. The cleaned project needs them all."""
        songs = () if job.project is None else job.project.songs
        others = (other for other in self._jobs.values() if other.source in songs and other.name != job.name)
        return [other for other in others if self.entry(other.name)["state"] == "changed"]

    def entry(self, name: str) -> dict[str, Any]:
        """Return a song's line of the list."""
        try:
            job = self.job(name)
            digest = fingerprint(job, job.read_settings())
            made = SongFolders(job).last_fingerprint()
        except BleedflowError as error:
            return {"name": name, "state": "failed", "error": str(error)}
        state = "new" if made is None else "incomplete" if made == digest + INCOMPLETE else "changed"
        entry = {
            "name": name,
            "state": "cleaned" if has_result(job, digest) else state,
            "files": len(job.source.files),
            "has_draft": load_draft(job) is not None,
        }
        with suppress(BleedflowError):
            report = read_json(job.report_path(".json"))
            entry |= {"seconds": report.stop_s, "tracks": len(report.tracks), "cleaned": len(report.changed)}
        return entry

    def add_demo(self) -> str:
        """Synthesise the demo's band into the folder, and return the song's name."""
        from bleedflow.demo.session import Session, record, write_session

        song = self.folder / DEMO_FOLDER / "band"
        write_session(Session(record().recorded, {}), song, song.with_name("truth"))
        return next(job.name for job in self.look() if job.home == song)


def _as_last_split(job: Job) -> Job:
    """A show that was split by the flag stays so, or the first correction would retire all its songs."""
    with suppress(BleedflowError, OSError):
        if show_folder(job).is_dir() and "split" not in job.read_settings().model_fields_set:
            return replace(job, options=replace(job.options, flags={"split": True}))
    return job

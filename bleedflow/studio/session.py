"""The song that is open: what the page is told of it, and its sound under the page's corrections."""

from contextlib import suppress
from functools import partial
from typing import Any

from bleedflow.errors import BleedflowError, UsageError
from bleedflow.pipeline import Job, fingerprint, is_show
from bleedflow.pipeline.jobs.fingerprints import fit_fingerprint
from bleedflow.pipeline.last_run.record import load_record
from bleedflow.pipeline.results.earlier import has_result
from bleedflow.pipeline.results.naming import cleaned_names, output_path
from bleedflow.pipeline.stored.kept_fit import load_fit
from bleedflow.report import Report, read_json
from bleedflow.report.wording import short_names
from bleedflow.separators import get_method
from bleedflow.settings import Settings
from bleedflow.settings.layers import with_layer
from bleedflow.settings.model import DEFAULT_METHOD
from bleedflow.song import Song, Track, load_song
from bleedflow.studio import saving
from bleedflow.studio.edits import Edits, controls_of, setlist_of, values_of
from bleedflow.studio.sound import pictures
from bleedflow.studio.sound.playback import Playback


class NotCleanedError(BleedflowError):
    """The song has no results for its present audio."""


class Session:
    """A song as its last run left it. `settings` are those of its files when its own had the digest `seen`."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.read_settings()
        if self.settings.split == "only" and is_show(job):
            fix = "Write split: true in its settings, and clean it again. Its fit is kept."
            raise UsageError("the studio plays the whole show, and only songs are written", job.source.folder, fix)
        if (last := load_record(job)) is not None:
            self.song, self.written, fit = last.song, last.settings, last.fit_fingerprint
        elif has_result(job, fingerprint(job, self.settings)):  # by an earlier release, or on a full disk
            self.song, self.written = load_song(job.source, self.settings), self.settings
            fit = fit_fingerprint(job, self.song, self.settings)
        else:
            raise NotCleanedError("it has not been cleaned as it is now", job.source.folder, "Clean it first.")
        self.readings = None if last is None else last.readings
        outputs = {path: output_path(job, name) for path, name in cleaned_names(job, self.song.files).items()}
        self.playback = Playback(self.song, self.written, outputs, partial(load_fit, job, fit))

    def read_settings(self) -> None:
        self.seen, self.settings = saving.digest_of(saving.settings_file(self.job)), self.job.read_settings()

    def settings_with(self, edits: Edits) -> Settings:
        if not edits:
            return self.settings
        return with_layer(self.settings, values_of(edits, self.song, self.settings))

    def describe(self) -> dict[str, Any]:
        song, report = self.song, None
        with suppress(BleedflowError):
            report = read_json(self.job.report_path(".json"))
        short = short_names([track.name for track in song.tracks])
        return {
            "name": self.job.name,
            "sample_rate": song.sample_rate,
            "n_samples": song.n_samples,
            "bands_hz": [pictures.LOWEST_HZ, pictures.highest_hz(song.sample_rate)],
            "tracks": [self._track(track, report) | {"short": short[track.name]} for track in song.tracks],
            "places": [place.model_dump() for place in (report.listen if report else ())],
            "setlist": setlist_of(report.songs if report else (), self.settings),
            "is_show": is_show(self.job),
            "notes": report.notes if report else (),
            "file": saving.settings_file(self.job).name,
            "seen": self.seen,
            "is_current": has_result(self.job, fingerprint(self.job, self.settings)),
        }

    def _track(self, track: Track, report: Report | None) -> dict[str, Any]:
        song, wish, rows = self.song, self.written.for_track(track.name), list(track.channels)
        figures = next((each for each in (report.tracks if report else ()) if each.name == track.name), None)
        return {
            "name": track.name,
            "channels": track.width,
            "reason": track.reason,
            "doubtful": track.doubtful,
            "controls": controls_of(track, song, self.settings),
            "leaks": _names(song, song.routing.paths[rows].any(axis=0).nonzero()[0].tolist()),
            "copies": _names(song, [row for row, _ in track.safety_of]),
            "has_mask": wish.method == DEFAULT_METHOD,
            "keys_that_refit": _keys_that_refit(track, wish.method),
            "has_effects": bool(wish.post or self.written.align),
            "level_drop_db": figures and figures.level_drop_db,
            "gap_drop_db": figures and figures.gap_drop_db,
        }


def _keys_that_refit(track: Track, method: str) -> list[str]:
    if not get_method(method).narrows:
        return ["role", "source", "clean", "clean_from"]
    return ["role", "source"] if track.role.is_cleaned else ["role", "source", "clean"]


def _names(song: Song, rows: list[int]) -> list[str]:
    return [track.name for track in song.tracks if set(rows) & set(track.channels)]

"""Settings from text, the real command, and reports of songs whose bleed is known."""

import os
from textwrap import dedent

import numpy as np
import soundfile as sf

from bleedflow.dsp.recording import ArrayRecording
from bleedflow.progress import no_progress
from bleedflow.report import measure, take_readings, write_html, write_json
from bleedflow.settings import settings_from
from bleedflow.song import find_songs, load_song, open_timeline
from tests.support import commands


def write_settings(folder, text, name="bleedflow.yaml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(dedent(text).lstrip("\n"), "utf-8")
    return folder / name


def bleedflow(*arguments, status=0, environment=None):
    """Run the command, check how it ends, and return all that it said. With `environment`, it gets its own process."""
    if environment is None:
        ran = commands.bleedflow(*arguments)
    else:
        ran = commands.bleedflow_process(*arguments, env=os.environ | environment)
    said = ran.out + ran.err
    assert ran.code == status, said
    assert "Traceback" not in said
    return said


def read(path):
    return sf.read(path)[0]


def level_db(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=np.float64)))


def report_on(folder, bleed, *, leak_db=None, settings=None, change=lambda song: song, span=None, **options):
    """Write the report of the song in `folder` beside it, as if `bleed`, by track name, had been removed.

    Every track is a close microphone. Returns the report and the path of its page.
    """
    settings = settings_from({"role": "close"} | (settings or {}))
    song = load_song(find_songs(folder)[0], settings)
    removed = np.zeros((song.channels, song.n_samples), np.float32)
    leaks = np.full((song.channels, song.channels), -np.inf, np.float32)
    rows = {track.name: list(track.channels) for track in song.tracks}
    for name, samples in bleed.items():
        removed[rows[name]] = samples
    for (into, source), db in (leak_db or {}).items():
        leaks[np.ix_(rows[into], rows[source])] = db
    song, removed = change(song), ArrayRecording(removed, song.sample_rate)
    with open_timeline(song) as recorded:
        readings = take_readings(recorded, removed, span or range(song.n_samples), no_progress)
        report = measure(song, readings, leaks, settings=settings, **options)
        write_html(report, folder.parent / "report.html", song, recorded, removed)
    write_json(report, folder.parent / "report.json")
    return report, folder.parent / "report.html"

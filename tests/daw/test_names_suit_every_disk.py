"""Each name that is made from a user's is legal on Windows, and no two are the same there."""

import re
from pathlib import Path

import numpy as np
import pytest

from bleedflow import daw
from bleedflow.pipeline import Job, find_jobs
from bleedflow.pipeline.results.exporting import export_names
from bleedflow.settings import Settings
from bleedflow.song import Song, SongSource, Track
from bleedflow.song.discovery import folders
from tests.support.band import write_song
from tests.support.reaper import item, take, track, write_project

LONG = "歌" * 80
ALIKE = ("caf\udce9", "caf\udce8", "caf?", "caf:", "CAF_", "caf_.", "Aux", "nul.2", "x" * 130, "x" * 131, LONG + "1")


def check(names, least=None):
    for name in names:
        assert not re.search(r'[\x00-\x1f<>:"/\\|?*]|[. ]$|^(aux|nul)(\.|$)', name, re.IGNORECASE), name
        assert len(name.encode()) <= 255
    assert len({name.casefold() for name in names}) == len(names) >= (least or len(ALIKE))


def song_of(names):
    return Song("Song", 8000, 0, tuple(Track(name, (), channels=(0,)) for name in names), (), (), (), routing=None)


def test_labels():
    job = Job("Song", SongSource("Song", Path("Song")), Path("cleaned"))
    labels = export_names(job, song_of(ALIKE), Settings(export=["labels"])).labels
    check(list(labels.values()))
    assert (labels["caf\udce9"], labels["Aux"]) == ("labels-caf_.txt", "labels-Aux.txt")


@pytest.mark.parametrize("folder", ["Song", "y" * 125], ids=["short", "long"])
def test_the_files_of_takes_that_share_a_folder(tmp_path, monkeypatch, folder):
    paths = write_song(tmp_path / folder, np.zeros((1, 800)))
    monkeypatch.setattr(folders, "split_takes", lambda _: dict.fromkeys([*ALIKE[:-1], "歌"], paths))
    names = []
    for job in find_jobs([tmp_path]):
        names += [job.report_path(".html").name, daw.project_name("reaper", job.source)]
        names += export_names(job, song_of(["Kick"]), Settings(export=["labels", "rttm", "midi"]))
    check(names)


def test_new_projects():
    homes = ("caf\udce9", "Aux", "nul.2", "x" * 130, "x" * 131, "歌" * 84, "歌" * 85)
    check([daw.project_name("dawproject", SongSource("Song", Path(name))) for name in homes], len(homes))


@pytest.mark.needs("linux")
def test_the_output_folders_of_projects_that_share_a_folder(tmp_path):
    write_song(tmp_path / "Media", np.zeros((2, 800)))
    for name in ALIKE:
        write_project(
            tmp_path / f"{name}.rpp", *(track(x, item(0, 1, take(f"Media/{x}.wav"))) for x in ("Vocal", "Guitar"))
        )
    check([job.out.name for job in find_jobs([tmp_path])])

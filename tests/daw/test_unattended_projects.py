"""Under `run` and `watch` a REAPER project or an AAF is one job: not also its media, and not its own result."""

import shutil

import pytest

from tests.support.batches import Studio, short_song
from tests.support.commands import cleans
from tests.support.edits import short_edit
from tests.support.reaper import item, take, takes_in, track, write_project


@pytest.fixture
def studio(tmp_path, prefect_environment, quick_method):
    studio = Studio(tmp_path, prefect_environment)
    studio.environment["BLEEDFLOW_CONFIG_DIR"] = str(quick_method)
    yield studio
    studio.close()


def deliver(folder):
    short_song(folder / "Media")
    tracks = [track(name, item(3, 4, take(f"Media\\{name}.wav"))) for name in ("Vocal", "Guitar")]
    write_project(folder / f"{folder.name}.rpp", *tracks)


def test_run_and_then_watch(studio):
    deliver(studio.exports / "First")
    run = studio.bleedflow("run", studio.exports).ends_with(0)
    assert [event["songs"] for event in run.events("batch")] == [["First"]]

    watch = studio.bleedflow("watch", studio.exports, "--settle", 0.5)
    deliver(studio.folder / "Second")
    (studio.folder / "Second").rename(studio.exports / "Second")
    watch.until((studio.exports / "Second" / "Second.cleaned.rpp").exists)
    assert {song for event in watch.events("batch") for song in event["songs"]} <= {"First", "Second"}

    cleans(edit := short_edit(studio.folder / "Reel" / "Edit.aaf"))
    shutil.copy(edit, studio.exports)
    watch.until((studio.exports / "Edit.cleaned.aaf").exists)
    assert (studio.exports / "Edit.cleaned.aaf").read_bytes() == edit.with_suffix(".cleaned.aaf").read_bytes()
    assert edit.with_suffix(".cleaned.aaf").read_bytes() != edit.read_bytes()
    for name in ("First", "Second"):
        items = takes_in(studio.exports / name / f"{name}.cleaned.rpp")
        assert [takes[1]["FILE"].is_file() for takes in items] == [True, True]
    assert not list(studio.exports.rglob("Media/cleaned"))

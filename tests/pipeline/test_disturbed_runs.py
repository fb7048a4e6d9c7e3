"""A run whose tracks or output folder are changed under it fails, says why, and replaces nothing."""

import os
import shutil

import pytest

from bleedflow import PassingError
from bleedflow.pipeline import Options, Status, clean_song, find_jobs
from tests.support.band import write_song
from tests.support.commands import contents

STEPS = ("ingest", "separate", "write_back", "report")


def cut_short(path):
    os.truncate(path, 1000)


def replace_unseen(path):
    """Put other audio in its place, with the same size and time of change."""
    status, content = path.stat(), path.read_bytes()
    path.unlink()
    path.write_bytes(content[:100] + content[:99:-1])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


CHANGES = {
    cut_short: "changed during the run",
    replace_unseen: "changed during the run",
    os.unlink: "was deleted or moved during the run",
}


@pytest.fixture(scope="module")
def cleaned_once(tmp_path_factory, session):
    folder = write_song(tmp_path_factory.mktemp("once") / "Song", session[0][:, :16000])[0].parent
    assert clean_song(find_jobs([folder])[0]).status is Status.CLEANED
    return folder


@pytest.fixture
def song(tmp_path, cleaned_once):
    """A short song with a result, and with the kept fit that makes another run quick."""
    return shutil.copytree(cleaned_once, tmp_path / "Song")


def job_for(song, **options):
    return find_jobs([song], Options(flags={"max_reduction_db": 6}, **options))[0]


def before(step, disturb):
    def wrap(name, run):
        if name == step:
            disturb()
        return run()

    return wrap


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.__name__)
@pytest.mark.parametrize("step", STEPS)
def test_a_track_that_changes_fails_the_song(song, step, change):
    earlier, job = contents(song / "cleaned"), job_for(song, save_profile=song.parent / "profile")
    with pytest.raises(PassingError, match=rf"Keys\.wav: {CHANGES[change]}"):
        clean_song(job, wrap=before(step, lambda: change(song / "Keys.wav")))
    assert contents(song / "cleaned") == earlier
    assert not (song.parent / "profile").exists()


def test_a_track_that_is_deleted_after_its_last_reading_fails_the_song(song):
    earlier = contents(song / "cleaned")
    with pytest.raises(PassingError, match=r"Keys\.wav: was deleted"):
        clean_song(job_for(song), lambda work, share: work == "Saving" and (song / "Keys.wav").unlink())
    assert contents(song / "cleaned") == earlier


@pytest.mark.parametrize("change", [cut_short, os.unlink])
def test_a_track_that_broke_since_the_song_was_found_is_not_left_out(song, change):
    """So it is when a batch tries the song again, or has cleaned others first."""
    earlier, job = contents(song / "cleaned"), job_for(song)
    change(song / "Keys.wav")
    with pytest.raises(PassingError, match=rf"Keys\.wav: {CHANGES[change]}"):
        clean_song(job)
    assert contents(song / "cleaned") == earlier


def test_a_track_that_was_exported_again_since_the_song_was_found_is_cleaned(song):
    job = job_for(song)
    os.utime(song / "Keys.wav", (0, 0))
    assert clean_song(job).status is Status.CLEANED


@pytest.mark.parametrize("step", STEPS)
def test_deleting_the_output_folder_is_told_as_that(song, step):
    with pytest.raises(PassingError, match=r"cleaned: .*was deleted or moved during the run"):
        clean_song(job_for(song), wrap=before(step, lambda: shutil.rmtree(song / "cleaned")))
    assert contents(song / "cleaned") == {}

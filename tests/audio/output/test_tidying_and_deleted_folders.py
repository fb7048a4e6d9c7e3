"""No work folder outlasts the next run, and a run whose own has gone commits nothing and says why."""

import shutil
from unittest.mock import patch

import pytest

from bleedflow.audio import OutputFolder
from bleedflow.audio.output import lock
from bleedflow.cli.stopping import Stopped
from bleedflow.errors import PassingError
from tests.support.files import contents, leftovers, put

OLD = {"Kick.wav": b"old kick", "report.json": b"old report"}


def stop_while_tidying(deliver, times, **options):
    rmtree, stops = shutil.rmtree, [Stopped(15)] * times

    def stopped(path, **keywords):
        if ".work-" in path.name and stops:
            raise stops.pop()
        rmtree(path, **keywords)

    with patch.object(shutil, "rmtree", stopped), pytest.raises(Stopped):
        deliver(OLD, **options)


def test_a_stop_during_the_last_tidying_lets_it_finish(out, deliver):
    stop_while_tidying(deliver, times=1)
    assert (contents(out), leftovers(out), OutputFolder(out).is_current("first")) == (OLD, [], True)


def test_what_a_second_stop_leaves_is_cleared_by_the_next_run_with_no_new_work(out, deliver):
    stop_while_tidying(deliver, times=2)
    assert leftovers(out)
    assert not OutputFolder(out).is_current("first")
    with OutputFolder(out) as folder:
        assert folder.is_current("first")
    assert (contents(out), leftovers(out)) == (OLD, [])


def test_it_is_cleared_by_another_take_too(out, deliver):
    stop_while_tidying(deliver, times=2, take="T1")
    deliver({"T2.wav": b"two"}, take="T2")
    assert leftovers(out) == []


def delete_and_write_on(work):
    """As when the open lock file cannot be deleted, and a step then makes its folders again."""
    shutil.rmtree(work)
    put(work / "staged/report.json", b"new report")


@pytest.mark.parametrize(
    "disturb",
    [
        lambda out: shutil.rmtree(out / ".bleedflow-state"),
        lambda out: (out / ".bleedflow-state/song.lock").unlink(),
        lambda out: delete_and_write_on(next(out.glob(".bleedflow-state/*.work-*"))),
    ],
    ids=["hidden folder", "lock", "work folder"],
)
def test_a_run_that_lost_its_work_commits_nothing(out, deliver, disturb):
    deliver(OLD)
    with OutputFolder(out, overwrite=True) as folder:
        folder.stage("Kick.wav").write_bytes(b"new kick")
        disturb(out)
        with pytest.raises(PassingError, match="was deleted or moved during the run"):
            folder.commit("second")
    assert (contents(out), leftovers(out)) == (OLD, [])


def test_a_work_file_that_went_with_the_folder_is_not_blamed_on_the_disk(out, tmp_path):
    def run():
        with OutputFolder(out) as folder:
            bleed = put(folder.scratch("bleed"), b"working file")
            out.rename(tmp_path / "moved")
            bleed.read_bytes()

    with pytest.raises(PassingError, match="was deleted or moved during the run"):
        run()


def test_a_run_that_took_over_is_named_even_after_it_has_left(out, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_S", 60)
    with OutputFolder(out) as folder:
        put(out / ".bleedflow-state/song.lock", b"token\tstudio-b\t1\t0").unlink()
        with pytest.raises(PassingError, match="took over"):
            folder.commit("second")

"""A run that fails or is killed at any step leaves whole files, and the next one clears up."""

import errno
import itertools
import os
import shutil
import signal
import sys
import threading
import time

import pytest

from bleedflow.audio import OutputFolder
from bleedflow.audio.output import lock
from bleedflow.errors import BleedflowError, OutputError, PassingError
from tests.support.files import contents, leftovers, put

OLD = {"Kick.wav": b"old kick", "Same.wav": b"same", "Gone.wav": b"stale", "report.json": b"old report"}
NEW = {"Kick.wav": b"new kick", "Same.wav": b"same", "bleed/Kick.wav": b"bleed", "report.json": b"new report"}
CHANGES = {"open", "os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir"}
FINISHED, EXPLAINED, CRASHED = 0, 1, 2


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # it guards against power cuts, not kills
    for name, seconds in (("HEARTBEAT_S", 0.05), ("_SETTLE_S", 0.02), ("_POLL_S", 0.01)):
        monkeypatch.setattr(lock, name, seconds)


def start(action, hook=None):
    """Run `action` in a child process in which `hook` sees each call to the system first."""
    if child := os.fork():
        return child
    code = CRASHED
    try:
        if hook:
            sys.addaudithook(hook)
        action()
        code = FINISHED
    except (BleedflowError, KeyboardInterrupt):
        code = EXPLAINED
    finally:
        os._exit(code)


def exit_code(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def at_step(step, fault, events=CHANGES):
    steps = itertools.count()

    def hook(event, arguments):
        only_reads = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in events and not only_reads and next(steps) == step:
            fault()

    return hook


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def no_links(*arguments, **keywords):
    raise OSError(errno.EPERM, "this disk has no hard links")


def recover(out):
    with OutputFolder(out):
        pass


@pytest.mark.parametrize(("old", "links"), [({}, True), (OLD, True), (OLD, False)], ids=["first", "again", "on exFAT"])
def test_sigkill_at_every_step(out, deliver, monkeypatch, old, links):
    if not links:
        monkeypatch.setattr("pathlib.Path.hardlink_to", no_links)
    mixed = 0
    for step in itertools.count():
        shutil.rmtree(out, ignore_errors=True)
        if old:
            deliver(old)
        code = exit_code(start(lambda: deliver(NEW, "second"), at_step(step, die)))
        if code == FINISHED:
            break
        assert code == -signal.SIGKILL
        left = contents(out)
        assert all(content in (old.get(name), NEW.get(name)) for name, content in left.items())
        assert not (links and old) or set(left) >= set(old) & set(NEW)
        assert left == NEW or left.get("report.json") != NEW["report.json"]
        assert not (leftovers(out) and any(map(OutputFolder(out).is_current, ("first", "second"))))
        mixed += left not in (old, NEW)

        exit_code(start(lambda: recover(out), at_step(step % 16, die)))
        recover(out)
        assert contents(out) in (old, NEW)
        assert OutputFolder(out).is_current("second") == (contents(out) == NEW)
        assert OutputFolder(out).is_current("first") == (contents(out) == OLD)
        deliver(NEW, "second")
        assert (contents(out), leftovers(out)) == (NEW, [])
        assert not old or (out / ".bleedflow-state/retired/Gone.wav").read_bytes() == b"stale"
    assert mixed >= 4


@pytest.mark.parametrize("error", [OSError(errno.EBUSY, "busy"), KeyboardInterrupt()], ids=["busy", "Ctrl-C"])
def test_a_failure_of_any_move_keeps_the_last_good_output(out, deliver, error):
    def fail():
        raise error

    deliver(OLD)
    for step in itertools.count():
        code = exit_code(start(lambda: deliver(NEW, "second"), at_step(step, fail, {"os.rename"})))
        if code == FINISHED:
            break
        assert (code, contents(out), leftovers(out)) == (EXPLAINED, OLD, [])
        assert OutputFolder(out).is_current("first")
    assert step == 7  # the journal, one stale file, four new ones and the state


def kill_in_mid_commit(out, deliver, **options):
    deliver(OLD, **options)
    exit_code(start(lambda: deliver(NEW, "second", **options), at_step(4, die, {"os.rename"})))
    assert (contents(out)["Kick.wav"], contents(out)["report.json"]) == (b"new kick", b"old report")


def test_a_half_committed_file_that_someone_then_edits_is_theirs(out, deliver):
    kill_in_mid_commit(out, deliver)
    (out / "Kick.wav").write_bytes(b"edited")
    with pytest.raises(OutputError, match=r"Kick.wav: was changed"):
        deliver(NEW)
    assert contents(out) == OLD | {"Kick.wav": b"edited"}


def test_half_committed_files_are_ours_even_without_the_work_folder(out, deliver):
    kill_in_mid_commit(out, deliver)
    shutil.rmtree(next(out.glob(".bleedflow-state/*.work-*")))
    deliver(NEW)
    assert contents(out) == NEW


def test_another_take_clears_up_after_a_dead_one(out, deliver):
    kill_in_mid_commit(out, deliver, take="T1")
    deliver({"T2.wav": b"two"}, take="T2")
    assert (contents(out), leftovers(out)) == (OLD | {"T2.wav": b"two"}, [])


@pytest.mark.parametrize("system_locks", [True, False], ids=["local", "share without locks"])
def test_runs_take_turns(out, tmp_path, monkeypatch, system_locks):
    if not system_locks:
        monkeypatch.setattr(lock, "_lock_in_system", lambda descriptor: None)
    monkeypatch.setattr(lock, "_SETTLE_S", 5)
    counter = put(tmp_path / "counter", b"")

    def count():
        for _ in range(10):
            with OutputFolder(out):
                seen = counter.read_bytes()
                time.sleep(0.003)
                counter.write_bytes(seen + b"x")

    assert [exit_code(child) for child in [start(count) for _ in range(4)]] == [FINISHED] * 4
    assert len(counter.read_bytes()) == 40


@pytest.mark.parametrize("record", ["", "token\tstudio-b\t7\t0"], ids=["lost in a race", "of a dead machine"])
def test_runs_that_wait_together_do_not_keep_one_another_from_a_lock_without_a_holder(tmp_path, monkeypatch, record):
    rivals_look_too = itertools.cycle([True, True, False])
    monkeypatch.setattr(lock, "_lock_in_system", lambda descriptor: next(rivals_look_too))
    monkeypatch.setattr(lock, "_SETTLE_S", 0.5)
    monkeypatch.setattr(lock, "LEASE_S", 0.5)
    waiting = lock.RunLock(put(tmp_path / "lock", record.encode()))
    assert waiting.acquire(wait_s=10)
    waiting.release()


def test_a_waiting_run_is_told_who_is_at_work(out):
    told = []
    with OutputFolder(out), pytest.raises(PassingError, match=f"being written by process {os.getpid()} on"):
        OutputFolder(out, wait_s=0.5, on_wait=told.append).__enter__()
    assert told[0].startswith("process")


def test_another_machine_holds_the_lock_while_it_lives_and_no_longer(out, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_S", 1.5)
    monkeypatch.setattr(lock, "_lock_in_system", lambda descriptor: True)  # as on a share that does not pass locks on

    def work_elsewhere():
        monkeypatch.setattr("socket.gethostname", lambda: "studio-b")
        with OutputFolder(out) as folder:
            folder.scratch("begun").touch()
            threading.Event().wait(120)

    child = start(work_elsewhere)
    try:
        while not list(out.glob(".*/*/scratch/begun")):
            time.sleep(0.01)
        with pytest.raises(PassingError, match="on studio-b"):
            OutputFolder(out, wait_s=3).__enter__()
    finally:
        os.kill(child, signal.SIGKILL)
        exit_code(child)
    with OutputFolder(out, wait_s=60):
        assert not list(out.glob(".*/*/scratch/begun"))


def test_a_run_that_lost_its_lock_commits_nothing(out, deliver, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_S", 60)
    deliver(OLD)
    theirs = b"token\tstudio-b\t1\t0"
    with OutputFolder(out) as folder:
        folder.stage("Kick.wav").write_bytes(b"new")
        put(out / ".bleedflow-state/song.lock", theirs)
        with pytest.raises(PassingError, match="took over"):
            folder.commit("second")
    assert (contents(out), (out / ".bleedflow-state/song.lock").read_bytes()) == (OLD, theirs)

import json
import re
import signal
import socket

import psutil
import pytest
from bleedflow.flows.cluster import check_workers_reach_server

from bleedflow.errors import UsageError
from tests.support.batches import broken_song, cleaned_tracks, leftovers, short_song, until
from tests.support.commands import cleans
from tests.support.shows import short_show


def start_cluster(studio):
    """Return the address of a scheduler, and its two workers. No nanny brings a dead worker back."""
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    file = studio.folder / "scheduler.json"
    scheduler = studio.start("dask", "scheduler", *local, "--port", 0, "--scheduler-file", file)
    scheduler.until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    own = ("--nthreads", 1, "--no-nanny", "--local-directory", studio.folder / "dask")
    workers = [studio.start("dask", "worker", address, *local, *own, PREFECT_API_URL=None) for _ in range(2)]
    for worker in workers:
        worker.until(lambda worker=worker: "Registered to" in worker.stderr)
    return address, workers


def test_songs_are_spread_and_a_worker_killed_in_mid_song_loses_nothing(studio):
    address, workers = start_cluster(studio)
    for song in ("A", "C", "D"):
        short_song(studio.exports / song)
    bad = broken_song(studio.exports / "B")
    studio.cue("A", "hold")
    studio.cue("C", "hold")

    def worker_of(song):
        parents = {parent.pid for parent in psutil.Process(studio.held(song)[0]).parents()}
        return next(worker for worker in workers if worker.process.pid in parents)

    run = studio.bleedflow("run", studio.exports, "--dask", address)
    run.until(lambda: studio.held("A"))
    victim = worker_of("A")
    run.until(lambda: studio.held("C"))
    survivor = worker_of("C")
    assert survivor is not victim
    victim.process.kill()
    victim.leaves_nothing()
    studio.release("A")
    studio.release("C")

    run.ends_with(1)
    assert [song["status"] for song in run.events("summary")[0]["songs"]] == ["cleaned", "failed", "cleaned", "cleaned"]
    assert run.events("result", song="B")[0]["errors"][0]["path"] == str(bad)
    assert cleaned_tracks(studio.exports / "A") == cleaned_tracks(studio.exports / "D") != {}
    assert not leftovers(studio.exports)
    assert len(survivor.processes()) == 1

    short_song(studio.exports / "E")
    studio.cue("E", "hold")
    stopped = studio.bleedflow("run", studio.exports / "E", "--dask", address)
    stopped.until(lambda: studio.held("E"))
    stopped.process.terminate()
    stopped.ends_with(128 + signal.SIGTERM)
    until(lambda: len(survivor.processes()) == 1, 60)


def test_a_shows_parts_are_spread_with_the_same_result(studio):
    address, workers = start_cluster(studio)
    cleans(alone := short_show(studio.folder / "Alone"))
    show = short_show(studio.exports / "Show")
    run = studio.bleedflow("run", studio.exports, "--dask", address).ends_with(0)
    assert [song["status"] for song in run.events("summary")[0]["songs"]] == ["cleaned"]
    assert len(run.events("result")) == 1
    wavs = [path.relative_to(alone) for path in alone.glob("cleaned/**/*.wav")]
    assert len(wavs) == 12
    assert all((show / path).read_bytes() == (alone / path).read_bytes() for path in wavs)
    parts = [set(re.findall(r"Task run 'Show, part (\d)' - Finished", worker.stderr)) for worker in workers]
    assert all(parts)
    assert sorted([*parts[0], *parts[1]]) == ["1", "2", "3"]


def test_a_scheduler_that_is_down_is_named(studio):
    short_song(studio.exports / "Song")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        run = studio.bleedflow("run", studio.exports, "--dask", address).ends_with(1)
    assert f"{address}: the Dask scheduler does not answer" in run.stderr
    assert "Traceback" not in run.stderr


def test_workers_elsewhere_are_refused_a_server_that_only_listens_here():
    workers = ["tcp://127.0.0.1:1", "tcp://render.invalid:1"]
    check_workers_reach_server(workers[:1], "http://127.0.0.1:4277/api")
    check_workers_reach_server(workers, "http://prefect.invalid/api")
    with pytest.raises(UsageError, match=r"render\.invalid:1 cannot reach"):
        check_workers_reach_server(workers, "http://127.0.0.1:4277/api")

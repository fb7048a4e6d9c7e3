import subprocess
import sys

import pytest
from bleedflow.flows import dispatch
from bleedflow.flows.limits import Limits, memory_budget_bytes

from bleedflow.pipeline import Options, estimate_memory_bytes, find_jobs
from tests.support.batches import short_song


@pytest.mark.parametrize(
    ("jobs", "songs_that_fit", "songs", "threads"),
    [
        (None, 99, 9, [1, 1, 1, 1, 1, 1, 1, 1, 0]),
        (None, 99, 2, [4, 4]),
        (None, 99, 1, [8]),
        (3, 99, 9, [2, 2, 2, 0]),
        (None, 2.5, 9, [4, 4, 0]),
        (4, 0.5, 9, [8, 0]),
    ],
)
def test_eight_cores_are_shared_among_as_many_songs_as_fit(tmp_path, monkeypatch, jobs, songs_that_fit, songs, threads):
    for song in range(songs):
        short_song(tmp_path / f"Song {song}")
    queue = find_jobs([tmp_path], Options())
    monkeypatch.setenv("BLEEDFLOW_THREADS", "8")
    monkeypatch.setattr(dispatch, "memory_budget_bytes", lambda: int(songs_that_fit * estimate_memory_bytes(queue[0])))
    machine = dispatch.ThisMachine(Limits(jobs))
    assert [machine.threads_for(queue[turn], queue[:turn], songs) for turn in range(len(threads))] == threads


def test_the_tightest_limit_of_a_container_or_a_service_holds(tmp_path):
    (tmp_path / "own").write_text("0::/system.slice/bleedflow.service\n")
    (service := tmp_path / "system.slice" / "bleedflow.service").mkdir(parents=True)
    (service / "memory.max").write_text("max\n")
    (service.parent / "memory.max").write_text("1000000\n")
    assert memory_budget_bytes(tmp_path, tmp_path / "own") == 800_000
    assert memory_budget_bytes(tmp_path, tmp_path / "none") > 800_000


def test_a_song_s_process_does_without_prefect():
    code = "import sys, bleedflow.flows.process.song_process; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

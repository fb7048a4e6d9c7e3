import signal
import sqlite3
from contextlib import closing

import httpx
import pytest
from bleedflow.flows.server import embedded_server

from bleedflow.errors import BleedflowError
from tests.support.batches import short_song


def test_runs_bring_a_server_that_keeps_their_history_and_ends_with_them(studio):
    for song in ("A", "B"):
        short_song(studio.exports / song)
    # What a run leaves that is killed while it builds the database.
    (history := studio.folder / "prefect" / "bleedflow").mkdir(parents=True)
    with closing(sqlite3.connect(history / "prefect.db")) as database:
        database.execute("CREATE TABLE flow (id)")

    mended = studio.bleedflow("run", studio.exports / "A", PREFECT_API_URL=None)
    mended.until(lambda: (history / "damaged-prefect.db").exists())
    studio.cue("B", "hold")
    killed = studio.bleedflow("run", studio.exports / "B", PREFECT_API_URL=None)  # races it to build a new one
    assert not mended.ends_with(0).processes()
    killed.until(lambda: studio.held("B"))
    assert any("bleedflow.flows.server_process" in process.cmdline() for process in killed.processes())
    killed.process.send_signal(signal.SIGKILL)
    killed.leaves_nothing()

    assert not (studio.folder / "prefect" / "prefect.db").exists()
    with closing(sqlite3.connect(history / "prefect.db")) as database:
        assert database.execute("SELECT state_name FROM task_run WHERE name = 'A'").fetchall() == [("Completed",)]
        assert database.execute("SELECT count(*) FROM artifact WHERE type = 'table'").fetchall() == [(1,)]


def test_it_reports_no_usage_and_answers_no_web_page(prefect_environment):
    api = prefect_environment["PREFECT_API_URL"]
    assert httpx.get(f"{api}/admin/settings", timeout=60).json()["server"]["analytics_enabled"] is False
    asked = {"Origin": "http://page.invalid", "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in httpx.options(f"{api}/flow_runs/", headers=asked, timeout=60).headers


def test_a_home_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BleedflowError, match="Set PREFECT_HOME"), embedded_server(tmp_path / "file" / "home"):
        pass

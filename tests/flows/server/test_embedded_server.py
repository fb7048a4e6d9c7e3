import os
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from bleedflow.flows.server.connection import embedded_server

from bleedflow.errors import BleedflowError
from tests.support.batches import short_song, until


def studios_own_database(folder):
    """Make a database, and name it in each file that Prefect reads in `folder`."""
    (path := folder / "theirs" / "studio.db").parent.mkdir()
    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE bookings (id)")
    url = f"sqlite+aiosqlite:///{path.as_posix()}"
    (folder / ".env").write_text(f"prefect_server_database_connection_url={url}")
    (folder / "prefect.toml").write_text(f"[server.database]\nconnection_url = '{url}'")
    return path


def test_runs_bring_a_server_that_keeps_their_history_apart_and_ends_with_them(studio):
    for song in ("A", "B"):
        short_song(studio.exports / song)
    # What a run leaves that is killed while it builds the database.
    (history := studio.folder / "prefect" / "bleedflow").mkdir(parents=True)
    with closing(sqlite3.connect(history / "prefect.db")) as database:
        database.execute("CREATE TABLE flow (id)")
    theirs = studios_own_database(studio.folder)
    before = theirs.read_bytes()

    named = {"PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{theirs}"}
    mended = studio.bleedflow("run", studio.exports / "A", PREFECT_API_URL=None, **named)
    mended.until(lambda: (history / "damaged-prefect.db").exists())
    studio.cue("B", "hold")
    killed = studio.bleedflow("run", studio.exports / "B", PREFECT_API_URL=None)  # races it to build a new one
    assert not mended.ends_with(0).processes()
    killed.until(lambda: studio.held("B"))
    assert any("bleedflow.flows.server.server_process" in process.cmdline() for process in killed.processes())
    killed.process.send_signal(signal.SIGKILL)
    killed.leaves_nothing()

    assert theirs.read_bytes() == before
    assert list(theirs.parent.iterdir()) == [theirs]
    assert not (studio.folder / "prefect" / "prefect.db").exists()
    with closing(sqlite3.connect(history / "prefect.db")) as database:
        assert database.execute("SELECT state_name FROM task_run WHERE name = 'A'").fetchall() == [("Completed",)]
        assert database.execute("SELECT count(*) FROM artifact WHERE type = 'table'").fetchall() == [(1,)]


def test_a_server_for_one_run_prunes_its_own_history_and_heeds_a_password(prefect_environment, tmp_path, monkeypatch):
    (home := tmp_path / ("100%41" if os.name == "nt" else "what? 100%41")).mkdir()
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "studio:secret")
    monkeypatch.setenv("PREFECT_SERVER_DOCKET_URL", "nonsense://")  # a studio's would name its Redis

    with closing(sqlite3.connect(home / "prefect.db", timeout=60, isolation_level=None)) as database:
        with closing(sqlite3.connect(Path(prefect_environment["PREFECT_HOME"], "server", "prefect.db"))) as built:
            built.backup(database)
        (flow,) = database.execute("INSERT INTO flow (name) VALUES ('history') RETURNING id").fetchall()[0]
        database.executemany(
            "INSERT INTO flow_run (flow_id, name, state_type, end_time) VALUES (?, ?, 'COMPLETED', datetime('now', ?))",
            [(flow, "old", "-91 days"), (flow, "recent", "-89 days")],
        )
        with embedded_server(home) as server:
            assert httpx.post(f"{server.api_url}/flows/filter", timeout=60).status_code == 401
            left = "SELECT name FROM flow_run WHERE name IN ('old', 'recent')"
            until(lambda: database.execute(left).fetchall() == [("recent",)], 60)
    assert list(tmp_path.iterdir()) == [home]


def test_it_reports_no_usage_and_answers_no_web_page(prefect_environment):
    api = prefect_environment["PREFECT_API_URL"]
    assert httpx.get(f"{api}/admin/settings", timeout=60).json()["server"]["analytics_enabled"] is False
    asked = {"Origin": "http://page.invalid", "Access-Control-Request-Method": "POST"}
    assert "access-control-allow-origin" not in httpx.options(f"{api}/flow_runs/", headers=asked, timeout=60).headers


def test_a_home_that_cannot_be_written_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BleedflowError, match="Set PREFECT_HOME"), embedded_server(tmp_path / "file" / "home"):
        pass

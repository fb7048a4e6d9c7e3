"""These tests run in Windows Python: on Windows, or under Wine by `make test-windows`."""

import pytest

from tests.support.batches import Studio, short_song


@pytest.fixture
def song(tmp_path):
    """Its name is a pattern that matches another folder, and fits no ANSI code page."""
    short_song(tmp_path / "Köln 歌 [1]")
    (tmp_path / "Köln 歌 1").mkdir()
    return tmp_path / "Köln 歌 [1]"


@pytest.fixture
def studio(tmp_path, tmp_path_factory):
    """It has no server, so each command brings its own. They share a history, which takes long to build."""
    studio = Studio(tmp_path, {"BLEEDFLOW_STATE_DIR": str(tmp_path / "state")})
    studio.environment["PREFECT_HOME"] = str(tmp_path_factory.getbasetemp() / "prefect")
    yield studio
    studio.close()

import pytest


@pytest.fixture
def user_folder(tmp_path, monkeypatch):
    """The user's own configuration folder, empty."""
    monkeypatch.setenv("BLEEDFLOW_CONFIG_DIR", str(tmp_path / "user"))
    return tmp_path / "user"

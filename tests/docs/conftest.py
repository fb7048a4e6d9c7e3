import pytest


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """An empty working folder, for a user whose home and settings are empty too."""
    for name in ("HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "XDG_CONFIG_HOME", "BLEEDFLOW_STATE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    for folder in ("home", "desk"):
        (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    return tmp_path / "desk"

import pytest


@pytest.fixture(autouse=True)
def exports(tmp_path, monkeypatch):
    """A folder to watch, in the home of a user who has no services yet."""
    for name in ("HOME", "APPDATA", "LOCALAPPDATA", "XDG_CONFIG_HOME", "BLEEDFLOW_STATE_DIR", "BLEEDFLOW_CONFIG_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "user"))
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "Köln & 歌 100% $HOME").mkdir()
    return folder

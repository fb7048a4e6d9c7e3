import pytest

from tests.support.band import band, write_song


@pytest.fixture(scope="session")
def session():
    """(recorded, truth) of three players, at 16 kHz."""
    return band(seconds=5)


@pytest.fixture
def song(tmp_path, session):
    """That recording as a folder: Vocal.wav, Guitar.wav and Keys.wav."""
    return write_song(tmp_path / "Song", session[0])[0].parent

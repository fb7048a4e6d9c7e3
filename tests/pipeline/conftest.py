import pytest

from tests.support.band import band, write_song
from tests.support.commands import cleans, tracks


@pytest.fixture(scope="session")
def session():
    """(recorded, truth) of three players, at 16 kHz."""
    return band()


@pytest.fixture
def song(tmp_path, session):
    """That recording as a folder: Vocal.wav, Guitar.wav and Keys.wav."""
    return write_song(tmp_path / "Song", session[0])[0].parent


@pytest.fixture(scope="session")
def usual(tmp_path_factory, session):
    """What becomes of that folder with no settings, as (tracks, samples)."""
    folder = write_song(tmp_path_factory.mktemp("usual"), session[0])[0].parent
    cleans(folder)
    return tracks(folder / "cleaned")
